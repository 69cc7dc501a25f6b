"""The compiled half of splitting: finding where busy periods begin, and running copies of paths."""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, kernel, step, u64
from fadeq.jit.memory import assign
from fadeq.jit.rng import seed_from, uniform
from fadeq.sim.link.counters import WARM_UP, Counters
from fadeq.sim.link.loop import Bounds, advance, draw_future
from fadeq.sim.link.tables import PATH, UNBOUNDED, Link

THINNING = 10
"""Of the copies that sink to a floor, one in this many goes on, with this many times the weight."""
MOST_TWINS = 8
GENERATIONS = 24
COPY = np.dtype(
    [
        ("path", PATH),
        ("weight", np.float64),
        ("surplus", np.float64),  # its multiplication for its head packet's sake, undone when that leaves
        ("mark", np.int64),  # that packet's acknowledged bits at the last branching
        ("floor", np.int64),  # the index of the next floor
        ("twins", np.int64),  # how many runs are still to start from here
    ]
)


class Population(NamedTuple):
    paths: Array
    weights: Array


class Branching(NamedTuple):
    """Every `stride` slots, a copy heavier than `lightest` is multiplied by exp(growth * bits got through)."""

    stride: int = UNBOUNDED
    growth: float = 0.0
    lightest: float = math.inf


class Stage(NamedTuple):
    """Copy i starts as path parents[i], and runs until its queue reaches the goal or 0."""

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


@kernel("the ordinary path of splitting for {}")
def collect_roots(link: Link, paths: Array, counters: Counters, stretches: Array, stop: Array, roots: Array) -> int:
    """Run the trunk, and keep a uniform sample of the starts of its busy periods. Return how many there were."""
    path = paths[0]
    seen = 0
    draw_future(link, path)
    for j in range(len(stretches)):
        end, row = stretches[j, 0], stretches[j, 1]
        while path.slot < end and not stop[0]:
            was_idle = path.queue == 0
            bounds = Bounds(stop, -1, 1) if was_idle else Bounds(stop, 0, UNBOUNDED)
            advance(link, path, counters, row, end, bounds)
            if was_idle and path.queue > 0 and row != WARM_UP:
                seen += 1
                place = seen - 1 if seen <= len(roots) else i64(uniform(path.rng) * seen)
                if place < len(roots):
                    assign(roots[place], path)
    return seen


@step
def _weigh_time(stage: Stage, counters: Counters, slots: int, weight: float) -> None:
    """Move the slots just run from the first row of the counters to the occupancy."""
    queue = min(stage.goal - 1, counters.used[0])
    while slots:
        stage.occupancy[u64(queue)] += weight * counters.queue[0, u64(queue)]
        slots -= counters.queue[0, u64(queue)]
        counters.queue[0, u64(queue)] = 0
        queue -= 1


@step
def _climb(link: Link, copy: Record, stage: Stage, counters: Counters, stop: Array, may_branch: bool) -> int:
    """Run a copy. Return 0 if it is lost, 1 if it reaches the goal, or else the number of twins that it becomes."""
    path = copy.path
    packet = path.packet
    branching = stage.branching
    while path.queue < stage.goal:
        start = path.slot
        key = packet.key
        floor = stage.floors[copy.floor]
        low = path.queue - 1 if copy.surplus > 1 else floor
        advance(link, path, counters, i64(0), start + branching.stride, Bounds(stop, low, stage.goal))
        _weigh_time(stage, counters, path.slot - start, copy.weight)
        thinning = 1.0
        if packet.key != key:
            thinning = copy.surplus
            copy.surplus = 1.0
            copy.mark = 0
        if path.queue <= floor:
            thinning *= THINNING
            copy.floor += 1
        if path.queue == 0 or stop[0] or (thinning > 1 and uniform(stage.rng[0]) * thinning >= 1):
            return 0
        copy.weight *= thinning
        if may_branch and path.queue < stage.goal and not packet.resent and copy.weight > branching.lightest:
            odds = math.exp((packet.acknowledged - copy.mark) * branching.growth)
            if odds >= 2:
                twins = i64(min(odds, MOST_TWINS))
                copy.weight /= twins
                copy.surplus *= twins
                copy.mark = packet.acknowledged
                return twins
    return 1


@kernel("the copies of splitting for {}")
def run_copies(link: Link, paths: Array, stage: Stage, counters: Counters, stop: Array, survivors: Population) -> int:
    """Run every copy and its twins, depth first. Return how many reached the goal."""
    stack = stage.stack
    first = stack[0]
    count = 0
    for i in range(len(stage.parents)):
        assign(first.path, paths[stage.parents[i]])
        first.weight = stage.weights[i]
        first.surplus = stage.surpluses[i]
        first.mark = first.path.packet.acknowledged
        first.floor = 0
        first.twins = 1
        top = 0
        while top >= 0:
            if stack[top].twins == 0:
                top -= 1
                continue
            stack[top].twins -= 1
            copy = stack[top + 1]
            assign(copy, stack[top])
            seed_from(copy.path.rng, stage.rng[0])
            seed_from(copy.path.arrivals.rng, stage.rng[0])
            draw_future(link, copy.path)
            has_room = count + len(stage.parents) - i + MOST_TWINS * (top + 1) <= len(survivors.weights)
            copy.twins = _climb(link, copy, stage, counters, stop, has_room and top + 2 < len(stack))
            if copy.twins == 1:
                assign(survivors.paths[count], copy.path)
                survivors.weights[count] = copy.weight
                count += 1
            if copy.twins > 1:
                top += 1
    return count
