"""The general slot loop."""

from fadeq.jit.compiler import Array, Record, i64, kernel, step, u64
from fadeq.jit.memory import assign, is_raised, local_copy
from fadeq.jit.packed import local_fields
from fadeq.jit.rng import hashed_bits
from fadeq.jit.vectors import choose
from fadeq.sim.link.arq.buffer import admit_arrivals
from fadeq.sim.link.arq.protocols import may_send, receiver_listens
from fadeq.sim.link.arq.receiver import keep_segment, release
from fadeq.sim.link.arq.sender import choose_segment, hear_verdict
from fadeq.sim.link.arq.state import ArqLink, Lists, packet_at
from fadeq.sim.link.arq.window import Window, frame, has_frames_in_flight
from fadeq.sim.link.arrivals import redraw_event
from fadeq.sim.link.counters import Counters, count_queue
from fadeq.sim.link.frames import AnyModem, send_frame


@step
def send(link: ArqLink, modem: AnyModem, lists: Lists, window: Window, path: Record, totals: Record) -> None:
    """Send the chosen segment in this slot, and start its verdict on the way back."""
    segment = frame(window, window.marks.end)
    packet = packet_at(lists, segment.packet)
    accepted, wrong, syndrome = send_frame(link.frames, link.channel, modem, path, packet, segment.number, totals)
    accepted &= receiver_listens(link.rules.protocol, window)
    if accepted and not segment.held:
        segment.held = 1
        keep_segment(link, packet, wrong, syndrome)
    window.marks.gap |= 1 - segment.held

    segment.acknowledged = accepted
    if (
        link.rules.loss_threshold
        and i64(hashed_bits(path.feedback_key, path.slot) >> u64(1)) < link.rules.loss_threshold
    ):
        segment.acknowledged = 0
    segment.due = path.slot + 1 + link.rules.feedback_slots
    segment.attempts += 1
    window.marks.end += 1


@step
def next_event(link: ArqLink, window: Window, path: Record, end: int) -> int:
    """Return the next slot in which the sender has something to send, a verdict comes, or a packet joins."""
    verdict = choose(has_frames_in_flight(window), frame(window, window.marks.first).due, end)
    has_work = (window.marks.failed > 0) | (path.unsent_first < path.unsent_end) | (path.taken < path.admitted)
    sends = may_send(link.rules.protocol, window) & has_work
    return max(path.slot + 1, choose(sends, i64(0), min(end, verdict, path.next_admission)))


@step
def has_room(lists: Lists, path: Record) -> bool:
    """Return whether one more packet can begin. The ring forgets those that both ends are done with."""
    if path.begun - path.remembered < len(lists.packets):
        return True
    while path.remembered < path.released and packet_at(lists, path.remembered).finished:
        path.remembered += 1
    return path.begun - path.remembered < len(lists.packets)


@step
def advance(
    link: ArqLink, modem: AnyModem, lists: Lists, stored: Record, counters: Counters, row: int, end: int, stop: Array
) -> None:
    """Run a path up to slot `end`, or until it lacks room, and count into one row.

    Each round covers the slots up to the next event, in which the queue keeps its length.
    """
    path = local_copy(stored)
    totals = local_copy(counters.totals[u64(row)])
    window = Window(path.window, lists.in_flight, lists.failed)
    while path.slot < end and has_room(lists, path) and not is_raised(stop):
        sends = may_send(link.rules.protocol, window) and choose_segment(link, lists, window, path, totals)
        if link.rules.drops:  # a packet that was just given up may have held others back
            release(link, lists, path, path.slot, counters, row, totals)
        if sends:
            send(link, modem, lists, window, path, totals)
            release(link, lists, path, path.slot + 1, counters, row, totals)
        slots = next_event(link, window, path, end) - path.slot
        count_queue(counters, row, path.queue, slots)
        totals.queue += path.queue * float(slots)
        path.slot += slots
        hear_verdict(link, lists, window, path, totals)
        if link.rules.drops:
            release(link, lists, path, path.slot, counters, row, totals)
        admit_arrivals(link, lists, path, totals)
    totals.slots += path.slot - stored.slot
    assign(stored, path)
    assign(counters.totals[u64(row)], totals)


@kernel("the slot loop with ARQ and frames")
def run_arq_paths(
    link: ArqLink, modem: AnyModem, lists: Lists, paths: Array, counters: Counters, stretches: Array, stop: Array
) -> bool:
    """Run path i through stretches[i], each a pair (last slot, row of the counters).

    Return False if it was cut short, by `stop` or for lack of room. Another call goes on from there.
    """
    link = local_fields(link)
    modem = local_fields(modem)
    lists = local_fields(lists)
    counters = local_fields(counters)
    for i in range(len(paths)):
        path = paths[i]
        if path.slot == 0:
            redraw_event(link.source, path.arrivals, 0.0)
            assign(path.head_arrival, path.arrivals)
        for j in range(stretches.shape[1]):
            advance(link, modem, lists, path, counters, stretches[i, j, 1], stretches[i, j, 0], stop)
            if path.slot < stretches[i, j, 0]:
                return False
    return True
