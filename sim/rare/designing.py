"""The pilot of importance sampling: find the rare causes, learn a tilt for each, and share out the work.

Its seed is fixed, so that all runs of a scenario use the same design. Any design gives unbiased sums.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.scenario import Scenario
from fadeq.model.traffic import GeometricPackets
from fadeq.sim.estimates.design import Design, Mixture, Tilt
from fadeq.sim.estimates.weighted import steady_states
from fadeq.sim.link.start import random_source
from fadeq.sim.rare import causes
from fadeq.sim.rare.aims import BASE, Aim, aims_of, is_of_frames
from fadeq.sim.rare.causes import Nudge
from fadeq.sim.rare.cycles import CYCLE, EVERY_CYCLE
from fadeq.sim.rare.importance import base_watch, moves_of
from fadeq.sim.rare.learning import ENDS_TILT, Learner, Lesson, root_mean_square
from fadeq.sim.rare.sampler import Sample, Sampler, Watch

SMALLEST_PROBABILITY = 1e-200
_MATTERS = 1e-5
"""A cause whose probability is below this share of the others' is not learnt to the end."""
_SURVEYED_CYCLES = 256
_TRIAL_CYCLES = 2000
_TRIAL_ROUNDS = 3_000_000
_FEWEST_CYCLES = 16
_RAREST_IF_PERIODIC = 1e-4
"""Entries to a state in a cycle. Periodic cycles take their starts from an untilted chain, which must meet it."""
_UNTILTED_SHARE = 0.05
_EVEN_SHARE = 0.2
"""This much of the cycles is shared evenly, among tilts and among aims, whatever each seems to be worth."""
_WORTH_GUARDS = 0.09
_GUARD_SHARE = 0.15
_MILDER = 0.7
_LATER = 4
_BASE_WORK = 0.2
_CHUNK_VARIANCE = 0.1
"""Relative. It takes 32 such chunks to reach about ±12 %."""
_CHUNK_ROUNDS = (5_000, 2_000_000)
_CHUNK_ROUNDS_FOR_FRAMES = 30_000
"""Frames that fail late in a long busy period have great weights. A short run would stop before it met enough."""


class OutOfReach(Exception):
    """Importance sampling cannot serve this request. The text says why."""


class TooRare(OutOfReach):
    """No method could."""


class Survey(NamedTuple):
    """What untilted cycles are like."""

    starts: Array
    """Chances or cycles, for the sampler."""
    expected: Array
    """How often a cycle meets each cell."""
    miscorrects_seldom: bool
    rounds: float
    base: Mixture
    base_starts: Array
    base_rounds: float


def _enough(sample: Sample) -> Sample:
    if len(sample.cycles) < _FEWEST_CYCLES:
        raise OutOfReach(f"its busy periods last over {_TRIAL_ROUNDS // _FEWEST_CYCLES:,} slots")
    return sample


def untilted(sampler: Sampler) -> Mixture:
    return Mixture(BASE, math.inf, (Tilt((1.0,) * sampler.cells.size),))


def _survey_watch(records: int) -> Watch:
    return Watch(miscorrection_cause=1, recorded_cause=EVERY_CYCLE, records=records, most_work=_TRIAL_ROUNDS)


def _survey_periodic(sampler: Sampler) -> Survey:
    base = untilted(sampler)
    sample = _enough(sampler.run_in_a_chain(base, _TRIAL_CYCLES, _survey_watch(_TRIAL_CYCLES)))
    expected = sample.expected.mean(axis=0)
    for cause in causes.rare_states(sampler, expected) + causes.long_packets(sampler, expected):
        if expected[cause.cells].sum() < _RAREST_IF_PERIODIC:
            raise OutOfReach(f"periodic arrivals are not supported together with {cause.what}")
    rounds = float(sample.cycles["work"].mean())
    return Survey(
        sample.cycles, expected, sample.cycles["cause"].mean() < causes.RARE, rounds, base, np.ones(1), rounds
    )


