"""Words of up to 1024 bits, packed into 64-bit lanes. Bit 0 is the first to cross the channel."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, step, u64
from fadeq.jit.rng import hashed_lanes, random_bits
from fadeq.jit.vectors import Vector, blank, count_bits, count_lanes, load_row, with_lane

_ONE_LANE = 6


def lanes_for(m: int) -> int:
    return max(1, 2**m // 64)


_blank_word = blank(lambda m: (64, lanes_for(m)))


class Words(NamedTuple):
    """The shape of words of n bits."""

    size: tuple[bool, ...]
    """Its length is part of the type, and the compiler sizes vectors by it. It is m, but at least 6, for n ≤ 2^m."""
    m: int
    positions_per_draw: int
    n: int
    prefixes: Array
    """Row i is the word with its first i bits set."""
    bits: Array
    """Row i is the word with only bit i set, or with none if n ≤ i < 2^m."""


def aligned(table: Array) -> Array:
    """Return a copy that starts on a cache line, so that no row straddles two."""
    room = np.empty(table.nbytes + 64, np.uint8)
    copy = room[-room.ctypes.data % 64 :][: table.nbytes].view(table.dtype).reshape(table.shape)
    copy[...] = table
    return copy


def pack(bits: Array, m: int) -> Array:
    """Return rows of 0 and 1 as rows of lanes."""
    padded = np.zeros((len(bits), 64 * lanes_for(m)), np.uint8)
    padded[:, : bits.shape[1]] = bits
    return aligned(np.packbits(padded, axis=1, bitorder="little").view(np.uint64))


@functools.lru_cache(maxsize=16)
def build_words(n: int, m: int) -> Words:
    return Words((False,) * max(m, _ONE_LANE), m, 64 // m, n, pack(np.tri(n + 1, n, -1), m), pack(np.eye(2**m, n), m))


def words_of_length(n: int) -> Words:
    """Return the narrowest shape that holds n bits."""
    return build_words(n, max(_ONE_LANE, (n - 1).bit_length()))


@step
def empty_word(words: Words) -> Vector:
    return _blank_word(words.size)


@step
def bits_of_a_position(words: Words) -> int:
    """Return m. All words that fit in one lane share their kernels; for longer ones it is a constant."""
    return words.m & 63 if len(words.size) == _ONE_LANE else len(words.size)


@step
def lane_count(words: Words) -> int:
    return count_lanes(empty_word(words))


@step
def first_bits(words: Words, count: int) -> Vector:
    return load_row(words.prefixes, count, empty_word(words))


@step
def single_bit(words: Words, position: int) -> Vector:
    return load_row(words.bits, position, empty_word(words))


@step
def random_word(words: Words, count: int, rng: Record) -> Vector:
    """Return a word whose first `count` bits are random, and whose others are 0."""
    word = empty_word(words)
    for i in range((count + 63) >> 6):
        word = with_lane(word, i, random_bits(rng))
    return word & first_bits(words, count)


@step
def hashed_word(words: Words, count: int, key: int, index: int) -> Vector:
    """Like `random_word`, but the same whenever `key` and `index` are."""
    return hashed_lanes(key, index * lane_count(words), empty_word(words)) & first_bits(words, count)


@step
def scattered(words: Words, count: int, rng: Record) -> Vector:
    """Return `count` errors where a uniform permutation puts them.

    Each position is m random bits, and all ones names no bit. Misses and repeats are made up for at the end,
    so every pattern is equally likely. The first three take no branch. The rest take one each, which tells
    the branch predictor early how many steps the decoder will need.
    """
    m = bits_of_a_position(words)
    mask = u64((1 << m) - 1)
    word = empty_word(words)
    draw = random_bits(rng)
    first = draw | (u64(-1) << u64(m * min(count, 3)))
    for i in range(3):
        word = word | single_bit(words, (first >> u64(m * i)) & mask)
    draw >>= u64(3 * m)
    left_in_draw = words.positions_per_draw - 3
    placed = 3
    while placed < count:
        if left_in_draw == 0:
            draw = random_bits(rng)
            left_in_draw = words.positions_per_draw
        word = word | single_bit(words, draw & mask)
        draw >>= u64(m)
        left_in_draw -= 1
        placed += 1
    while count_bits(word) < count:
        word = word | single_bit(words, random_bits(rng) & mask)
    return word
