"""Codes given by a generator polynomial, decoded by looking up the syndrome."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, step, u64
from fadeq.jit.vectors import Vector, blank, lane
from fadeq.model.chains import Chain
from fadeq.model.codes.cyclic import CyclicCode
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes.codec import binary_codec
from fadeq.sim.codes.linear import by_byte, generator_matrix, sum_by_byte
from fadeq.sim.codes.words import Words, empty_word, first_bits, pack, single_bit, words_of_length

_NO_PATTERN = 2**16 - 1
_one_lane = blank(lambda m: (64, 1))


class Cyclic(NamedTuple):
    words: Words
    k: int
    encoder: Array
    syndromes: Array
    """This and `encoder` are linear maps, a table row for each value of each byte."""
    columns: Array
    """The syndrome of an error in each bit."""
    last_errors: Array
    """For each syndrome, the last bit of the one pattern within the radius that has it."""


def _last_errors(columns: Array, checks: int, radius: int) -> Array:
    """Grow the patterns an error at a time, each new error behind the others, so that none comes twice."""
    table = np.full(2**checks, _NO_PATTERN, np.uint16)
    syndromes = np.zeros(1, np.uint32)
    ending_before = np.ones(len(columns), int)
    for _ in range(radius):
        grown = [syndromes[:count] ^ column for count, column in zip(ending_before, columns, strict=True)]
        for bit, patterns in enumerate(grown):
            table[patterns] = bit
        syndromes = np.concatenate(grown)
        ending_before = np.cumsum(ending_before) - ending_before
    return table


@functools.lru_cache(maxsize=2)
def build(code: CyclicCode, channel: Chain | ErrorTrace) -> Cyclic:
    words = words_of_length(code.n)
    checks = code.n - code.k
    matrix = generator_matrix(code.k, code.generator, extended=code.extended)
    columns = (np.vstack([matrix[:, code.k :], np.eye(checks)]) @ 2 ** np.arange(checks)).astype(np.uint32)
    return Cyclic(
        words=words,
        k=code.k,
        encoder=by_byte(pack(matrix, len(words.size))),
        syndromes=by_byte(columns[:, None].astype(np.uint64)),
        columns=columns,
        last_errors=_last_errors(columns, checks, code.t - code.margin),
    )


@step
def encode(code: Cyclic, message: Vector, rng: Record) -> Vector:
    return sum_by_byte(code.encoder, message, (code.k + 7) >> 3, empty_word(code.words))


@step
def decode(
    code: Cyclic, received: Vector, transmission: tuple[Vector, Vector, Vector], rng: Record
) -> tuple[bool, Vector]:
    """Return whether the word is accepted, and its message. The errors are undone from the last to the first."""
    syndrome = lane(sum_by_byte(code.syndromes, received, (code.words.n + 7) >> 3, _one_lane(code.words.size)), 0)
    while syndrome != 0:
        bit = code.last_errors[syndrome]
        if bit == _NO_PATTERN:
            return False, received
        received ^= single_bit(code.words, bit)
        syndrome ^= u64(code.columns[bit])
    return True, received & first_bits(code.words, code.k)


CODEC = binary_codec(Cyclic, build, encode, decode)
