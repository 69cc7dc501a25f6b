"""The compiled half of splitting: finding where busy periods begin, and running copies of walkers."""

from typing import NamedTuple

from fadeq.sim.jit import Array, Record, i64, kernel, step
from fadeq.sim.link import Link
from fadeq.sim.loop import UNBOUNDED, Bounds, advance, draw_future
from fadeq.sim.memory import assign
from fadeq.sim.rng import seed_from, uniform
from fadeq.sim.tally import WARM_UP, Tally

THINNING = 10
"""Of the copies that sink to a floor, one in this many goes on, with this many times the weight."""


class Population(NamedTuple):
    walkers: Array
    weights: Array


class Stage(NamedTuple):
    """Copy i starts as walker parents[i], with weights[i], and runs until its queue reaches the goal or 0."""

    parents: Array
    weights: Array
    floors: Array
    goal: int
    rng: Array


@kernel
def collect_roots(link: Link, walkers: Array, tally: Tally, stretches: Array, stop: Array, roots: Array) -> int:
    """Run a path, and keep a uniform sample of the starts of its busy periods. Return how many there were."""
    walker, seen = walkers[0], 0
    draw_future(link, walker)
    for j in range(len(stretches)):
        end, row = stretches[j, 0], stretches[j, 1]
        while walker.slot < end and not stop[0]:
            was_idle = walker.queue == 0
            advance(link, walker, tally, row, end, Bounds(stop, -1 if was_idle else 0, 1 if was_idle else UNBOUNDED))
            if was_idle and walker.queue > 0 and row != WARM_UP:
                seen += 1
                place = seen - 1 if seen <= len(roots) else i64(uniform(walker.rng) * seen)
                if place < len(roots):
                    assign(roots[place], walker)
    return seen


@step
def _climb(link: Link, walker: Record, stage: Stage, tally: Tally, stop: Array) -> float:
    """Run one copy, with a row of the tally for each floor passed. Return its gain in weight, or 0 if it is lost."""
    gain = 1.0
    for depth in range(len(stage.floors)):
        advance(link, walker, tally, depth, i64(UNBOUNDED), Bounds(stop, stage.floors[depth], stage.goal))
        if walker.queue >= stage.goal:
            return gain
        if uniform(stage.rng[0]) * THINNING >= 1:
            break
        gain *= THINNING
    return 0.0


@step
def _weigh_time(tally: Tally, depths: int, weight: float, occupancy: Array) -> None:
    for depth in range(depths):
        for queue in range(tally.used[0] + 1):
            occupancy[queue] += weight * tally.queue[depth, queue]
            tally.queue[depth, queue] = 0
        weight *= THINNING


@kernel
def run_copies(
    link: Link, walkers: Array, stage: Stage, tally: Tally, stop: Array, occupancy: Array, survivors: Population
) -> int:
    """Add the copies' weighted slots at each queue length to `occupancy`. Return how many reached the goal."""
    count = 0
    for i in range(len(stage.parents)):
        walker = survivors.walkers[count]
        assign(walker, walkers[stage.parents[i]])
        seed_from(walker.rng, stage.rng[0])
        seed_from(walker.arrivals.rng, stage.rng[0])
        draw_future(link, walker)
        survivors.weights[count] = stage.weights[i] * _climb(link, walker, stage, tally, stop)
        count += survivors.weights[count] > 0
        if i + 1 == len(stage.parents) or stage.weights[i + 1] != stage.weights[i]:
            _weigh_time(tally, len(stage.floors), stage.weights[i], occupancy)
    return count
