"""A measured error trace as the channel. It runs on through idle slots, and starts again at its end."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, step, u64
from fadeq.jit.vectors import Vector, count_bits, with_lane
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes.words import Words, empty_word, first_bits, scattered

_OVERHANG = 1280
"""The trace's start is repeated after its end for more than a word, so that no read has to wrap."""


class Replay(NamedTuple):
    symbols: int
    packed: Array
    interleave: bool


@functools.lru_cache(maxsize=2)
def build_replay(trace: ErrorTrace, interleave: bool) -> Replay:
    whole = trace.symbols // 64 * 64
    end = np.concatenate([trace.unpacked(whole), np.resize(trace.unpacked(0, _OVERHANG), _OVERHANG)])
    packed = np.concatenate([trace.packed[: whole // 8], np.packbits(end[:_OVERHANG], bitorder="little")])
    return Replay(trace.symbols, packed.view(np.uint64), interleave)


@step
def next_64_symbols(channel: Replay, place: int) -> int:
    shift = u64(place & 63)
    carried = (channel.packed[(place >> 6) + 1] << u64(1)) << (u64(63) - shift)
    return (channel.packed[place >> 6] >> shift) | carried


@step
def idle_replay(channel: Replay, words: Words, path: Record, slots: int) -> None:
    path.channel = (path.channel + slots * words.n) % channel.symbols


@step
def cross_replay(channel: Replay, words: Words, path: Record) -> tuple[Vector, Vector]:
    """Return the trace's next n symbols as errors, and the positions known to be reliable (none)."""
    errors = empty_word(words)
    for i in range((words.n + 63) >> 6):
        errors = with_lane(errors, i, next_64_symbols(channel, path.channel + 64 * i))
    errors = errors & first_bits(words, words.n)
    idle_replay(channel, words, path, 1)
    if channel.interleave:
        errors = scattered(words, count_bits(errors), path.rng)
    return errors, empty_word(words)
