"""The compiled half of splitting: finding where busy periods begin, and running copies of walkers."""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, kernel, step, u64
from fadeq.jit.memory import assign
from fadeq.jit.rng import seed_from, uniform
from fadeq.sim.link.counters import WARM_UP, Counters
from fadeq.sim.link.loop import UNBOUNDED, Bounds, advance, draw_future
from fadeq.sim.link.tables import WALKER, Link

THINNING = 10
"""Of the copies that sink to a floor, one in this many goes on, with this many times the weight."""
MOST_TWINS, GENERATIONS = 8, 24
COPY = np.dtype(
    [
        ("walker", WALKER),
        ("weight", np.float64),
        ("surplus", np.float64),  # its multiplication for its head packet's sake, undone when that leaves
        ("mark", np.int64),  # that packet's acknowledged bits at the last branching
        ("floor", np.int64),  # the index of the next floor
        ("twins", np.int64),  # how many runs are still to start from here
    ]
)


class Population(NamedTuple):
    walkers: Array
    weights: Array


class Branching(NamedTuple):
    """Every `stride` slots, a copy heavier than `lightest` is multiplied by exp(growth * bits got through)."""

    stride: int = UNBOUNDED
    growth: float = 0.0
    lightest: float = math.inf


class Stage(NamedTuple):
    """Copy i starts as walker parents[i], and runs until its queue reaches the goal or 0."""

    parents: Array
    weights: Array
    surpluses: Array
    floors: Array
    goal: int
    branching: Branching
    rng: Array
    stack: Array
    occupancy: Array
    """Where the weighted slots at each queue length are added up."""


@kernel
def collect_roots(link: Link, walkers: Array, counters: Counters, stretches: Array, stop: Array, roots: Array) -> int:
    """Run a path, and keep a uniform sample of the starts of its busy periods. Return how many there were."""
    walker, seen = walkers[0], 0
    draw_future(link, walker)
    for j in range(len(stretches)):
        end, row = stretches[j, 0], stretches[j, 1]
        while walker.slot < end and not stop[0]:
            was_idle = walker.queue == 0
            advance(link, walker, counters, row, end, Bounds(stop, -1 if was_idle else 0, 1 if was_idle else UNBOUNDED))
            if was_idle and walker.queue > 0 and row != WARM_UP:
                seen += 1
                place = seen - 1 if seen <= len(roots) else i64(uniform(walker.rng) * seen)
                if place < len(roots):
                    assign(roots[place], walker)
    return seen


@step
def _weigh_time(stage: Stage, counters: Counters, slots: int, weight: float) -> None:
    """Move the slots just run from the counters's first row to the occupancy."""
    queue = min(stage.goal - 1, counters.used[0])
    while slots:
        stage.occupancy[u64(queue)] += weight * counters.queue[0, u64(queue)]
        slots -= counters.queue[0, u64(queue)]
        counters.queue[0, u64(queue)] = 0
        queue -= 1


@step
def _climb(link: Link, copy: Record, stage: Stage, counters: Counters, stop: Array, may_branch: bool) -> int:
    """Run a copy. Return 0 if it is lost, 1 if it reaches the goal, or else the number of twins that it becomes."""
    walker, packet, branching = copy.walker, copy.walker.packet, stage.branching
    while walker.queue < stage.goal:
        start, key, floor = walker.slot, packet.key, stage.floors[copy.floor]
        low = walker.queue - 1 if copy.surplus > 1 else floor
        advance(link, walker, counters, i64(0), start + branching.stride, Bounds(stop, low, stage.goal))
        _weigh_time(stage, counters, walker.slot - start, copy.weight)
        thinning = 1.0
        if packet.key != key:
            thinning, copy.surplus, copy.mark = copy.surplus, 1.0, 0
        if walker.queue <= floor:
            thinning, copy.floor = thinning * THINNING, copy.floor + 1
        if walker.queue == 0 or stop[0] or (thinning > 1 and uniform(stage.rng[0]) * thinning >= 1):
            return 0
        copy.weight *= thinning
        if may_branch and walker.queue < stage.goal and not packet.resent and copy.weight > branching.lightest:
            odds = math.exp((packet.acknowledged - copy.mark) * branching.growth)
            if odds >= 2:
                twins = i64(min(odds, MOST_TWINS))
                copy.weight, copy.surplus, copy.mark = copy.weight / twins, copy.surplus * twins, packet.acknowledged
                return twins
    return 1


@kernel
def run_copies(link: Link, walkers: Array, stage: Stage, counters: Counters, stop: Array, survivors: Population) -> int:
    """Run every copy and its twins, depth first. Return how many reached the goal."""
    count, stack, first = 0, stage.stack, stage.stack[0]
    for i in range(len(stage.parents)):
        assign(first.walker, walkers[stage.parents[i]])
        first.weight, first.surplus, first.mark = stage.weights[i], stage.surpluses[i], first.walker.packet.acknowledged
        first.floor, first.twins, top = 0, 1, 0
        while top >= 0:
            if stack[top].twins == 0:
                top -= 1
                continue
            stack[top].twins -= 1
            copy = stack[top + 1]
            assign(copy, stack[top])
            seed_from(copy.walker.rng, stage.rng[0])
            seed_from(copy.walker.arrivals.rng, stage.rng[0])
            draw_future(link, copy.walker)
            has_room = count + len(stage.parents) - i + MOST_TWINS * (top + 1) <= len(survivors.weights)
            copy.twins = _climb(link, copy, stage, counters, stop, has_room and top + 2 < len(stack))
            if copy.twins == 1:
                assign(survivors.walkers[count], copy.walker)
                survivors.weights[count] = copy.weight
                count += 1
            top += copy.twins > 1
    return count
