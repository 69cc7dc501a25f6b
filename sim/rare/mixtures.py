"""From learnt tilts to the mixture that a run uses.

Cross-entropy fits a tilt to the common paths to an event, and leaves great weights on the others. So a tilt that
matters shares its cycles with guards: variants that suit those other paths.
"""

import math

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.sim.estimates.design import Tilt
from fadeq.sim.rare import causes
from fadeq.sim.rare.aims import ATTEMPTS, Aim, is_of_frames
from fadeq.sim.rare.cells import ARRIVAL, BUSY
from fadeq.sim.rare.learning import Learnt
from fadeq.sim.rare.roles import FIRST_ATTEMPT
from fadeq.sim.rare.sampler import Sampler
from fadeq.sim.rare.survey import Survey

_UNTILTED_SHARE = 0.05
_EVEN_SHARE = 0.2
"""This much of the cycles is shared evenly, among tilts and among aims, whatever each seems to be worth."""
_WORTH_GUARDS = 0.09
_GUARD_SHARE = 0.15
_MILDER = 0.7
_LATER = 4
_FRAME_GUARD_SHARE = 0.3
_LATER_FOR_FRAMES = 2
_RESENDING_BURST_SHARE = 0.25


def work_shares(worth: Array) -> Array:
    even = np.full(len(worth), 1 / len(worth))
    return _EVEN_SHARE * even + (1 - _EVEN_SHARE) * (worth / worth.sum() if worth.any() else even)


def _with_guards(sampler: Sampler, tilt: Tilt, share: float, ordinary: Tilt) -> list[Tilt]:
    """One guard is milder, and one has more errors. For a rare cause, a third joins it to an ordinary burst."""
    factors = np.array(tilt.factors)
    variants = [factors**_MILDER, causes.more_errors(sampler)(factors)]
    if tilt is not ordinary:
        burst = np.array(ordinary.factors) ** _MILDER
        variants.append(np.where(np.abs(np.log(factors)) > np.abs(np.log(burst)), factors, burst))
    guards = [Tilt(tuple(each.tolist()), _GUARD_SHARE * share, 0.5, _LATER * tilt.patience) for each in variants]
    return [tilt._replace(share=(1 - len(guards) * _GUARD_SHARE) * share), *guards]


def _with_frame_guards(sampler: Sampler, survey: Survey, aim: Aim, tilt: Tilt, share: float, load: float) -> list[Tilt]:
    """Any frame of a busy period may be the one that fails, and the learnt tilt serves the first few.

    One guard sets in late, and tilts only the errors. The other loads the link fully, and lets its frames fail seldom.
    """
    cells = sampler.cells
    errors_only = causes.more_errors(sampler)(np.array(tilt.factors))
    errors_only[cells.traffic] = 1
    errors_only[cells.length] = 1
    late = Tilt(tuple(errors_only.tolist()), _FRAME_GUARD_SHARE * share, 0.0, _LATER_FOR_FRAMES * survey.rounds_around)

    loaded = errors_only.copy()
    loaded[cells.traffic[BUSY, :, ARRIVAL]] = 1 / load
    words = cells.word[FIRST_ATTEMPT] if aim.kind == ATTEMPTS else cells.word
    failing = words[..., 1:, :]
    loaded[words[..., 0, :]] = 1
    loaded[failing] = np.maximum(1, loaded[failing] / survey.rounds_around)
    long = Tilt(tuple(loaded.tolist()), _FRAME_GUARD_SHARE * share)
    return [tilt._replace(share=(1 - 2 * _FRAME_GUARD_SHARE) * share), late, long]


def _with_resending_burst(sampler: Sampler, learnt: Learnt, tilts: list[Tilt]) -> list[Tilt]:
    """The tilts for long packets that are sent again bring one at once. This guard lets it come amid a burst."""
    ordinary = learnt[0][1].tilt
    resends = [(cause, lesson) for cause, lesson in learnt if cause.length_stage > 0 and lesson.reached]
    if not resends:
        return tilts
    factors = np.array(ordinary.factors)
    for cause, lesson in resends:
        frames = causes.frames_at(sampler.cells, cause.length_stage)
        factors[frames] = np.array(lesson.tilt.factors)[frames]
    guard = ordinary._replace(factors=tuple(factors.tolist()), share=_RESENDING_BURST_SHARE * (1 - _UNTILTED_SHARE))
    return [*(tilt._replace(share=(1 - _RESENDING_BURST_SHARE) * tilt.share) for tilt in tilts), guard]


def mixed_tilts(sampler: Sampler, survey: Survey, aim: Aim, learnt: Learnt, load: float) -> tuple[Tilt, ...]:
    """Shares that go by spread over the root of the cost give the least variance for the work."""
    lessons = [lesson for _, lesson in learnt]
    worth = np.array([lesson.reached * lesson.spread / math.sqrt(lesson.rounds) for lesson in lessons])
    shares = (1 - _UNTILTED_SHARE) * work_shares(worth)
    ordinary = lessons[0].tilt
    tilts = []
    for lesson, share in zip(lessons, shares.tolist(), strict=True):
        if share <= _WORTH_GUARDS:
            tilts.append(lesson.tilt._replace(share=share))
        elif is_of_frames(aim.kind) and lesson.tilt is ordinary:
            tilts += _with_frame_guards(sampler, survey, aim, lesson.tilt, share, load)
        else:
            tilts += _with_guards(sampler, lesson.tilt, share, ordinary)
    return tuple(_with_resending_burst(sampler, learnt, tilts))
