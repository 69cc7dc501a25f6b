"""The sender: which segment goes next, and what it makes of each verdict."""

from fadeq.jit.compiler import Record, i64, step, u64
from fadeq.jit.memory import assign
from fadeq.jit.rng import random_bits
from fadeq.sim.link.arq.buffer import take_waiting
from fadeq.sim.link.arq.protocols import after_failure, may_send
from fadeq.sim.link.arq.state import ArqLink, Lists, packet_at
from fadeq.sim.link.arq.window import Window, frame, has_frames_in_flight, send_again
from fadeq.sim.link.packets import draw_length


@step
def _begin_pass(lists: Lists, path: Record, packet: Record) -> None:
    """Line a packet up to be sent from its first segment."""
    packet.sent = 0
    packet.acknowledged = 0
    packet.held = 0
    packet.damaged = 0
    packet.syndrome = 0
    lists.unsent[u64(path.unsent_end & (len(lists.unsent) - 1))] = packet.number
    path.unsent_end += 1


@step
def _give_up(path: Record, packet: Record, totals: Record) -> int:
    """Take a packet out of the queue. Return 1 if it is lost by that, which it is not if only verdicts were."""
    packet.finished = 1
    path.queue -= 1
    totals.settled_segments += packet.segments - packet.acknowledged
    return 1 - packet.received


@step
def _begin_packet(link: ArqLink, lists: Lists, path: Record, totals: Record) -> bool:
    """Line up the first waiting packet that is not too old. Return whether there was one."""
    while path.taken < path.admitted:
        arrival, place = take_waiting(link, lists, path)
        if path.slot - arrival > link.rules.lifetime:
            path.queue -= 1
            totals.dropped_lifetime += 1
            continue
        packet = packet_at(lists, path.begun)
        packet.number = path.begun
        packet.arrival = arrival
        packet.key = random_bits(path.rng)
        packet.bits = draw_length(link.lengths, place, path.rng)
        packet.segments = i64((packet.bits + link.frames.check_bits - 0.5) * link.frames.segments_per_bit) + 1
        packet.finished = 0
        packet.received = 0
        path.begun += 1
        _begin_pass(lists, path, packet)
        return True
    return False


@step
def _next_new_segment(link: ArqLink, lists: Lists, path: Record, segment: Record, totals: Record) -> bool:
    """Fill in a segment that has not been sent in this pass. Return whether there is one."""
    if path.unsent_first == path.unsent_end and not _begin_packet(link, lists, path, totals):
        return False
    packet = packet_at(lists, lists.unsent[u64(path.unsent_first & (len(lists.unsent) - 1))])
    segment.packet = packet.number
    segment.number = packet.sent
    segment.attempts = 0
    segment.held = 0
    packet.sent += 1
    path.unsent_first += (packet.sent == packet.segments) | packet.finished
    return True


@step
def _is_wanted(packet: Record, segment: Record) -> bool:
    """A packet that was given up may have left its place in the ring to another."""
    return (packet.number == segment.packet) & (packet.finished == 0)


@step
def choose_segment(link: ArqLink, lists: Lists, window: Window, path: Record, totals: Record) -> bool:
    """Write the segment to send behind the frames in flight, failed ones first. Return whether there is one."""
    segment = frame(window, window.marks.end)
    while True:
        if window.marks.failed:
            window.marks.failed -= 1
            assign(segment, window.failed[u64(window.marks.failed)])
        elif not _next_new_segment(link, lists, path, segment, totals):
            return False
        packet = packet_at(lists, segment.packet)
        if not _is_wanted(packet, segment):
            continue
        if segment.attempts == link.rules.max_attempts:  # go-back-N spends attempts on frames that are discarded
            totals.dropped_attempts += _give_up(path, packet, totals)
        elif path.slot - packet.arrival > link.rules.lifetime:
            totals.dropped_lifetime += _give_up(path, packet, totals)
        else:
            return True


@step
def _after_failure(
    link: ArqLink, window: Window, path: Record, packet: Record, segment: Record, totals: Record
) -> None:
    after_failure(link.rules.protocol, window)
    if not _is_wanted(packet, segment):
        return
    if segment.attempts == link.rules.max_attempts:
        totals.dropped_attempts += _give_up(path, packet, totals)
    else:
        send_again(window, segment)


@step
def hear_verdict(link: ArqLink, lists: Lists, window: Window, path: Record, totals: Record) -> None:
    """Act on the verdict that is known at the start of this slot, if there is one.

    Whether there is one is hard to foresee, so an acknowledgement is added up as 0 or 1, without a branch.
    One that would change nothing the sender does is taken early, which spares the loop a round for it.
    """
    segment = frame(window, window.marks.first)
    packet = packet_at(lists, segment.packet)
    changes_nothing = (segment.acknowledged == 1) & (packet.acknowledged + 1 < packet.segments)
    changes_nothing &= may_send(link.rules.protocol, window)
    is_due = has_frames_in_flight(window) & ((segment.due <= path.slot) | changes_nothing)
    window.marks.first += is_due
    is_good = is_due & (segment.acknowledged == 1) & _is_wanted(packet, segment)
    packet.acknowledged += is_good
    totals.settled_segments += is_good
    is_last = is_good & (packet.acknowledged == packet.segments)  # its verdict is that on the whole packet too
    packet.finished |= is_last & packet.received
    path.queue -= is_last & packet.received
    if is_last & (packet.received == 0):
        totals.resent += 1
        _begin_pass(lists, path, packet)
    elif is_due & (segment.acknowledged == 0):
        _after_failure(link, window, path, packet, segment, totals)
