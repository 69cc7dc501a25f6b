"""Systematic Reed-Solomon encoding and bounded-distance decoding.

A word is a row of memory with a symbol in each byte, or in each two. Symbol i is the coefficient of x^(n − 1 − i).
The n − k parity symbols, the syndromes and the locator are each one vector.
"""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, step, u64
from fadeq.jit.memory import load_at, spilled, store_at
from fadeq.jit.rng import hashed_bits
from fadeq.jit.vectors import (
    Vector,
    any_set,
    as_64_bit_lanes,
    lane,
    load,
    load_row,
    recast,
    shifted,
    trailing_zeros,
    zero_lanes,
    zeros_of,
)
from fadeq.model.chains import Chain
from fadeq.model.codes.reed_solomon import ReedSolomonCode
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes.codec import DETECTED, MISCORRECTED, RIGHT, Codec, Storage, Workspace
from fadeq.sim.codes.field import Field, build_field, element_bits, times
from fadeq.sim.codes.linear import ROWS_PER_BYTE, by_byte
from fadeq.sim.codes.locator import Terms, build_terms, locator_finder
from fadeq.sim.codes.words import aligned

_SEARCHED = (False,) * 6
"""The search for roots takes 2^6 positions at a time."""
_find_locator = locator_finder(stride=1)


class ReedSolomon(NamedTuple):
    size: tuple[bool, ...]
    """Its length is 8 or 10, the most bits that a symbol of this type can have."""
    width: tuple[bool, ...]
    """A vector has 2^len(width) lanes, at least n − k."""
    field: Field
    n: int
    k: int
    radius: int
    symbol_bits: int
    symbol_masks: Array
    """One lane, with ones where its symbols lie."""
    remainders: Array
    """Row 257·b + v is the parity of a message of 16 bytes whose byte b is v, and whose other bytes are 0."""
    syndromes: Array
    """Row j is the syndromes of a 1 in parity symbol j."""
    known: Array
    """All ones in the first n − k lanes."""
    terms: Terms
    scales: Array
    """For each position, the logarithm of the factor X^(1 − first root) in Forney's formula."""


def _product(field: Field, first: Array, second: Array | int) -> Array:
    return field.powers[field.logs[first] + field.logs[second]]


