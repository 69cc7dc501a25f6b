"""The packets that wait for their first transmission."""

from fadeq.jit.compiler import Record, i64, step, u64
from fadeq.sim.link.arq.state import ArqLink, Lists
from fadeq.sim.link.arrivals import next_event, take_arrival
from fadeq.sim.link.tables import UNBOUNDED

_EARLY = 1 - 1e-15
"""Rounding may make the loop look for an arrival a slot early, but never late."""


@step
def _entry(lists: Lists, number: int) -> Record:
    return lists.waiting[u64(number & (len(lists.waiting) - 1))]


@step
def admit_arrivals(link: ArqLink, lists: Lists, path: Record, totals: Record) -> None:
    """Let in the packets that came before this slot's start, as far as there is room."""
    if path.slot < path.next_admission:
        return
    cursor = path.arrivals
    while cursor.time < path.slot * float(link.slot_uses):
        if cursor.arrives:
            totals.arrived += 1
            if path.queue < link.rules.buffer:
                entry = _entry(lists, path.admitted)
                entry.time = cursor.time
                entry.place = cursor.state
                path.admitted += 1
                path.queue += 1
            else:
                totals.dropped_buffer += 1
        next_event(link.source, cursor)
    path.next_admission = max(path.slot, i64(min(cursor.time * link.slots_per_use, UNBOUNDED) * _EARLY)) + 1


@step
def take_waiting(link: ArqLink, lists: Lists, path: Record) -> tuple[float, int]:
    """Return when the longest-waiting packet came, in slots, and its place in a replayed trace."""
    entry = _entry(lists, path.taken)
    path.taken += 1
    if link.rules.buffer != UNBOUNDED:
        return entry.time * link.slots_per_use, entry.place
    place = path.head_arrival.state
    return take_arrival(link.source, path.head_arrival) * link.slots_per_use, place
