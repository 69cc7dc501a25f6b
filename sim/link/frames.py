"""Sending one frame: through the channel, through the codec a codeword at a time, and past the CRC.

A frame's message bits are [header | data | check value, if in band | zero padding]. They are a hash of the packet's
key, so a segment that is sent again is the same, and nothing is stored. A CRC is linear: a check fails exactly when
the CRC of the wrong bits alone is not 0. So it is run over those, and segments may come in any order.
"""

from typing import NamedTuple, TypeAlias

from fadeq.jit.compiler import Array, Record, by_type, i64, shared_step, step, u64
from fadeq.jit.memory import store_at
from fadeq.jit.plugin import Plugin, call
from fadeq.jit.vectors import any_set, trailing_zeros
from fadeq.model.scenario import Scenario, payload_bits
from fadeq.sim.codes.codec import DETECTED, MISCORRECTED, RIGHT, Workspace
from fadeq.sim.codes.crc import CrcTerms, build_terms, followed_by_blocks
from fadeq.sim.codes.words import hashed_word
from fadeq.sim.link.frame_channel import FrameChannel, Layout, cross, idle
from fadeq.sim.link.loop import transmit
from fadeq.sim.link.tables import Link, Shortcut, build_shortcut

GENIE, FRAME_CRC, PACKET_CRC = range(3)


class Frames(NamedTuple):
    codewords: int
    message_bits: int
    """Of one codeword."""
    header: int
    payload: int
    segments_per_bit: float
    check_bits: int
    """Of a packet's check value, if that is in band."""
    verification: int
    crc: CrcTerms
    decodes: bool
    """False if the channel loses whole frames."""
    shortcut: Shortcut


class Modem(NamedTuple):
    """The codec, and the memory that it works in. Each thread has its own."""

    codec: Plugin
    space: Workspace
    weights: Array
    rng: Array


class InlinedModem(NamedTuple):
    """For one short codeword a slot, a plugin would cost as much as the codec. This has a kernel of its own."""

    link: Link
    wrong: Array


class DecodingModem(Modem):
    """A modem whose caller has put each frame's errors in the workspace."""


AnyModem: TypeAlias = Modem | InlinedModem


def _verification(scenario: Scenario) -> int:
    if scenario.link.resends_packets:
        return PACKET_CRC
    return FRAME_CRC if scenario.link.real_crc else GENIE  # an ideal CRC for each frame is the genie


def build_frames(scenario: Scenario) -> Frames:
    link = scenario.link
    return Frames(
        codewords=link.codewords_per_frame,
        message_bits=scenario.code.message_bits,
        header=link.header_bits,
        payload=payload_bits(scenario),
        segments_per_bit=1 / payload_bits(scenario),
        check_bits=link.check_bits,
        verification=_verification(scenario),
        crc=build_terms(link.real_crc, link.codewords_per_frame * scenario.code.message_bits),
        decodes=scenario.channel.per == "bit",
        shortcut=build_shortcut(scenario),
    )


