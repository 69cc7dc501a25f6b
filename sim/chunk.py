"""Simulating one chunk: a pure function of the scenario, the seed and the chunk's number."""

import math
import time

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.packed import packed_once
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates.counts import BATCHES, Counts
from fadeq.sim.estimates.plan import IMPORTANCE_SAMPLING, SPLITTING, Chunk, Plan
from fadeq.sim.link.arq.running import ArqRunner
from fadeq.sim.link.arq.state import ARQ_PATH
from fadeq.sim.link.counters import WARM_UP, counts_of, new_counters
from fadeq.sim.link.loop import Bounds, run_paths
from fadeq.sim.link.start import random_source, starting_path
from fadeq.sim.link.tables import PATH, build_link, fits_the_papers_loop
from fadeq.sim.rare.importance import sample_cycles
from fadeq.sim.rare.splitting import split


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


def _counts(scenario: Scenario, plan: Plan, chunk: Chunk, stop: Array) -> Counts:
    assert scenario.run.seed is not None
    source = random_source(scenario.run.seed, chunk.number)
    warm_up = plan.warm_up(chunk.slots)
    first_slot = chunk.start - warm_up
    ends, rows = _batches(plan, chunk)
    stretches = np.concatenate([[[warm_up, WARM_UP]], np.stack([warm_up + ends, rows], axis=1)])
    counters = new_counters()
    if fits_the_papers_loop(scenario):
        link = build_link(scenario)
        path = starting_path(scenario, PATH, link.source, first_slot, source)
        if plan.method == SPLITTING:
            return split(link, path, stretches, scenario.run.tau or 0, chunk.number % BATCHES, source, stop)
        run_paths(packed_once(link), path, counters, stretches, Bounds(stop))
    else:
        runner = ArqRunner(scenario, source)
        path = starting_path(scenario, ARQ_PATH, runner.link.source, first_slot, source)
        path["feedback_key"] = source.bit_generator.random_raw()
        runner.run(path, counters, stretches[None], stop)
    if plan.method == IMPORTANCE_SAMPLING:
        return counts_of(counters) + sample_cycles(scenario, plan, chunk.number % BATCHES, source, stop)
    return counts_of(counters)


def run_chunk(scenario: Scenario, plan: Plan, chunk: Chunk, stop: Array) -> Counts:
    """Return the chunk's counts; if stop[0] is set meanwhile, those of the part that was done."""
    began = time.perf_counter()
    counts = _counts(scenario, plan, chunk, stop)
    return counts.timed(time.perf_counter() - began)
