"""Rare queue lengths, by fixed-effort splitting of busy periods.

An ordinary path supplies the states in which busy periods begin. At each level, weighted copies of the
states that got there run on, through the real link, until they reach the next level or the queue empties.
The weighted time that they spend at each length is an unbiased estimate of the path's own.
"""

import dataclasses
import math

import numpy as np

from fadeq.sim.counts import Counts, add_ragged
from fadeq.sim.jit import Array, i64, kernel
from fadeq.sim.link import WALKER, Link
from fadeq.sim.loop import UNBOUNDED, Bounds, advance, draw_future, run_walkers
from fadeq.sim.memory import assign
from fadeq.sim.packets import GEOMETRIC
from fadeq.sim.rng import uniform
from fadeq.sim.tally import BATCHES, WARM_UP, Tally, new_tally
from fadeq.sim.walkers import reseed

_ROOTS = 20_000
_SURVIVORS, _FEWEST_COPIES, _MOST_COPIES = 300, 600, 100_000
"""Each level gets the copies that would have left this many survivors at the level before."""
_THINNING, _FLOOR_RATIO = 10, 200
_OPAQUE = np.dtype((np.void, WALKER.itemsize))
"""numpy copies walkers far faster when it does not see their fields."""


@kernel
def collect_roots(
    link: Link, walkers: Array, tally: Tally, stretches: Array, stop: Array, roots: Array
) -> int:
    """Run a path, and keep a uniform sample of the starts of its busy periods. Return how many there were."""
    walker, seen = walkers[0], 0
    draw_future(link, walker)
    for j in range(len(stretches)):
        end, row = stretches[j, 0], stretches[j, 1]
        while walker.slot < end and not stop[0]:
            was_idle = walker.queue == 0
            advance(
                link,
                walker,
                tally,
                row,
                end,
                Bounds(stop, -1 if was_idle else 0, 1 if was_idle else UNBOUNDED),
            )
            if was_idle and walker.queue > 0 and row != WARM_UP:
                seen += 1
                place = seen - 1 if seen <= len(roots) else i64(uniform(walker.rng) * seen)
                if place < len(roots):
                    assign(roots[place], walker)
    return seen


def compile_splitting(link: Link, stop: Array) -> None:
    collect_roots(
        link, np.zeros(1, WALKER), new_tally(), np.zeros((0, 2), np.int64), stop, np.zeros(0, WALKER)
    )


def _strata(link: Link, walkers: Array) -> Array:
    """Label walkers by what else, besides the queue's length, decides how far they are likely to climb."""
    packet = walkers["packet"]
    owed = packet["bits"] - packet["acknowledged"] + packet["bits"] * packet["damaged"]
    if link.lengths.kind == GEOMETRIC:  # what is left of a first attempt is drawn again
        owed = np.where(packet["resent"], owed, packet["acknowledged"] * packet["damaged"])
    work = np.log2(1 + np.maximum(owed, 0) / link.framing.payload).astype(int)
    return (work * 16 + walkers["channel"]) * 16 + walkers["arrivals"]["state"]


def _resample(weights: Array, count: int, source: np.random.Generator) -> Array:
    """Return indices, each expected in proportion to its weight, by systematic sampling."""
    running = np.cumsum(weights)
    return np.searchsorted(
        running[:-1], (np.arange(count) + source.random()) * running[-1] / count, side="right"
    )


class _Climber:
    """Takes weighted walkers from one level to the next, and keeps the time that they spend on the way."""

    def __init__(self, link: Link, source: np.random.Generator, stop: Array) -> None:
        self.link, self.source, self.stop = link, source, stop
        self.tally, self.occupancy = new_tally(), np.zeros(1)

    def _run(self, walkers: Array, weight: float, floor: int, goal: int) -> None:
        run_walkers(
            self.link, walkers, self.tally, np.array([[UNBOUNDED, 0]]), Bounds(self.stop, floor, goal)
        )
        visits = self.tally.queue[0, : self.tally.used[0] + 1]
        self.occupancy = add_ragged(self.occupancy, visits * weight)
        visits[:] = 0

    def climb(
        self, walkers: Array, weights: Array, copies: int, floors: list[int], goal: int
    ) -> tuple[Array, Array]:
        """Return the copies that reach the goal, and their weights.

        Half the copies go to the strata by weight and half evenly, so that a rare but dangerous one is kept.
        Of those that sink to a floor, one in ten goes on, with ten times the weight.
        """
        labels = _strata(self.link, walkers)
        strata, survivors, carried = np.unique(labels), [], []
        for stratum in strata:
            members = np.flatnonzero(labels == stratum)
            mass = weights[members].sum()
            count = math.ceil(copies * (mass / weights.sum() + 1 / len(strata)) / 2)
            runners = reseed(
                walkers.take(members[_resample(weights[members], count, self.source)]), self.source
            )
            for depth, floor in enumerate(floors):
                weight = mass / count * _THINNING**depth
                self._run(runners, weight, floor, goal)
                arrived = runners["queue"] >= goal
                survivors.append(runners.compress(arrived).view(_OPAQUE))
                carried.append(np.full(len(survivors[-1]), weight))
                runners = runners.take(np.flatnonzero(~arrived)[self.source.integers(_THINNING) :: _THINNING])
                if not len(runners):
                    break
        return np.concatenate(survivors).view(WALKER), np.concatenate(carried)


def _floors(masses: list[float]) -> list[int]:
    """Return falling queue lengths, each reached far more often than the one before, and then 0.

    masses[i] is the weight that reached length i + 1.
    """
    floors, reference = [], masses[-1]
    for level in range(len(masses) - 1, 0, -1):
        if masses[level - 1] >= reference * _FLOOR_RATIO:
            floors.append(level)
            reference = masses[level - 1]
    return [*floors, 0]


def split(
    link: Link, walker: Array, stretches: Array, tau: int, row: int, source: np.random.Generator, stop: Array
) -> Counts:
    """Return the path's counts, with one independent estimate of the tail up to `tau` in row `row`."""
    tally, walkers = new_tally(), np.zeros(_ROOTS, WALKER)
    seen = collect_roots(link, walker, tally, stretches, stop, walkers)
    path = Counts.from_tally(tally, int(walker["queue"][0]))
    walkers = walkers[:seen]
    weights = np.full(len(walkers), seen / max(1, len(walkers)))
    climber, masses, copies = _Climber(link, source, stop), [], _ROOTS // 4
    for level in range(1, tau + 2):
        mass = weights.sum()
        if mass < 1e-300 or stop[0]:
            break
        masses.append(mass)
        walkers, weights = climber.climb(
            walkers, weights, copies, _floors(masses), level + 1 if level <= tau else UNBOUNDED
        )
        survival = max(weights.sum() / mass, 1e-9)
        copies = min(max(round(_SURVIVORS / survival), _FEWEST_COPIES), _MOST_COPIES)
    if stop[0]:
        return Counts()  # half a tree would bias the tail
    table = np.zeros((BATCHES, len(climber.occupancy)))
    table[row] = [path.slots, *climber.occupancy[1:]]
    totals = climber.tally.totals[0]
    return dataclasses.replace(
        path, split=table, split_slots=int(totals["slots"]), split_codewords=int(totals["codewords"])
    )
