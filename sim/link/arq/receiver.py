"""The receiver: it gathers segments, checks whole packets, and hands them on in order."""

from fadeq.jit.compiler import Record, step
from fadeq.sim.link.arq.state import ArqLink, Lists, packet_at
from fadeq.sim.link.counters import Counters, count_delivery
from fadeq.sim.link.frames import PACKET_CRC


@step
def keep_segment(link: ArqLink, packet: Record, wrong: bool, syndrome: int) -> None:
    """Take the first good copy of a segment. After a packet's last, check the whole."""
    packet.held += 1
    packet.damaged |= wrong
    packet.syndrome ^= syndrome
    passes = True
    if link.frames.verification == PACKET_CRC:
        passes = packet.syndrome == 0 if link.frames.crc.width else not packet.damaged
    packet.received = passes & (packet.held == packet.segments)


@step
def release(link: ArqLink, lists: Lists, path: Record, now: int, counters: Counters, row: int, totals: Record) -> None:
    """Deliver each whole packet that has none before it but those delivered or given up."""
    while path.released < path.begun:
        packet = packet_at(lists, path.released)
        if packet.received:
            count_delivery(counters, row, totals, packet, now - packet.arrival, link.deadline)
        elif not packet.finished:
            return
        path.released += 1
