"""The paper's slot loop: one codeword a slot, and a verdict that is instant and sure. It is the fastest."""

from typing import NamedTuple

from fadeq.jit.compiler import Array, Record, i64, kernel, shared_step, step, u64
from fadeq.jit.memory import assign, is_raised, local_copy
from fadeq.jit.packed import local_fields
from fadeq.jit.vectors import Vector, any_set, count_bits
from fadeq.sim.codes.families import decode, encode
from fadeq.sim.link.arrivals import next_event, redraw_event, take_arrival
from fadeq.sim.link.channel import LONGEST_ROUND
from fadeq.sim.link.counters import Counters, count_delivery, count_queue
from fadeq.sim.link.packets import (
    GEOMETRIC,
    acknowledge,
    compute_check,
    draw_length,
    new_packet,
    passes,
    restart,
    take_segment,
)
from fadeq.sim.link.tables import UNBOUNDED, Link, cross, idle


class Bounds(NamedTuple):
    """A path runs while low < Q < high, and until another thread sets stop[0]."""

    stop: Array
    low: int = -1
    high: int = UNBOUNDED


@step
def transmit(link: Link, path: Record, message: Vector) -> tuple[bool, Vector]:
    """Send one segment. Return whether the decoder accepted it, and the message that it decoded."""
    errors, reliable = cross(link.channel, link.code.words, path)
    if link.shortcut.settled >= 0 and count_bits(errors) <= link.shortcut.settled:
        return count_bits(errors) <= link.shortcut.corrected, message
    codeword = encode(link.code, message, path.rng)
    return decode(link.code, codeword ^ errors, (message, codeword, reliable), path.rng)


@step
def next_packet(link: Link, path: Record) -> None:
    """Draw the packet that is next in line, or next to come."""
    bits = draw_length(link.lengths, path.head_arrival.state, path.rng)
    new_packet(link.framing, link.code.words, path.packet, bits, path.rng)


@step
def deliver(link: Link, path: Record, counters: Counters, row: int, totals: Record) -> None:
    arrival = path.head_arrival.time
    if path.queue == 1 and path.head_arrival.arrives:  # the other cursor has drawn the next event already
        assign(path.head_arrival, path.arrivals)
    else:
        arrival = take_arrival(link.source, path.head_arrival)
    delay = path.slot - arrival / link.code.words.n
    count_delivery(counters, row, totals, path.packet, delay, link.deadline)
    path.queue -= 1
    next_packet(link, path)


@step
def serve(link: Link, path: Record, totals: Record, end: int) -> bool:
    """Send the head packet's segments, one a slot. Return True once it is through, or False at slot `end`."""
    framing = link.framing
    words = link.code.words
    packet = path.packet
    while path.slot < end:
        path.slot += 1
        message = take_segment(framing, words, packet)
        accepted, decoded = transmit(link, path, message)
        if not accepted:
            totals.detected += 1
            continue
        if any_set(decoded ^ message):
            totals.undetected += 1
            if framing.genie:
                continue
            packet.damaged = 1
        if acknowledge(framing, words, packet, decoded):
            if passes(framing, packet):
                return True
            totals.resent += 1
            packet.resent = 1
            restart(framing, packet)
    return False


@step
def admit_arrivals(link: Link, path: Record, totals: Record) -> None:
    while path.arrivals.time < path.slot * link.code.words.n:
        path.queue += path.arrivals.arrives
        totals.arrived += path.arrivals.arrives
        next_event(link.source, path.arrivals)


@shared_step
def advance(link: Link, stored: Record, counters: Counters, row: int, end: int, bounds: Bounds) -> None:
    """Run one path up to slot `end`, or until it leaves its bounds, and count into one row.

    Each round covers the slots up to the next arrival or departure, in which the queue keeps its length.
    """
    link = local_fields(link)
    counters = local_fields(counters)
    path = local_copy(stored)
    totals = local_copy(counters.totals[u64(row)])
    per_use = 1 / link.code.words.n
    while path.slot < end and bounds.low < path.queue < bounds.high and not is_raised(bounds.stop):
        start = path.slot
        queue = path.queue
        last = min(path.arrivals.time * per_use, min(end - 1, start + LONGEST_ROUND - 1))
        until = max(start, i64(last)) + 1
        if queue == 0:
            idle(link.channel, link.code.words, path, until - start)
            path.slot = until
        else:
            if serve(link, path, totals, until):
                deliver(link, path, counters, row, totals)
            totals.codewords += path.slot - start
            totals.queue += queue * (path.slot - start)
        count_queue(counters, row, queue, path.slot - start)
        admit_arrivals(link, path, totals)
    totals.slots += path.slot - stored.slot
    totals.frames = totals.codewords
    totals.failed_frames = totals.detected + totals.undetected
    assign(stored, path)
    assign(counters.totals[u64(row)], totals)


@step
def draw_future(link: Link, path: Record) -> None:
    """Draw afresh all that a path has drawn ahead of time, so that copies of it share only their past."""
    redraw_event(link.source, path.arrivals, path.slot * float(link.code.words.n))
    assign(path.head_arrival, path.arrivals)
    packet = path.packet
    if packet.bits == 0:
        next_packet(link, path)
    elif link.lengths.kind == GEOMETRIC and not packet.resent and packet.acknowledged < packet.bits:
        packet.bits = packet.acknowledged + draw_length(link.lengths, 0, path.rng)
        compute_check(link.framing, link.code.words, packet)


@kernel("the slot loop for {}")
def run_paths(link: Link, paths: Array, counters: Counters, stretches: Array, bounds: Bounds) -> None:
    """Run each path through the stretches, each a pair (last slot, row of the counters)."""
    for i in range(len(paths)):
        draw_future(link, paths[i])
        for j in range(len(stretches)):
            advance(link, paths[i], counters, stretches[j, 1], stretches[j, 0], bounds)
