"""Simulating one chunk: a pure function of the scenario, the seed and the chunk's number."""

import math
import time

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates.counts import Counts
from fadeq.sim.link.counters import BATCHES, WARM_UP, new_counters
from fadeq.sim.link.loop import Bounds, run_walkers
from fadeq.sim.link.start import random_source, starting_walker
from fadeq.sim.link.tables import build_link
from fadeq.sim.plan import Chunk, Plan
from fadeq.sim.rare.splitting import split


def is_split(scenario: Scenario, plan: Plan) -> bool:
    """Return whether the run uses splitting, which needs a queue that is sure to drain."""
    return scenario.run.rare and plan.certain and plan.load_with_resends < 1


def warm_up_slots(plan: Plan, chunk: Chunk) -> int:
    return min(plan.settling, max(chunk.slots, 10**6)) if plan.load < 1 else 0


def _batches(plan: Plan, chunk: Chunk) -> tuple[Array, Array]:
    """Return where the chunk's batches end, and their rows.

    In a replay, a row is a part of the trace. Every lap adds to the same rows, so laps never pass for new data.
    """
    if not plan.laps:
        return np.arange(1, BATCHES + 1) * chunk.slots // BATCHES, np.arange(BATCHES)
    rows = BATCHES if plan.laps[0] >= BATCHES else 1
    length = plan.laps[0] / BATCHES if rows > 1 else chunk.start + chunk.slots
    parts = np.arange(math.floor(chunk.start / length), math.ceil((chunk.start + chunk.slots) / length) + 1)
    return np.clip(np.round((parts + 1) * length) - chunk.start, 0, chunk.slots).astype(int), parts % rows


def run_chunk(scenario: Scenario, plan: Plan, chunk: Chunk, stop: Array) -> Counts:
    """Return the chunk's counts; if stop[0] is set meanwhile, those of the part that was done."""
    began = time.perf_counter()
    assert scenario.run.seed is not None
    link, source = build_link(scenario), random_source(scenario.run.seed, chunk.number)
    warm_up, (ends, rows) = warm_up_slots(plan, chunk), _batches(plan, chunk)
    stretches = np.concatenate([[[warm_up, WARM_UP]], np.stack([warm_up + ends, rows], axis=1)])
    walker = starting_walker(scenario, link, chunk.start - warm_up, source)
    if is_split(scenario, plan):
        counts = split(link, walker, stretches, scenario.run.tau or 0, chunk.number % BATCHES, source, stop)
    else:
        counters = new_counters()
        run_walkers(link, walker, counters, stretches, Bounds(stop))
        counts = Counts.from_counters(counters, int(walker["queue"][0]))
    return counts.timed(time.perf_counter() - began)
