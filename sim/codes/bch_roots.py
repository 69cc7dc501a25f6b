"""Chien searches of all a BCH word's positions at once. The longer fields each have a quicker way of their own."""

from fadeq.jit.compiler import Array, by_size, i64, step, u64
from fadeq.jit.memory import load_at, spilled, store_at
from fadeq.jit.vectors import Vector, bits_moved_up, blank, choose, lane, load, zero_lanes
from fadeq.sim.codes.bch_tables import Bch
from fadeq.sim.codes.field import times
from fadeq.sim.codes.words import empty_word, first_bits

_THIRD, _TWO_THIRDS = 341, 682
_BLOCK = 128
_block_of_positions = blank(lambda m: (16, _BLOCK))
_every_position = blank(lambda m: (8, 2**m))


@step
def _search_every_position(code: Bch, locator: Vector, length: int) -> Vector:
    terms = code.terms
    values = load(terms.values, terms.starts[0, 1], _every_position(code.words.size))
    for j in range(1, length + 1):
        values ^= load(terms.values, terms.starts[u64(j), lane(locator, j)], values)
    return zero_lanes(values)


@step
def _search_by_planes(code: Bch, locator: Vector, length: int) -> Vector:
    """In GF(512), a byte and a bit for each position are little more than half of what 16 bits take to read.

    The constant term comes last. Else LLVM keeps the last two sums for its test of zero, and runs out of registers.
    """
    terms = code.terms
    coefficients = spilled(locator)
    low = _every_position(code.words.size)
    top = empty_word(code.words)
    for j in range(1, length + 1):
        start = u64(terms.starts[u64(j), coefficients[u64(j)]])
        low ^= load(terms.low_bytes, start, low)
        top ^= load_at(terms.top_bits[start & u64(7)], i64(start >> u64(3)), top)
    marks = zero_lanes(low ^ load(terms.low_bytes, terms.starts[0, 1], low))
    return marks ^ (marks & top)


@step
def _term(code: Bch, coefficients: Array, j: int, length: int, first: int) -> Vector:
    """Return the locator's term of degree j at a block of positions, or zeros if it has none."""
    known = u64(choose(j <= length, j, length))
    start = choose(j <= length, u64(code.terms.starts[known, coefficients[known]]), u64(0))
    return load(code.terms.values, start + u64(first), _block_of_positions(code.words.size))


@step
def _search_by_thirds(code: Bch, locator: Vector, length: int) -> Vector:
    """In GF(1024), a step of 341 positions multiplies x by a cube root of 1, ω. So sums over a third of them do.

    With Λ = A + B + C by the exponents modulo 3, Λ(ωx) = A + C + ω·(B + C), and Λ(ω²x) = A + B + ω·(B + C).
    """
    coefficients = spilled(locator)
    nothing = empty_word(code.words)
    at_x = spilled(nothing)
    at_omega_x = spilled(nothing)
    at_omega_squared_x = spilled(nothing)
    for first in range(0, _THIRD, _BLOCK):
        a = b = c = _block_of_positions(code.words.size)
        for j in range(0, length + 1, 3):
            a ^= _term(code, coefficients, j, length, first)
            b ^= _term(code, coefficients, j + 1, length, first)
            c ^= _term(code, coefficients, j + 2, length, first)
        turned = times(code.field, u64(code.field.powers[_THIRD]), b ^ c, code.words.size)
        store_at(at_x, first >> 3, zero_lanes(a ^ b ^ c))
        store_at(at_omega_x, first >> 3, zero_lanes(a ^ c ^ turned))
        store_at(at_omega_squared_x, first >> 3, zero_lanes(a ^ b ^ turned))
    third = first_bits(code.words, _THIRD)
    second_part = bits_moved_up(load(at_omega_x, 0, nothing) & third, _THIRD)
    last_part = bits_moved_up(load(at_omega_squared_x, 0, nothing) & third, _TWO_THIRDS)
    return (load(at_x, 0, nothing) & third) | second_part | last_part


_search = by_size(lambda m: {9: _search_by_planes, 10: _search_by_thirds}.get(m, _search_every_position))


@step
def find_roots(code: Bch, locator: Vector, length: int) -> Vector:
    """Return the word that marks the locator's roots: a Chien search of all positions at once."""
    return _search(code.words.size, code, locator, length) & first_bits(code.words, code.inner_n)
