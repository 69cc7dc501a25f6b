"""Rare queue lengths, by fixed-effort splitting of busy periods.

An ordinary path, the trunk, supplies the states in which busy periods begin. At each level, weighted copies of the
states that got there run on, through the real link, until they reach the next level or the queue empties.
The weighted time that they spend at each length is an unbiased estimate of the trunk's own.

With geometric lengths and a CRC, a packet's progress is as dangerous as the queue's length: the longer it turns out,
the likelier it is to be damaged, and the more is sent again. There, copies also branch between levels.
"""

import dataclasses
import math

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.rng import RNG, seed_generators
from fadeq.model import limits
from fadeq.sim.estimates.counts import BATCHES, Counts
from fadeq.sim.link.counters import QUEUE_BINS, counts_of, new_counters
from fadeq.sim.link.packets import GEOMETRIC
from fadeq.sim.link.tables import PATH, UNBOUNDED, Link
from fadeq.sim.rare.copies import COPY, GENERATIONS, Branching, Population, Stage, collect_roots, run_copies

_ROOTS = 20_000
_FEWEST_COPIES, _MOST_COPIES = 600, 100_000
_SURVIVORS = 300
"""Each level gets the copies that would have left this many survivors at the level before."""
_STRATA_PER_DOUBLING = 4
_FEWEST_IN_STRATUM = 100
_STRIDE, _GROWTH = 1.1, 0.7
"""In mean packet lengths, and per mean length. A growth below 1 lets fewer twins be born than packets end."""
_FLOOR_RATIO, _MOST_FLOORS = 200, 12


def compile_splitting(link: Link, stop: Array) -> None:
    nobody = np.zeros(0, PATH)
    none = np.zeros(0, np.int64)
    counters = new_counters()
    collect_roots(link, np.zeros(1, PATH), counters, none.reshape(0, 2), stop, nobody)
    nothing = np.zeros(0)
    stage = Stage(none, nothing, nothing, none, 0, Branching(), np.zeros(1, RNG), np.zeros(1, COPY), nothing)
    run_copies(link, nobody, stage, counters, stop, Population(nobody, nothing))


def _may_hide_long_packets(link: Link) -> bool:
    """Return whether a packet's length shows only as it is sent, and all of it may have to be sent again."""
    return link.lengths.kind == GEOMETRIC and not link.framing.genie


def _strata(link: Link, paths: Array) -> tuple[Array, Array]:
    """Label paths by what else decides how far they will climb: their chains' states, and their packet.

    With a CRC, the deep tail comes from long packets that are sent twice, so progress and damage count too.
    """
    packet, lengths = paths["packet"], link.lengths
    work = packet["bits"] * (1 + packet["damaged"]) - packet["acknowledged"]
    kind = packet["damaged"]
    if lengths.kind == GEOMETRIC:  # what is left of a first attempt is drawn again
        work = np.where(packet["resent"], work, 0 if link.framing.genie else packet["acknowledged"])
        kind = np.where(packet["resent"], 2, kind)
    unit = max(link.framing.payload, lengths.scale if lengths.kind == GEOMETRIC else lengths.bits[0])
    per_doubling = _STRATA_PER_DOUBLING * (2 if _may_hide_long_packets(link) else 1)
    size = (per_doubling * np.log2(1 + np.maximum(work, 0) / unit)).astype(int)
    return paths["channel"] * limits.STATES + paths["arrivals"]["state"], 3 * size + kind