def _survey(sampler: Sampler) -> Survey:
    if sampler.is_periodic:
        return _survey_periodic(sampler)
    states = sampler.cells.start.size
    by_start = []
    for state in range(states):
        start = np.zeros(1, CYCLE)
        start["start"] = state
        sample = _enough(sampler.run(untilted(sampler), _SURVEYED_CYCLES, start, _survey_watch(_SURVEYED_CYCLES)))
        by_start.append((sample.expected.mean(axis=0), sample.cycles["cause"].mean(), sample.cycles["work"].mean()))
    expected, miscorrects, rounds = map(np.array, zip(*by_start, strict=True))

    factors = causes.base_factors(sampler, expected)
    base = Mixture(BASE, 1.0, (Tilt(tuple(factors.tolist()), share=0.3),))
    base_starts = (sampler.steady_states.ravel() + 1 / states) / np.sqrt(rounds)
    base_starts /= base_starts.sum()
    watch = base_watch(base)._replace(most_work=_TRIAL_ROUNDS)
    cycles = _enough(sampler.run(base, _TRIAL_CYCLES * max(1, states // 2), base_starts, watch)).cycles
    starts = steady_states(moves_of(cycles, states)[None])[0] + 1e-3 * sampler.steady_states.ravel()
    starts /= starts.sum()
    expected = starts @ expected
    expected[sampler.cells.start.ravel()] = starts
    seldom = starts @ miscorrects < causes.RARE
    return Survey(starts, expected, seldom, float(starts @ rounds), base, base_starts, float(cycles["work"].mean()))


def _shares(worth: Array) -> Array:
    even = np.full(len(worth), 1 / len(worth))
    return _EVEN_SHARE * even + (1 - _EVEN_SHARE) * (worth / worth.sum() if worth.any() else even)


def _learn_aim(sampler: Sampler, survey: Survey, aim: Aim, load: float, known: float) -> list[tuple[str, Lesson]]:
    """Return each cause with its lesson. `known` is the probability of the other aims so far."""
    of_frames = is_of_frames(aim.kind)
    listed = causes.rare_causes(sampler, survey.expected, aim, miscorrects_seldom=survey.miscorrects_seldom)
    numbers = np.zeros(sampler.cells.size, np.int64)
    watch = Watch(numbers)
    for number, cause in enumerate(listed):
        numbers[cause.cells] = number
        if cause.what == causes.MISCORRECTIONS:
            watch = watch._replace(miscorrection_cause=number)
    more_errors = causes.more_errors(sampler)
    general = [more_errors] if of_frames else [more_errors, causes.more_packets(sampler, load)]
    if isinstance(sampler.scenario.packets, GeometricPackets) and not of_frames:
        general.append(causes.longer_packets(sampler))

    lessons = []
    for number, cause in enumerate(listed):
        nudges = general + [other.nudge for other in listed[1 : number + 1]]
        floor = max(SMALLEST_PROBABILITY, _MATTERS * known)
        learner = Learner(sampler, aim, survey.starts, watch._replace(recorded_cause=number), nudges, floor)
        factors = cause.nudge(np.ones(sampler.cells.size))
        if of_frames:
            factors = more_errors(factors)
        lesson = learner.learn(Tilt(tuple(factors.tolist()), at_once=0.5, patience=max(1.0, survey.rounds / 2)))
        lessons.append((cause.what, lesson))
        known += lesson.probability * lesson.reached
    return lessons


def _with_guards(tilt: Tilt, share: float, ordinary: Tilt, more_errors: Nudge) -> list[Tilt]:
    """Return a tilt, and variants for the paths that it suits badly.

    One is milder, and one has more errors. For a rare cause, a third joins it to an ordinary burst.
    """
    factors = np.array(tilt.factors)
    variants = [factors**_MILDER, more_errors(factors)]
    if tilt is not ordinary:
        burst = np.array(ordinary.factors) ** _MILDER
        variants.append(np.where(np.abs(np.log(factors)) > np.abs(np.log(burst)), factors, burst))
    guards = [Tilt(tuple(each.tolist()), _GUARD_SHARE * share, 0.5, _LATER * tilt.patience) for each in variants]
    return [tilt._replace(share=(1 - len(guards) * _GUARD_SHARE) * share), *guards]


def _mixture(aim: Aim, lessons: list[Lesson], probability: float, more_errors: Nudge) -> Mixture:
    """Shares that go by spread over the root of the cost give the least variance for the work."""
    worth = np.array([lesson.reached * lesson.spread / math.sqrt(lesson.rounds) for lesson in lessons])
    shares = (1 - _UNTILTED_SHARE) * _shares(worth)
    tilts = []
    for lesson, share in zip(lessons, shares.tolist(), strict=True):
        if share > _WORTH_GUARDS:
            tilts += _with_guards(lesson.tilt, share, lessons[0].tilt, more_errors)
        else:
            tilts.append(lesson.tilt._replace(share=share))
    return Mixture(aim.kind, aim.level, tuple(tilts), probability * ENDS_TILT)


def _doubts(lessons: list[tuple[str, Lesson]], floor: float) -> list[str]:
    """Return the causes that were neither learnt nor found negligible.

    One that fails the link only together with a later cause belongs to that, so it is in no doubt if that was learnt.
    """
    doubts = []
    later_was_learnt = False
    for what, lesson in reversed(lessons[1:]):
        is_settled = lesson.reached or 0 < lesson.probability < floor
        if not is_settled and (what == causes.MISCORRECTIONS or not later_was_learnt):
            doubts.append(what)
        later_was_learnt |= lesson.reached
    return doubts


def _learn(sampler: Sampler, survey: Survey, load: float) -> tuple[list[Mixture], tuple[str, ...]]:
    """Return each aim's mixture, and the causes that were met too seldom to learn from."""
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
    for aim, lessons in zip(aims, by_aim, strict=True):
        mixtures.append(_mixture(aim, [lesson for _, lesson in lessons], probability, causes.more_errors(sampler)))
        doubts += _doubts(lessons, _MATTERS * probability)
    return mixtures, tuple(dict.fromkeys(doubts))


def make_design(scenario: Scenario, load: float, stop: Array) -> Design:
    """Raise OutOfReach if no design would do."""
    sampler = Sampler(scenario, random_source(0, 2**63 + 1), stop)
    survey = _survey(sampler)
    mixtures, doubts = _learn(sampler, survey, load)
    watch = Watch(most_work=_TRIAL_ROUNDS)
    trials = [_enough(sampler.run(mixture, _TRIAL_CYCLES, survey.starts, watch)) for mixture in mixtures]
    scales = np.maximum(sum(trial.found.mean(axis=0) for trial in trials), SMALLEST_PROBABILITY)
    spreads = np.array([root_mean_square(trial.found[:, -1] / scales[-1]) for trial in trials])
    rounds = np.array([trial.cycles["work"].mean() for trial in trials])
    frames = np.array([trial.cycles["frames"].mean() for trial in trials])

    cycles_per_round = _shares(spreads * np.sqrt(rounds)) / rounds
    rounds_for_unit_variance = float((spreads**2 / cycles_per_round).sum())
    chunk_rounds = float(np.clip(rounds_for_unit_variance / _CHUNK_VARIANCE, *_CHUNK_ROUNDS))
    if any(is_of_frames(mixture.kind) for mixture in mixtures):
        chunk_rounds = max(chunk_rounds, _CHUNK_ROUNDS_FOR_FRAMES)
    counts = np.maximum(np.ceil(chunk_rounds * cycles_per_round), _FEWEST_CYCLES).astype(int).tolist()
    base_cycles = max(
        math.ceil(_BASE_WORK * chunk_rounds / survey.base_rounds), _FEWEST_CYCLES * len(survey.base_starts)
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
    )
