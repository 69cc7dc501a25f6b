"""Arrivals and lengths under a tilt. Nothing is drawn before it can matter, since that would blur the weight.

So packets wait in a backlog without a length, and are handed to the sender one at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, step
from fadeq.jit.rng import uniform
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, listed_lengths
from fadeq.model.traffic import GeometricPackets
from fadeq.sim.link.arq.state import ArqLink, Lists
from fadeq.sim.link.tables import UNBOUNDED
from fadeq.sim.rare.cells import ARRIVAL, BUSY, Cells
from fadeq.sim.rare.tilting import NOTHING, Tilting, draw, race

_MOST_LENGTH_CLASSES = 16
_GEOMETRIC_EDGES = (0, 2, 4, 6, 9, 13, 19, 28, 42)
_NEARLY_SURE = 1 - 1e-16
BACKLOG = np.dtype(
    [
        ("clock", np.float64),  # in channel uses; arrivals are drawn up to here
        ("state", np.int64),
        ("change", np.float64),  # when a change of state that was drawn takes effect, at the start of a use
        ("next_state", np.int64),
        ("timetable", np.float64),  # when the next periodic packet comes
        ("has_newcomer", np.int64),  # 1 if a packet came at `clock`, and has yet to join
        ("seen", np.int64),  # packets that came in this cycle
        ("joined", np.int64),
        ("left", np.int64),
    ]
)


class TiltedTraffic(NamedTuple):
    period: float
    """Above 0 if arrivals are periodic. They are then not tilted."""
    rates: Array
    """[state, ARRIVAL or 1 + next state], per use. A second set of rows has no changes, for while one is pending."""
    length_chances: Array
    """[0, class]; or for geometric lengths, the rate at which a packet ends."""
    class_edges: Array
    """Class i has the listed lengths from class_edges[i] to before class_edges[i + 1]; geometric ones, in means."""
    bits: Array
    shares: Array
    buffer: int
    arrival_times: Array
    """A ring, by the order of joining."""
    departure_slots: Array
    """A ring, by the order of leaving: the first slot at whose start a packet no longer took room."""


def _rates(arrivals: Chain) -> Array:
    moves = np.array(arrivals.transitions) * (1 - np.eye(len(arrivals.values)))
    leaving = moves.sum(axis=1, keepdims=True)
    hazards = -np.log1p(-np.minimum(leaving, _NEARLY_SURE))
    changes = np.divide(hazards * moves, leaving, out=np.zeros_like(moves), where=leaving > 0)
    return np.column_stack([np.tile(arrivals.values, 2), np.concatenate([changes, np.zeros_like(changes)])])


def _class_edges(bits: Array) -> Array:
    """Many lengths are grouped in classes of equal ratio."""
    if len(bits) <= _MOST_LENGTH_CLASSES:
        return np.arange(len(bits) + 1)
    shortest = np.geomspace(bits[0], bits[-1], _MOST_LENGTH_CLASSES, endpoint=False)
    return np.unique([0, *np.searchsorted(bits, shortest[1:]), len(bits)])


def build_tilted_traffic(scenario: Scenario, arrivals: Chain, link: ArqLink, room: int) -> TiltedTraffic:
    """The rings hold `room` packets, a power of two."""
    if isinstance(scenario.packets, GeometricPackets):
        bits = np.zeros(0, np.int64)
        edges = np.array([*(_GEOMETRIC_EDGES if scenario.link.resends_packets else [0]), UNBOUNDED])
        shares: Array = np.zeros(0)
        chances: Array = np.ones(1)
    else:
        bits, shares = listed_lengths(scenario)
        edges = _class_edges(bits)
        chances = np.add.reduceat(shares, edges[:-1])
    return TiltedTraffic(
        period=link.source.period,
        rates=_rates(arrivals),
        length_chances=chances[None],
        class_edges=edges,
        bits=bits,
        shares=shares,
        buffer=scenario.arq.buffer_packets or UNBOUNDED,
        arrival_times=np.zeros(room),
        departure_slots=np.zeros(room, np.int64),
    )


@step
def await_packet(traffic: TiltedTraffic, cells: Cells, tilting: Tilting, backlog: Record, until: float) -> bool:
    """Move the clock on to the next arrival before `until`, or else to that. Return whether a packet came."""
    if traffic.period > 0 and not backlog.has_newcomer and backlog.timetable < until:
        backlog.clock = backlog.timetable
        backlog.timetable += traffic.period
        backlog.has_newcomer = 1
    states = traffic.rates.shape[1] - 1
    while traffic.period == 0 and not backlog.has_newcomer and backlog.clock < until:
        end = min(until, backlog.change)
        row = backlog.state + states * (backlog.change < math.inf)
        first = cells.traffic[min(backlog.seen, BUSY), backlog.state, 0]
        outcome, time = race(tilting, traffic.rates, row, first, end - backlog.clock)
        backlog.clock = end if outcome == NOTHING else backlog.clock + time
        if outcome == ARRIVAL:
            backlog.has_newcomer = 1
        elif outcome != NOTHING:
            backlog.change = np.floor(backlog.clock) + 1
            backlog.next_state = outcome - 1
        elif backlog.clock == backlog.change:
            backlog.state = backlog.next_state
            backlog.change = math.inf
    return backlog.has_newcomer == 1


@step
def joining_slot(link: ArqLink, backlog: Record) -> int:
    """Return the slot at whose start the newcomer joins."""
    return i64(backlog.clock // link.slot_uses) + 1


@step
def admit(traffic: TiltedTraffic, link: ArqLink, backlog: Record, totals: Record) -> None:
    """Let the newcomer join, if there was room when it came."""
    last = len(traffic.arrival_times) - 1
    backlog.has_newcomer = 0
    backlog.seen += 1
    totals.arrived += 1
    makes_room = backlog.joined - traffic.buffer
    if makes_room >= backlog.left or (
        makes_room >= 0 and traffic.departure_slots[makes_room & last] > joining_slot(link, backlog)
    ):
        totals.dropped_buffer += 1
    else:
        traffic.arrival_times[backlog.joined & last] = backlog.clock
        backlog.joined += 1


@step
def note_departures(traffic: TiltedTraffic, backlog: Record, path: Record, slot: int) -> None:
    while backlog.left < path.admitted - path.queue:
        traffic.departure_slots[backlog.left & (len(traffic.departure_slots) - 1)] = slot
        backlog.left += 1


@step
def _draw_means(traffic: TiltedTraffic, cells: Cells, tilting: Tilting) -> float:
    """Return an exponential variable, going through its classes until it ends in one."""
    edges = traffic.class_edges
    kind = 0
    while True:
        ends, means = race(tilting, traffic.length_chances, 0, cells.length[kind], float(edges[kind + 1] - edges[kind]))
        if ends != NOTHING:
            return edges[kind] + means
        kind += 1


@step
def _draw_length(traffic: TiltedTraffic, link: ArqLink, cells: Cells, tilting: Tilting) -> int:
    if len(traffic.bits) == 0:
        return 1 + i64(_draw_means(traffic, cells, tilting) * link.lengths.scale)
    kind = draw(tilting, traffic.length_chances, 0, cells.length[0])
    left = uniform(tilting.state.rng) * traffic.length_chances[0, kind]
    place = traffic.class_edges[kind]
    while place + 1 < traffic.class_edges[kind + 1] and left >= traffic.shares[place]:
        left -= traffic.shares[place]
        place += 1
    return traffic.bits[place]


@step
def hand_over(
    traffic: TiltedTraffic, link: ArqLink, cells: Cells, tilting: Tilting, lists: Lists, path: Record
) -> None:
    """Give the sender the backlog's first packet. It takes that for the only one of a replayed trace."""
    link.lengths.bits[0] = _draw_length(traffic, link, cells, tilting)
    lists.waiting[0].time = traffic.arrival_times[path.admitted & (len(traffic.arrival_times) - 1)]
    path.admitted += 1
    path.queue += 1
