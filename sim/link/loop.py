"""The slot loop."""

from typing import NamedTuple

from fadeq.jit.compiler import Array, Record, i64, kernel, shared_step, step, u64
from fadeq.jit.memory import assign, is_raised, local_copy
from fadeq.jit.vectors import Vector, any_set, count_bits
from fadeq.sim.codes.families import decode, encode
from fadeq.sim.link.arrivals import next_event, redraw_event, take_arrival
from fadeq.sim.link.channel import LONGEST_ROUND
from fadeq.sim.link.counters import Counters, count_delay, count_queue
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
from fadeq.sim.link.tables import Link, cross, idle

UNBOUNDED = 2**62


class Bounds(NamedTuple):
    """A walker runs while low < Q < high, and until another thread sets stop[0]."""

    stop: Array
    low: int = -1
    high: int = UNBOUNDED


@step
def transmit(link: Link, walker: Record, message: Vector) -> tuple[bool, Vector]:
    """Send one segment. Return whether the decoder accepted it, and the message that it decoded."""
    errors, reliable = cross(link.channel, link.code.words, walker)
    if link.shortcut.settled >= 0 and count_bits(errors) <= link.shortcut.settled:
        return count_bits(errors) <= link.shortcut.corrected, message
    codeword = encode(link.code, message, walker.rng)
    return decode(link.code, codeword ^ errors, (message, codeword, reliable), walker.rng)


@step
def next_packet(link: Link, walker: Record) -> None:
    """Draw the packet that is next in line, or next to come."""
    bits = draw_length(link.lengths, walker.head_arrival.state, walker.rng)
    new_packet(link.framing, link.code.words, walker.packet, bits, walker.rng)


@step
def deliver(link: Link, walker: Record, counters: Counters, row: int, totals: Record) -> None:
    delay = walker.slot - take_arrival(link.source, walker.head_arrival) / link.code.words.n
    count_delay(counters, row, delay)
    totals.delay += delay
    totals.delivered += 1
    totals.corrupted += walker.packet.damaged
    totals.bits += walker.packet.bits * (1 - walker.packet.damaged)
    walker.queue -= 1
    next_packet(link, walker)


@step
def serve(link: Link, walker: Record, totals: Record, end: int) -> bool:
    """Send the head packet's segments, one a slot. Return True once it is through, or False at slot `end`."""
    framing, words, packet = link.framing, link.code.words, walker.packet
    while walker.slot < end:
        walker.slot += 1
        message = take_segment(framing, words, packet)
        accepted, decoded = transmit(link, walker, message)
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
def admit_arrivals(link: Link, walker: Record, totals: Record) -> None:
    while walker.arrivals.time < walker.slot * link.code.words.n:
        walker.queue += walker.arrivals.arrives
        totals.arrived += walker.arrivals.arrives
        next_event(link.source, walker.arrivals)


@shared_step
def advance(link: Link, stored: Record, counters: Counters, row: int, end: int, bounds: Bounds) -> None:
    """Run one walker up to slot `end`, or until it leaves its bounds, and count into one row.

    Each round covers the slots up to the next arrival or departure, in which the queue keeps its length.
    """
    walker, totals = local_copy(stored), local_copy(counters.totals[u64(row)])
    per_use = 1 / link.code.words.n
    while walker.slot < end and bounds.low < walker.queue < bounds.high and not is_raised(bounds.stop):
        start, queue = walker.slot, walker.queue
        last = min(walker.arrivals.time * per_use, min(end - 1, start + LONGEST_ROUND - 1))
        until = max(start, i64(last)) + 1
        if queue == 0:
            idle(link.channel, link.code.words, walker, until - start)
            walker.slot = until
        else:
            if serve(link, walker, totals, until):
                deliver(link, walker, counters, row, totals)
            totals.codewords += walker.slot - start
            totals.queue += queue * (walker.slot - start)
        count_queue(counters, row, queue, walker.slot - start)
        admit_arrivals(link, walker, totals)
    totals.slots += walker.slot - stored.slot
    assign(stored, walker)
    assign(counters.totals[u64(row)], totals)


@step
def draw_future(link: Link, walker: Record) -> None:
    """Draw afresh all that a walker has drawn ahead of time, so that copies of it share only their past."""
    redraw_event(link.source, walker.arrivals, walker.slot * float(link.code.words.n))
    assign(walker.head_arrival, walker.arrivals)
    packet = walker.packet
    if packet.bits == 0:
        next_packet(link, walker)
    elif link.lengths.kind == GEOMETRIC and not packet.resent and packet.acknowledged < packet.bits:
        packet.bits = packet.acknowledged + draw_length(link.lengths, 0, walker.rng)
        compute_check(link.framing, link.code.words, packet)


@kernel
def run_walkers(link: Link, walkers: Array, counters: Counters, stretches: Array, bounds: Bounds) -> None:
    """Run each walker through the stretches, each a pair (last slot, row of the counters)."""
    for i in range(len(walkers)):
        draw_future(link, walkers[i])
        for j in range(len(stretches)):
            advance(link, walkers[i], counters, stretches[j, 1], stretches[j, 0], bounds)
