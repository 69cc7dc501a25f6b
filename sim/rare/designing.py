"""The pilot of importance sampling: find the rare causes, learn a tilt for each, and share out the work.

Its seed is fixed, so that all runs of a scenario use the same design. Any design gives unbiased sums.
"""

import math

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.scenario import Scenario
from fadeq.model.traffic import GeometricPackets
from fadeq.sim.estimates.design import Design, Mixture, Tilt
from fadeq.sim.link.start import random_source
from fadeq.sim.rare import causes
from fadeq.sim.rare.aims import ATTEMPTS, MISCORRECTION, Aim, aims_of, is_of_frames
from fadeq.sim.rare.learning import ENDS_TILT, Learner, Learnt, root_mean_square
from fadeq.sim.rare.mixtures import mixed_tilts, work_shares
from fadeq.sim.rare.sampler import Sampler, Watch
from fadeq.sim.rare.survey import (
    FEWEST_CYCLES,
    TRIAL_CYCLES,
    TRIAL_ROUNDS,
    OutOfReach,
    Survey,
    TooRare,
    enough,
    survey_link,
)

SMALLEST_PROBABILITY = 1e-200
_MATTERS = 1e-5
"""A cause whose probability is below this share of the others' is not learnt to the end."""
_HEAVY_SHARE = 0.1
"""Weights count as heavy if long packets that are sent again make up more of the figure than this."""
_BASE_WORK = 0.2
_CHUNK_VARIANCE = 0.1
"""Relative. It takes 32 such chunks to reach about ±12 %."""
_CHUNK_VARIANCE_IF_HEAVY = 0.007
"""Then 32 chunks are mostly enough. A run that had to wait for its sample would stop soonest where it is too low."""
_CHUNK_VARIANCE_IF_CHEAP = 0.005
_CHEAP_SHARE_OF_PILOT = 1 / 16
"""The shorter a run that stops at a precision, the lower it comes out. So 32 chunks do twice the work of the pilot,
unless less reaches about ±2.5 %."""
_MOST_CHEAP_ROUNDS = 1_000_000
"""No chunk is lengthened past this, however long the pilot was."""
_CHUNK_ROUNDS = (5_000, 2_000_000)
_CHUNK_ROUNDS_IF_SKEWED = 30_000
"""A drop or a miscorrection late in a busy period has a great weight. A short run would stop before it met enough."""


def _learn_aim(sampler: Sampler, survey: Survey, aim: Aim, load: float, known: float) -> Learnt:
    """`known` is the probability of the other aims so far."""
    of_frames = is_of_frames(aim.kind)
    listed = causes.rare_causes(sampler, survey.expected, aim, miscorrects_seldom=survey.miscorrects_seldom)
    numbers = np.zeros(sampler.cells.size, np.int64)
    for number, cause in enumerate(listed):
        numbers[cause.cells] = number
    more_errors = causes.more_errors(sampler)
    general = [more_errors] if of_frames else [more_errors, causes.more_packets(sampler, load)]
    if isinstance(sampler.scenario.packets, GeometricPackets) and not of_frames:
        general.append(causes.longer_packets(sampler))

    lessons = []
    for number, cause in enumerate(listed):
        nudges = general + [other.nudge for other in listed[1 : number + 1]]
        floor = max(SMALLEST_PROBABILITY, _MATTERS * known)
        learner = Learner(sampler, aim, survey.starts, Watch(numbers, recorded_cause=number), nudges, floor)
        factors = cause.nudge(np.ones(sampler.cells.size))
        if of_frames:
            factors = more_errors(factors)
        if aim.kind == MISCORRECTION:
            factors[sampler.cells.candidate[..., 1]] = max(1, sampler.tilted.channel.candidates.tries)
        lesson = learner.learn(Tilt(tuple(factors.tolist()), at_once=0.5, patience=max(1.0, survey.rounds / 2)))
        lessons.append((cause, lesson))
        known += lesson.probability * lesson.reached
    return lessons


def _doubts(lessons: Learnt, floor: float) -> list[str]:
    """Return the causes that were neither learnt nor found negligible.

    One that fails the link only together with a later cause belongs to that, so it is in no doubt if that was learnt.
    """
    doubts = []
    later_was_learnt = False
    for cause, lesson in reversed(lessons[1:]):
        is_settled = lesson.reached or 0 < lesson.probability < floor
        if not is_settled and (cause.what == causes.MISCORRECTIONS or not later_was_learnt):
            doubts.append(cause.what)
        later_was_learnt |= lesson.reached
    return doubts


