"""One chunk of importance sampling: independent cycles by the pilot's design, and their sums."""

import math

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates.counts import BATCHES, Counts
from fadeq.sim.estimates.design import Design, Mixture
from fadeq.sim.estimates.plan import Plan
from fadeq.sim.estimates.weighted import Sums
from fadeq.sim.rare.sampler import Sampler, Watch


def base_watch(base: Mixture) -> Watch:
    """The base's tilt ends with the first cell that it favours."""
    return Watch(causes=(np.array(base.tilts[0].factors) > 1).astype(np.int64))


def moves_of(cycles: Array, states: int) -> Array:
    return np.bincount(cycles["start"] * states + cycles["end"], cycles["weight"], states**2).reshape(states, states)


def _base_cycles(sampler: Sampler, plan: Plan, design: Design) -> Array:
    base = design.base
    if not sampler.is_periodic:
        return sampler.run(base, base.cycles, np.array(design.base_starts), base_watch(base)).cycles
    warm_up = math.ceil(plan.settling * plan.packets_per_slot)
    return sampler.run_in_a_chain(base, warm_up + base.cycles, Watch()).cycles[warm_up:]


def _sums(sampler: Sampler, design: Design, base: Array) -> Sums:
    """With periodic arrivals, all cycles count as having one state at their ends."""
    states = len(design.starts)
    starts = base if sampler.is_periodic else np.array(design.starts)
    found = np.zeros((states, len(design.scales)))
    powers = np.zeros((2, len(design.scales)))
    for mixture in design.aims:
        sample = sampler.run(mixture, mixture.cycles, starts, Watch())
        added = sample.found / mixture.cycles
        np.add.at(found, sample.cycles["start"] % states, added)
        powers += [((added / design.scales) ** power).sum(axis=0) for power in (2, 4)]
    found /= np.array(design.starts)[:, None]
    base = base.copy()
    base["start"] %= states
    base["end"] %= states
    slots, packets, frames = [
        np.bincount(base["start"], base["weight"] * base[size], states) for size in ("slots", "packets", "frames")
    ]
    return Sums(np.ones(()), moves_of(base, states), slots, packets, frames, found, powers[0], powers[1])


def sample_cycles(scenario: Scenario, plan: Plan, row: int, source: np.random.Generator, stop: Array) -> Counts:
    """Return counts that hold the chunk's sums in one row."""
    assert plan.design is not None
    sampler = Sampler(scenario, source, stop)
    base = _base_cycles(sampler, plan, plan.design)
    sums = None if stop[0] else _sums(sampler, plan.design, base)
    if sums is None or stop[0]:
        return Counts()  # the cycles that end first are the short ones
    numbers = sums.as_row()
    table = np.zeros((BATCHES, len(numbers)))
    table[row] = numbers
    return Counts(split=table, split_slots=sampler.frames, split_codewords=sampler.codewords)
