"""The lengths of packets, and the head packet of the paper's loop: its segments, and the receiver's verdict on it.

A packet's bits are a hash of its key, so a segment that is sent again is the same, and nothing is stored.
A segment is [header | data | check value, if in band | zero padding]. The CRC covers every message bit of
every segment, with the place of the check value read as zeros.
"""

from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, step
from fadeq.jit.rng import NO_SHARES, cumulative, geometric, geometric_scale, pick, random_bits
from fadeq.jit.vectors import Vector, any_set
from fadeq.model.scenario import Scenario, listed_lengths, payload_bits, replayed_lengths
from fadeq.model.traffic import GeometricPackets, ReplayedPackets
from fadeq.sim.codes.crc import CrcEngine, absorb, build_crc
from fadeq.sim.codes.words import Words, hashed_word, single_bit

PACKET = np.dtype(
    [
        ("key", np.uint64),
        ("bits", np.int64),
        ("acknowledged", np.int64),  # bits of this attempt that have been acknowledged, padding included
        ("resent", np.int64),  # 1 after the first attempt
        ("damaged", np.int64),  # 1 once a segment of this attempt was miscorrected
        ("check", np.int64),  # the sender's check value
        ("settled", np.int64),  # bits at its start that no new draw of its length can change
        ("settled_register", np.int64),  # the sender's CRC over those
        ("register", np.int64),  # the receiver's CRC so far
        ("received_check", np.int64),
    ]
)
GEOMETRIC, TABULATED, REPLAYED = range(3)


class Lengths(NamedTuple):
    kind: int
    scale: float
    bits: Array
    shares: Array


class Framing(NamedTuple):
    header: int
    payload: int
    check_bits: int
    genie: int
    crc: CrcEngine


def drawn_lengths(scenario: Scenario) -> Lengths:
    """Return lengths that are drawn at random, even where the scenario replays them."""
    if isinstance(scenario.packets, GeometricPackets):
        return Lengths(GEOMETRIC, geometric_scale(1 / scenario.packets.mean_bits), np.zeros(0, np.int64), NO_SHARES)
    bits, shares = listed_lengths(scenario)
    return Lengths(TABULATED, 0.0, bits, cumulative(shares))


def build_lengths(scenario: Scenario) -> Lengths:
    if isinstance(scenario.packets, ReplayedPackets):
        return Lengths(REPLAYED, 0.0, replayed_lengths(scenario), NO_SHARES)
    return drawn_lengths(scenario)


def build_framing(scenario: Scenario) -> Framing:
    link = scenario.link
    genie = link.verification == "genie"
    return Framing(link.header_bits, payload_bits(scenario), link.check_bits, genie, build_crc(link.real_crc))


@step
def draw_length(lengths: Lengths, place_in_trace: int, rng: Record) -> int:
    if lengths.kind == GEOMETRIC:
        return i64(geometric(rng, lengths.scale))
    if lengths.kind == REPLAYED:
        return lengths.bits[place_in_trace]
    return lengths.bits[pick(rng, lengths.shares, 0, len(lengths.bits))]


@step
def _data_segment(framing: Framing, words: Words, packet: Record, start: int) -> Vector:
    data_bits = max(0, min(framing.payload, packet.bits - start))
    return hashed_word(words, framing.header + data_bits, packet.key, start)


@step
def _check_span(framing: Framing, packet: Record) -> tuple[int, int, int]:
    """Return the range of check bits that the current segment carries, and where check bit 0 would be."""
    offset = packet.bits - packet.acknowledged
    return max(0, -offset), min(framing.check_bits, framing.payload - offset), framing.header + offset


@step
def take_segment(framing: Framing, words: Words, packet: Record) -> Vector:
    """Return the message bits of the first segment that has not been acknowledged."""
    message = _data_segment(framing, words, packet, packet.acknowledged)
    if framing.check_bits:
        first, last, place = _check_span(framing, packet)
        for bit in range(first, last):
            if (packet.check >> bit) & 1:
                message ^= single_bit(words, place + bit)
    return message


@step
def compute_check(framing: Framing, words: Words, packet: Record) -> None:
    """Compute the sender's check value. What is acknowledged is settled, and is not gone over again."""
    if framing.crc.width:
        register = packet.settled_register
        k = framing.header + framing.payload
        for start in range(packet.settled, packet.bits + framing.check_bits, framing.payload):
            if start == packet.acknowledged:
                packet.settled = start
                packet.settled_register = register
            register = absorb(framing.crc, register, _data_segment(framing, words, packet, start), k)
        packet.check = register ^ framing.crc.final_xor


@step
def restart(framing: Framing, packet: Record) -> None:
    packet.acknowledged = 0
    packet.damaged = 0
    packet.register = framing.crc.initial
    packet.received_check = 0


@step
def new_packet(framing: Framing, words: Words, packet: Record, bits: int, rng: Record) -> None:
    packet.key = random_bits(rng)
    packet.bits = bits
    packet.resent = 0
    packet.settled = 0
    packet.settled_register = framing.crc.initial
    restart(framing, packet)
    compute_check(framing, words, packet)


@step
def acknowledge(framing: Framing, words: Words, packet: Record, decoded: Vector) -> bool:
    """Hand a decoded segment to the receiver. Return whether it was the packet's last."""
    if framing.crc.width:
        first, last, place = _check_span(framing, packet)
        for bit in range(first, last):
            if any_set(decoded & single_bit(words, place + bit)):
                packet.received_check |= 1 << bit
                decoded ^= single_bit(words, place + bit)
        packet.register = absorb(framing.crc, packet.register, decoded, framing.header + framing.payload)
    packet.acknowledged += framing.payload
    return packet.acknowledged >= packet.bits + framing.check_bits


@step
def passes(framing: Framing, packet: Record) -> bool:
    """Return whether the receiver takes the whole packet for correct."""
    if not framing.crc.width:
        return not packet.damaged
    expected = packet.received_check if framing.check_bits else packet.check
    return (packet.register ^ framing.crc.final_xor) == expected