def _learn(sampler: Sampler, survey: Survey, load: float) -> tuple[list[Mixture], tuple[str, ...], bool]:
    """Return each aim's mixture, the causes that were met too seldom to learn from, and whether weights are heavy."""
    aims = aims_of(sampler.scenario)
    probability = 0.0
    by_aim = []
    for aim in aims:
        by_aim.append(_learn_aim(sampler, survey, aim, load, probability))
        probability += sum(lesson.probability for _, lesson in by_aim[-1] if lesson.reached)
    if probability < SMALLEST_PROBABILITY:
        if any(0 < lesson.probability < SMALLEST_PROBABILITY for lessons in by_aim for _, lesson in lessons):
            raise TooRare(f"it is below {SMALLEST_PROBABILITY:g}")
        raise OutOfReach(f"no tilt of the inputs brought about {' or '.join(aim.what for aim in aims)}")
    mixtures = []
    doubts = []
    by_resends = 0.0
    for aim, lessons in zip(aims, by_aim, strict=True):
        tilts = mixed_tilts(sampler, survey, aim, lessons, load)
        mixtures.append(Mixture(aim.kind, aim.level, tilts, probability * ENDS_TILT))
        doubts += _doubts(lessons, _MATTERS * probability)
        by_resends += sum(lesson.probability for cause, lesson in lessons if cause.length_stage and lesson.reached)
    return mixtures, tuple(dict.fromkeys(doubts)), by_resends > _HEAVY_SHARE * probability


def _chunk_rounds(
    mixtures: list[Mixture], rounds_for_unit_variance: float, pilot_frames: int, has_heavy_weights: bool
) -> float:
    needed = rounds_for_unit_variance / (_CHUNK_VARIANCE_IF_HEAVY if has_heavy_weights else _CHUNK_VARIANCE)
    cheap = min(
        rounds_for_unit_variance / _CHUNK_VARIANCE_IF_CHEAP, _CHEAP_SHARE_OF_PILOT * pilot_frames, _MOST_CHEAP_ROUNDS
    )
    rounds = float(np.clip(max(needed, cheap), *_CHUNK_ROUNDS))
    if any(mixture.kind in (ATTEMPTS, MISCORRECTION) for mixture in mixtures):
        return max(rounds, _CHUNK_ROUNDS_IF_SKEWED)
    return rounds


def make_design(scenario: Scenario, load: float, stop: Array) -> Design:
    """Raise OutOfReach if no design would do."""
    sampler = Sampler(scenario, random_source(0, 2**63 + 1), stop)
    survey = survey_link(sampler)
    mixtures, doubts, has_heavy_weights = _learn(sampler, survey, load)
    watch = Watch(most_work=TRIAL_ROUNDS)
    trials = [enough(sampler.run(mixture, TRIAL_CYCLES, survey.starts, watch)) for mixture in mixtures]
    scales = np.maximum(sum(trial.found.mean(axis=0) for trial in trials), SMALLEST_PROBABILITY)
    spreads = np.array([root_mean_square(trial.found[:, -1] / scales[-1]) for trial in trials])
    rounds = np.array([trial.cycles["work"].mean() for trial in trials])
    frames = np.array([trial.cycles["frames"].mean() for trial in trials])

    cycles_per_round = work_shares(spreads * np.sqrt(rounds)) / rounds
    rounds_for_unit_variance = float((spreads**2 / cycles_per_round).sum())
    chunk_rounds = _chunk_rounds(mixtures, rounds_for_unit_variance, sampler.frames, has_heavy_weights)
    counts = np.maximum(np.ceil(chunk_rounds * cycles_per_round), FEWEST_CYCLES).astype(int).tolist()
    base_cycles = max(
        math.ceil(_BASE_WORK * chunk_rounds / survey.base_rounds), FEWEST_CYCLES * len(survey.base_starts)
    )
    return Design(
        starts=(1.0,) if sampler.is_periodic else tuple(survey.starts.tolist()),
        base_starts=tuple(survey.base_starts.tolist()),
        base=survey.base._replace(cycles=base_cycles),
        aims=tuple(mixture._replace(cycles=count) for mixture, count in zip(mixtures, counts, strict=True)),
        scales=tuple(scales.tolist()),
        codewords=sampler.codewords,
        frames_needed=4 * rounds_for_unit_variance * float(cycles_per_round @ frames),
        doubts=doubts,
        has_heavy_weights=has_heavy_weights,
    )
