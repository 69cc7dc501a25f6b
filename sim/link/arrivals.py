"""Arrival times, in channel uses, read through cursors.

The link keeps two cursors on one stream. The leading one admits packets, and the trailing one recalls when
the head packet came. So the queue is a count, and takes no memory however long it grows.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, step, u64
from fadeq.jit.rng import NO_SHARES, RNG, cumulative, exponential, geometric, geometric_scale, pick
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, arrival_model
from fadeq.model.traffic import SteadyArrivals

CURSOR = np.dtype(
    [
        ("rng", RNG),
        ("time", np.float64),  # of the next event
        ("arrives", np.int64),  # 1 if that event is a packet, 0 if it is a change of state
        ("state", np.int64),  # of the modulating chain, or the place in a timetable
        ("horizon", np.float64),  # when the state changes, or when the timetable's current lap began
    ]
)


class Source(NamedTuple):
    """Either a modulated Poisson process or, if `period` is above 0, a timetable that repeats."""

    period: float
    timetable: Array
    mean_gaps: Array
    stay_scales: Array
    jumps: Array


def repeating(period: float, timetable: Array) -> Source:
    return Source(period, timetable, np.zeros(0), np.zeros(0), NO_SHARES)


def silent(source: Source) -> Source:
    """Return a source of the same kind that brings no packet."""
    if source.period:
        return repeating(math.inf, np.zeros(1))
    return source._replace(mean_gaps=np.full(1, math.inf), stay_scales=np.full(1, math.inf))


def build_source(scenario: Scenario) -> Source:
    arrivals = arrival_model(scenario)
    bit_rate = scenario.link.bit_rate
    if not isinstance(arrivals, Chain):
        return repeating(arrivals.period * bit_rate, arrivals.seconds * bit_rate)
    if isinstance(scenario.arrivals, SteadyArrivals) and scenario.arrivals.type == "periodic":
        return repeating(bit_rate / scenario.arrivals.packets_per_second, np.zeros(1))
    jumps = np.array(arrivals.transitions) * (1 - np.eye(len(arrivals.values)))
    gaps = np.array([1 / rate if rate else math.inf for rate in arrivals.values])
    stays = np.array([geometric_scale(leaving) for leaving in jumps.sum(axis=1)])
    return Source(0.0, np.zeros(0), gaps, stays, cumulative(jumps).ravel())


def place_in_timetable(source: Source, cursors: Array, elapsed: int) -> None:
    """Point cursors at a timetable's first packet after `elapsed` uses, which becomes their time 0."""
    offset = elapsed % source.period
    lap, place = divmod(int(np.searchsorted(source.timetable, offset)), len(source.timetable))
    cursors["arrives"] = 1
    cursors["state"] = place
    cursors["horizon"] = lap * source.period - offset
    cursors["time"] = cursors["horizon"] + source.timetable[place]


@step
def next_event(source: Source, cursor: Record) -> None:
    if source.period > 0:
        cursor.state += 1
        if cursor.state == len(source.timetable):
            cursor.state = 0
            cursor.horizon += source.period
        cursor.time = cursor.horizon + source.timetable[u64(cursor.state)]
        return
    if not cursor.arrives:
        states = len(source.mean_gaps)
        cursor.state = pick(cursor.rng, source.jumps, cursor.state * states, states)
        cursor.horizon += geometric(cursor.rng, source.stay_scales[u64(cursor.state)])
    arrival = cursor.time + exponential(cursor.rng) * source.mean_gaps[u64(cursor.state)]
    cursor.arrives = arrival < cursor.horizon
    cursor.time = min(arrival, cursor.horizon)


@step
def redraw_event(source: Source, cursor: Record, now: float) -> None:
    """Draw the next event afresh from `now`. Poisson gaps and geometric stays have no memory to lose."""
    if source.period == 0:
        cursor.time = now
        cursor.arrives = 1
        # The state is that of the use before `now`, so it may change at once.
        cursor.horizon = now - 1 + geometric(cursor.rng, source.stay_scales[u64(cursor.state)])
        next_event(source, cursor)


@step
def take_arrival(source: Source, cursor: Record) -> float:
    """Return the time of the next packet, and move past it."""
    while True:
        time, arrives = cursor.time, cursor.arrives
        next_event(source, cursor)
        if arrives:
            return time
