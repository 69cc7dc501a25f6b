"""The first step of the pilot of importance sampling: what the link's untilted cycles are like."""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.sim.estimates.design import Mixture, Tilt
from fadeq.sim.estimates.weighted import steady_states
from fadeq.sim.rare import causes
from fadeq.sim.rare.aims import BASE
from fadeq.sim.rare.cycles import CYCLE, EVERY_CYCLE
from fadeq.sim.rare.importance import base_watch, moves_of
from fadeq.sim.rare.sampler import Sample, Sampler, Watch

TRIAL_CYCLES = 2000
TRIAL_ROUNDS = 3_000_000
FEWEST_CYCLES = 16
_SURVEYED_CYCLES = 256
_RAREST_IF_PERIODIC = 1e-4
"""Entries to a state in a cycle. Periodic cycles take their starts from an untilted chain, which must meet it."""
_BASE_TILT_SHARE = 0.3
_LEAST_START_SHARE = 1e-3
"""Of a state's steady share. Every state starts some cycles, even if the trial never ended in it."""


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
    rounds_around: float
    """The mean length of the cycle around a round that is chosen at random. Long cycles hold more rounds."""
    base: Mixture
    base_starts: Array
    base_rounds: float


def enough(sample: Sample) -> Sample:
    if len(sample.cycles) < FEWEST_CYCLES:
        raise OutOfReach(f"its busy periods last over {TRIAL_ROUNDS // FEWEST_CYCLES:,} slots")
    return sample


def untilted(sampler: Sampler) -> Mixture:
    return Mixture(BASE, math.inf, (Tilt((1.0,) * sampler.cells.size),))


def _survey_watch(sampler: Sampler, records: int) -> Watch:
    """A cycle's cause is 1 if it has a miscorrection."""
    numbers = np.zeros(sampler.cells.size, np.int64)
    numbers[sampler.cells.damage] = 1
    return Watch(numbers, recorded_cause=EVERY_CYCLE, records=records, most_work=TRIAL_ROUNDS)


def _survey_periodic(sampler: Sampler) -> Survey:
    base = untilted(sampler)
    sample = enough(sampler.run_in_a_chain(base, TRIAL_CYCLES, _survey_watch(sampler, TRIAL_CYCLES)))
    expected = sample.expected.mean(axis=0)
    for cause in causes.rare_states(sampler, expected) + causes.long_packets(sampler, expected):
        if expected[cause.cells].sum() < _RAREST_IF_PERIODIC:
            raise OutOfReach(f"periodic arrivals are not supported together with {cause.what}")
    work = sample.cycles["work"]
    rounds = float(work.mean())
    return Survey(
        starts=sample.cycles,
        expected=expected,
        miscorrects_seldom=sample.cycles["cause"].mean() < causes.RARE,
        rounds=rounds,
        rounds_around=float(np.mean(work**2)) / rounds,
        base=base,
        base_starts=np.ones(1),
        base_rounds=rounds,
    )


def _from_start(sampler: Sampler, state: int) -> Sample:
    start = np.zeros(1, CYCLE)
    start["start"] = state
    return enough(sampler.run(untilted(sampler), _SURVEYED_CYCLES, start, _survey_watch(sampler, _SURVEYED_CYCLES)))


def survey_link(sampler: Sampler) -> Survey:
    if sampler.is_periodic:
        return _survey_periodic(sampler)
    states = sampler.cells.start.size
    by_start = [_from_start(sampler, state) for state in range(states)]
    expected = np.array([sample.expected.mean(axis=0) for sample in by_start])
    miscorrects = np.array([sample.cycles["cause"].mean() for sample in by_start])
    rounds = np.array([sample.cycles["work"].mean() for sample in by_start])
    squared_rounds = np.array([np.mean(sample.cycles["work"] ** 2) for sample in by_start])

    factors = causes.base_factors(sampler, expected)
    base = Mixture(BASE, 1.0, (Tilt(tuple(factors.tolist()), share=_BASE_TILT_SHARE),))
    base_starts = (sampler.steady_states.ravel() + 1 / states) / np.sqrt(rounds)
    base_starts /= base_starts.sum()
    watch = base_watch(base)._replace(most_work=TRIAL_ROUNDS)
    cycles = enough(sampler.run(base, TRIAL_CYCLES * max(1, states // 2), base_starts, watch)).cycles
    starts = steady_states(moves_of(cycles, states)[None])[0] + _LEAST_START_SHARE * sampler.steady_states.ravel()
    starts /= starts.sum()
    expected = starts @ expected
    expected[sampler.cells.start.ravel()] = starts
    return Survey(
        starts=starts,
        expected=expected,
        miscorrects_seldom=starts @ miscorrects < causes.RARE,
        rounds=float(starts @ rounds),
        rounds_around=float(starts @ squared_rounds / (starts @ rounds)),
        base=base,
        base_starts=base_starts,
        base_rounds=float(cycles["work"].mean()),
    )