def _remainders(field: Field, roots: Array, lanes: int) -> Array:
    """Return the parity of each bit of a 16-byte message, as 64-bit lanes."""
    generator = np.ones(1, field.powers.dtype)
    for root in roots:
        generator = np.pad(generator, (0, 1)) ^ np.pad(_product(field, generator, root), (1, 0))
    stride = 8 * field.powers.itemsize
    rows = np.zeros((128 // stride, stride, lanes), field.powers.dtype)
    remainder = generator[1:]
    for symbol in reversed(rows):
        for bit in range(len(field.logs).bit_length() - 1):
            symbol[bit, : len(roots)] = _product(field, remainder, 1 << bit)
        remainder = np.pad(remainder[1:], (0, 1)) ^ _product(field, generator[1:], remainder[0])
    return rows.reshape(128, lanes).view(np.uint64)


@functools.lru_cache(maxsize=2)
def build(code: ReedSolomonCode, channel: Chain | ErrorTrace) -> ReedSolomon:
    field = build_field(code.primitive_polynomial)
    order = 2**code.bits_per_symbol - 1
    checks = code.n - code.k
    width = max(4, (checks - 1).bit_length())
    root_logs = (code.first_root + np.arange(checks)) % order
    syndromes = np.zeros((checks, 2**width), field.powers.dtype)
    syndromes[:, :checks] = field.powers[np.outer(np.arange(checks)[::-1], root_logs) % order]
    known = np.zeros(2**width, field.powers.dtype)
    known[:checks] = np.iinfo(known.dtype).max
    return ReedSolomon(
        size=(False,) * (8 if element_bits(code.bits_per_symbol) == 8 else 10),
        width=(False,) * width,
        field=field,
        n=code.n,
        k=code.k,
        radius=code.t - code.margin,
        symbol_bits=code.bits_per_symbol,
        symbol_masks=np.full(8 // known.itemsize, order, known.dtype).view(np.uint64),
        remainders=by_byte(_remainders(field, field.powers[root_logs], 2**width)),
        syndromes=aligned(syndromes),
        known=known,
        terms=build_terms(field, code.t, code.n),
        scales=np.arange(code.n)[::-1] * (1 - code.first_root) % order,
    )


def storage(code: ReedSolomon) -> Storage:
    """A row has room for a whole vector behind the message."""
    symbols = code.k + len(code.known)
    return Storage(8 * code.known.itemsize, 8 * -(-symbols * code.known.itemsize // 64))


@step
def _symbol_bytes(code: ReedSolomon) -> int:
    return 1 if len(code.size) == 8 else 2


@step
def _absorb(code: ReedSolomon, register: Vector, first: int, second: int) -> Vector:
    """Take 16 more bytes of the message into the division by the generator."""
    first ^= lane(register, 0)
    second ^= lane(register, 1)
    of_first = shifted(register, -2)
    of_second = register ^ register
    for byte in range(8):
        shift = u64(8 * byte)
        of_first ^= load_row(code.remainders, u64(ROWS_PER_BYTE * byte) + ((first >> shift) & u64(255)), register)
        of_second ^= load_row(
            code.remainders, u64(ROWS_PER_BYTE * (8 + byte)) + ((second >> shift) & u64(255)), register
        )
    return of_first ^ of_second


@step
def parity_of(code: ReedSolomon, word: Array) -> Vector:
    """Return the parity symbols that belong to a word's message."""
    nothing = zeros_of(code.known, code.width)
    register = as_64_bit_lanes(nothing)
    end = code.k * _symbol_bytes(code)
    odd_bytes = end & 7
    first = word[0] << u64(64 - 8 * odd_bytes) if odd_bytes else u64(0)
    if end & 8:
        register = _absorb(code, register, first, load_at(word, odd_bytes, u64(0)))
    else:
        register = _absorb(code, register, u64(0), first)
    for start in range(end & 15, end, 16):
        register = _absorb(code, register, load_at(word, start, u64(0)), load_at(word, start + 8, u64(0)))
    return recast(register, nothing)


@step
def encode(code: ReedSolomon, word: Array) -> None:
    """Write the parity behind the message."""
    store_at(word, code.k * _symbol_bytes(code), parity_of(code, word))


@step
def _syndromes_of(code: ReedSolomon, remainder: Vector) -> Vector:
    symbols = spilled(remainder)
    total = remainder ^ remainder
    for j in range(code.n - code.k):
        total ^= times(code.field, symbols[u64(j)], load_row(code.syndromes, j, total), code.size)
    return total


@step
def _evaluator(code: ReedSolomon, locator: Array, length: int, syndromes: Vector) -> Vector:
    """Return Ω(x) = Λ(x)·S(x). Only its first `length` coefficients matter."""
    total = syndromes
    for j in range(1, length):
        syndromes = shifted(syndromes, 1)
        total ^= times(code.field, locator[u64(j)], syndromes, code.size)
    return total


@step
def _mend(code: ReedSolomon, word: Array, position: int, numerator: int, denominator: int) -> None:
    """Undo one error, whose value Forney's formula gives."""
    field = code.field
    ratio = field.powers[u64(field.logs[numerator]) + u64(field.logs[field.inverses[denominator]])]
    value = field.powers[u64(field.logs[ratio]) + u64(code.scales[u64(position)])]
    bit = 8 * _symbol_bytes(code) * position
    word[u64(bit >> 6)] ^= u64(value) << u64(bit & 63)


@step
def _mend_at_roots(code: ReedSolomon, word: Array, locator: Array, evaluator: Array, length: int) -> int:
    """Search for the locator's roots, and undo the error at each. Return how many there were."""
    terms = code.terms
    nothing = zeros_of(code.known, _SEARCHED)
    roots = 0
    for first in range(0, code.n, 64):
        even = load(terms.values, terms.starts[0, 1], nothing)
        odd = nothing  # x·Λ'(x)
        numerators = nothing  # x·Ω(x)
        for j in range(1, length + 1):
            term = load(terms.values, terms.starts[u64(j), locator[u64(j)]] + u64(first), nothing)
            if j & 1:
                odd ^= term
            else:
                even ^= term
            numerators ^= load(terms.values, terms.starts[u64(j), evaluator[u64(j - 1)]] + u64(first), nothing)
        found = lane(zero_lanes(even ^ odd), 0) & (u64(-1) >> u64(max(0, first + 64 - code.n)))
        above = spilled(numerators)
        below = spilled(odd)
        while found:
            place = trailing_zeros(found)
            _mend(code, word, first + place, above[u64(place)], below[u64(place)])
            found &= found - u64(1)
            roots += 1
    return roots


@step
def correct(code: ReedSolomon, word: Array) -> bool:
    """Turn a word into the codeword within its radius, and return whether there is one."""
    remainder = parity_of(code, word)
    remainder ^= load_at(word, code.k * _symbol_bytes(code), remainder)
    if not any_set(remainder):
        return True
    syndromes = _syndromes_of(code, remainder)
    known = load(code.known, 0, syndromes)
    locator, length = _find_locator(code.field, code.size, code.radius, syndromes, shifted(syndromes, 1), known)
    if length > code.radius:
        return False
    coefficients = spilled(locator)
    evaluator = spilled(_evaluator(code, coefficients, length, syndromes))
    return _mend_at_roots(code, word, coefficients, evaluator, length) == length


@step
def _first_bits(count: int) -> int:
    """Return a lane with its first `count` bits set: none below 1, and all from 64 on."""
    if count >= 64:
        return u64(-1)
    return (u64(1) << u64(max(count, 0))) - u64(1)


@step
def round_trip(code: ReedSolomon, space: Workspace, row: int, key: int, filled: int, rng: Record) -> int:
    sent, received = space.sent, space.received
    errors = space.errors[u64(row)]
    stride = 8 * _symbol_bytes(code)
    message_lanes = (code.k * stride + 63) >> 6
    padding_start = stride * i64(u64(filled + code.symbol_bits - 1) // u64(code.symbol_bits))
    mask = code.symbol_masks[0]
    for i in range(message_lanes):
        sent[u64(i)] = hashed_bits(key, row * message_lanes + i) & mask & _first_bits(padding_start - 64 * i)
    encode(code, sent)
    for i in range(len(sent)):
        received[u64(i)] = sent[u64(i)] ^ errors[u64(i)]
        errors[u64(i)] = 0
    if not correct(code, received):
        return DETECTED
    differs = u64(0)
    for i in range(len(sent)):
        differs |= received[u64(i)] ^ sent[u64(i)]
    if differs == 0:
        return RIGHT
    for i in range(message_lanes):
        space.wrong[i] = (received[i] ^ sent[i]) & _first_bits(code.k * stride - 64 * i)
    return MISCORRECTED


CODEC = Codec(ReedSolomon, build, storage, round_trip)