def _resample(
    link: Link, population: Population, copies: int, negligible: float, source: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return the parent, the weight and the surplus of each copy, by systematic sampling.

    Half the copies go by weight. More go evenly to the strata, so that a rare but dangerous one is kept.
    """
    weights = population.weights
    by_chains, by_packet = _strata(link, population.paths)

    def evenly(labels: Array, fewest: int) -> Array:
        masses = np.bincount(labels, weights)
        return max(copies / 4 / np.count_nonzero(masses), fewest) / np.maximum(masses, negligible)[labels]

    lasting = copies / 2 / weights.sum() + evenly(by_chains, _FEWEST_IN_STRATUM)
    density = lasting + evenly(by_packet, _FEWEST_IN_STRATUM * (3 if _may_hide_long_packets(link) else 1))
    order = np.argsort(density, kind="stable")  # like beside like, so that each stratum gets its due
    running = np.cumsum((density * weights)[order])
    parents = order[np.searchsorted(running[:-1], np.arange(source.random(), running[-1]), side="right")]
    return parents, 1 / density[parents], np.maximum(1, density / lasting / 2)[parents]


def _floors(masses: list[float]) -> Array:
    """Return falling queue lengths, each reached far more often than the one before, and then 0.

    masses[i] is the weight that reached length i + 1.
    """
    floors: list[int] = []
    reference = masses[-1]
    for level in range(len(masses) - 1, 0, -1):
        if masses[level - 1] >= reference * _FLOOR_RATIO and len(floors) < _MOST_FLOORS:
            floors.append(level)
            reference = masses[level - 1]
    return np.array([*floors, 0])


def _branching(link: Link, negligible: float) -> Branching:
    if not _may_hide_long_packets(link):
        return Branching()
    mean = max(link.lengths.scale, 1.0)
    return Branching(math.ceil(_STRIDE * mean / link.framing.payload), _GROWTH / mean, negligible)


def _climb_levels(
    link: Link, roots: Population, tau: int, source: np.random.Generator, stop: Array
) -> tuple[Array, Array]:
    """Return the weighted slots at each queue length, and the totals of the work done."""
    paths, weights = roots
    masses: list[float] = []
    copies = _ROOTS // 4
    counters = new_counters()
    occupancy = np.zeros(QUEUE_BINS)
    rng = np.zeros(1, RNG)
    seed_generators(rng, source)
    for level in range(1, tau + 2):
        masses.append(weights.sum())
        if masses[-1] < 1e-290 or stop[0]:
            break
        final_mass = masses[-1] * (masses[-1] / masses[0]) ** ((tau + 1 - level) / max(1, level - 1))
        negligible = max(1e-305, float(final_mass) / 100 if level > 2 else 0.0)
        chosen = _resample(link, Population(paths, weights), copies, negligible, source)
        goal, branching = (level + 1, _branching(link, negligible)) if level <= tau else (UNBOUNDED, Branching())
        stage = Stage(*chosen, _floors(masses), goal, branching, rng, np.zeros(GENERATIONS, COPY), occupancy)
        room = Population(np.empty(4 * len(stage.parents), PATH), np.empty(4 * len(stage.parents)))
        count = run_copies(link, paths, stage, counters, stop, room)
        paths, weights = room.paths[:count], room.weights[:count]
        survival = max(weights.sum() / masses[-1], 1e-9)
        copies = min(max(round(_SURVIVORS / survival), _FEWEST_COPIES), _MOST_COPIES)
    return occupancy[: counters.used[0] + 1], counters.totals


def split(
    link: Link, path: Array, stretches: Array, tau: int, row: int, source: np.random.Generator, stop: Array
) -> Counts:
    """Return the trunk's counts, with one independent estimate of the tail up to `tau` in row `row`."""
    counters = new_counters()
    paths = np.empty(_ROOTS, PATH)
    seen = collect_roots(link, path, counters, stretches, stop, paths)
    trunk = counts_of(counters)
    kept = min(seen, _ROOTS)
    roots = Population(paths[:kept], np.full(kept, seen / max(1, kept)))
    occupancy, totals = _climb_levels(link, roots, tau, source, stop)
    if stop[0]:
        return Counts()  # half a tree would bias the tail
    table = np.zeros((BATCHES, len(occupancy)))
    table[row] = [trunk.slots, *occupancy[1:]]
    slots, codewords, undetected = (int(totals[name].sum()) for name in ("slots", "codewords", "undetected"))
    return dataclasses.replace(
        trunk, split=table, split_slots=slots, split_codewords=codewords, split_undetected=undetected
    )