@shared_step
def _syndrome(frames: Frames, layout: Layout, wrong: Array, row: int, left: int) -> int:
    """Return what a miscorrected codeword adds to the CRC's mismatch. `left` counts the packet's bits from here."""
    if not frames.crc.width:
        return 0
    covered = 0
    in_check_value = 0
    for lane in range((frames.message_bits // layout.symbol_bits * layout.stride + 63) >> 6):
        bits = wrong[lane]
        while bits:
            symbol, bit = divmod(64 * lane + trailing_zeros(bits), layout.stride)
            place = row * frames.message_bits + (symbol + 1) * layout.symbol_bits - 1 - bit
            past_data = place - frames.header - left
            if place >= frames.header and 0 <= past_data < frames.check_bits:
                in_check_value ^= 1 << (frames.check_bits - 1 - past_data)
            else:
                covered ^= frames.crc.terms[place]
            bits &= bits - u64(1)
    later_frames = (left + frames.check_bits - 1) // frames.payload
    return followed_by_blocks(frames.crc, covered, later_frames) ^ in_check_value


@step
def _decode(frames: Frames, modem: Modem, row: int, key: int, filled: int) -> int:
    """Return the outcome of one codeword, which goes through the codec unless the shortcut settles it."""
    weight = modem.weights[u64(row)]
    modem.weights[u64(row)] = 0
    if weight > frames.shortcut.settled:
        own = max(0, min(frames.message_bits, filled - row * frames.message_bits))
        return call(modem.codec, row, key, own, modem.rng[0])
    for lane in range(modem.space.errors.shape[1]):
        modem.space.errors[row, lane] = 0
    return RIGHT if weight <= frames.shortcut.corrected else DETECTED


@step
def _decode_frame(
    modem: Modem, frames: Frames, channel: FrameChannel, path: Record, key: int, filled: int, left: int
) -> tuple[int, int, int]:
    if not frames.decodes:
        lost = modem.weights[0]
        modem.space.errors[0, 0] = 0
        modem.weights[0] = 0
        return lost * frames.codewords, 0, 0
    detected = 0
    undetected = 0
    syndrome = 0
    for row in range(frames.codewords):
        outcome = _decode(frames, modem, row, key, filled)
        detected += outcome == DETECTED
        if outcome == MISCORRECTED:
            undetected += 1
            syndrome ^= _syndrome(frames, channel.layout, modem.space.wrong, row, left)
    return detected, undetected, syndrome


@step
def _through_the_plugin(
    modem: Modem, frames: Frames, channel: FrameChannel, path: Record, key: int, filled: int, left: int
) -> tuple[int, int, int]:
    idle(channel, path, path.slot - path.channel_slot)
    cross(channel, modem.space, modem.weights, path)
    return _decode_frame(modem, frames, channel, path, key, filled, left)


@step
def _as_in_the_papers_loop(
    modem: InlinedModem, frames: Frames, channel: FrameChannel, path: Record, key: int, filled: int, left: int
) -> tuple[int, int, int]:
    words = modem.link.code.words
    if path.slot > path.channel_slot:
        idle(channel, path, path.slot - path.channel_slot)
    message = hashed_word(words, filled, key, 0)
    accepted, decoded = transmit(modem.link, path, message)
    if not accepted:
        return 1, 0, 0
    if not any_set(decoded ^ message):
        return 0, 0, 0
    store_at(modem.wrong, 0, decoded ^ message)
    return 0, 1, _syndrome(frames, channel.layout, modem.wrong, 0, left)


_send_codewords = by_type(
    {Modem: _through_the_plugin, InlinedModem: _as_in_the_papers_loop, DecodingModem: _decode_frame}
)
"""Returns how many were refused, how many miscorrected, and what those add to the CRC's mismatch."""


@step
def send_frame(
    frames: Frames, channel: FrameChannel, modem: AnyModem, path: Record, packet: Record, segment: int, totals: Record
) -> tuple[bool, bool, int]:
    """Return whether the receiver finds no fault in the frame, whether it is wrong, and its share of the mismatch."""
    key = packet.key ^ (u64(segment) << u64(32))
    left = packet.bits - segment * frames.payload
    filled = frames.header + min(frames.payload, left + frames.check_bits)
    detected, undetected, syndrome = _send_codewords(modem, frames, channel, path, key, filled, left)
    path.channel_slot = path.slot + 1

    totals.frames += 1
    totals.codewords += frames.codewords
    totals.detected += detected
    totals.undetected += undetected
    totals.failed_frames += i64(detected + undetected > 0)
    accepted = detected == 0
    if undetected:
        if frames.verification == GENIE or (frames.verification == FRAME_CRC and syndrome != 0):
            accepted = False
        totals.wrong_frames += accepted
    return accepted, undetected > 0, syndrome
