"""Systematic BCH encoding and algebraic bounded-distance decoding."""

from collections.abc import Callable

from fadeq.jit.compiler import Array, Record, by_size, step, u64
from fadeq.jit.memory import spilled, store_at
from fadeq.jit.vectors import (
    Vector,
    any_set,
    bits_moved_up,
    blank,
    choose,
    count_bits,
    lane,
    load,
    load_row,
    recast,
    zero_lanes,
)
from fadeq.model.chains import Chain, describe
from fadeq.model.codes.bch import BchCode
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes.bch_tables import DECODER_LANES, Bch, build_bch
from fadeq.sim.codes.codec import binary_codec
from fadeq.sim.codes.field import element_bits, times
from fadeq.sim.codes.linear import sum_by_byte
from fadeq.sim.codes.locator import locator_finder
from fadeq.sim.codes.words import bits_of_a_position, empty_word, first_bits, lane_count


def build(code: BchCode, channel: Chain | ErrorTrace) -> Bch:
    error_rate = describe(channel)[0] if isinstance(channel, Chain) else channel.errors / channel.symbols
    return build_bch(code, error_rate)


_THIRD, _TWO_THIRDS = 341, 682
_BLOCK = 128
_block_of_positions = blank(lambda m: (16, _BLOCK))
_every_position = blank(lambda m: (element_bits(m), max(64, 2**m)))
_find_locator = locator_finder(stride=2)


@step
def encode(code: Bch, message: Vector, rng: Record) -> Vector:
    return sum_by_byte(code.encoder, message, (code.k + 7) >> 3, empty_word(code.words))


@step
def find_few_errors(code: Bch, syndromes: Vector) -> tuple[bool, Vector]:
    """Solve S1, S3 and S5 for up to three errors. Return whether these explain every syndrome, and them."""
    few = code.few
    logs, powers = code.field.logs, code.field.powers
    m = bits_of_a_position(code.words)
    bits = u64(8 if len(code.words.size) <= 8 else 16)
    mask = (u64(1) << bits) - u64(1)
    s1 = lane(syndromes, 0) & mask
    s3 = (lane(syndromes, 0) >> bits) & mask
    s5 = (lane(syndromes, 0) >> (bits + bits)) & mask
    scaled3 = u64(powers[u64(logs[s3]) + u64(few.scalings[u64(2) * s1])])
    scaled5 = u64(powers[u64(logs[s5]) + u64(few.scalings[u64(2) * s1 + u64(1)])])
    solution = (scaled3 << u64(m)) | scaled5
    errors = empty_word(code.words)
    for i in range(3):
        log = u64(few.solutions[u64(3) * solution + u64(i)]) + u64(logs[s1])
        errors ^= load_row(few.errors, log, errors)
        syndromes ^= load_row(few.syndromes, log, syndromes)
    return not any_set(syndromes), errors


@step
def _search_every_position(code: Bch, locator: Vector, length: int) -> Vector:
    terms = code.terms
    values = load(terms.values, terms.starts[0, 1], _every_position(code.words.size))
    for j in range(1, length + 1):
        values ^= load(terms.values, terms.starts[u64(j), lane(locator, j)], values)
    return zero_lanes(values)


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
    at_x, at_omega_x, at_omega_squared_x = spilled(nothing), spilled(nothing), spilled(nothing)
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


_search = by_size(lambda m: _search_by_thirds if m == 10 else _search_every_position)


@step
def find_roots(code: Bch, locator: Vector, length: int) -> Vector:
    """Return the word that marks the locator's roots: a Chien search of all positions at once."""
    return _search(code.words.size, code, locator, length) & first_bits(code.words, code.inner_n)


@step
def _correct_in(code: Bch, received: Vector, packed: Vector, elements: Vector) -> tuple[bool, Vector]:
    """The two blanks are for syndromes: packed into 64-bit lanes, and with a lane each."""
    syndromes = sum_by_byte(code.syndromes, received, 8 * lane_count(code.words), packed)
    if code.few_first:
        found, errors = find_few_errors(code, syndromes)
        if found:
            return count_bits(errors) <= code.radius, received ^ errors
    odd = recast(syndromes, elements)
    even = recast(sum_by_byte(code.squares, syndromes, code.square_bytes, packed), elements)
    known = load(code.first_t, 0, elements)
    locator, length = _find_locator(code.field, code.words.size, code.radius, odd, even, known)
    if length > code.radius:
        return False, received
    errors = find_roots(code, locator, length)
    return count_bits(errors) == length, received ^ errors


def _corrector(m: int, widths: tuple[int, ...]) -> Callable[..., tuple[bool, Vector]]:
    """Return a step that corrects a word in the narrowest of these widths that serves its code."""
    lanes = widths[0]
    packed = blank(lambda _: (64, element_bits(m) * lanes // 64))
    elements = blank(lambda _: (element_bits(m), max(16, lanes)))
    if len(widths) == 1:
        return step(lambda code, word: _correct_in(code, word, packed(code.words.size), elements(code.words.size)))
    wider = _corrector(m, widths[1:])

    @step
    def in_the_narrowest(code: Bch, word: Vector) -> tuple[bool, Vector]:
        if code.t < lanes:
            return _correct_in(code, word, packed(code.words.size), elements(code.words.size))
        return wider(code, word)

    return in_the_narrowest


_correct = by_size(lambda m: _corrector(m, DECODER_LANES[m]))
"""Returns whether a word with no syndromes lies within the radius of the received word, and that word."""


@step
def decode(
    code: Bch, received: Vector, transmission: tuple[Vector, Vector, Vector], rng: Record
) -> tuple[bool, Vector]:
    """Return whether the word is accepted, and its message. The decoder sees nothing but `received`."""
    accepted, corrected = _correct(code.words.size, code, received)
    message = corrected & first_bits(code.words, code.k)
    if code.has_parity_check and accepted:
        accepted = count_bits(encode(code, message, rng) ^ received) <= code.radius
    return accepted, message


def _leaves_a_position_free(code: BchCode) -> bool:
    """The interleaver of the paper's loop needs one position of the 2^m that names no bit."""
    return code.n <= code.parent_n


CODEC = binary_codec(Bch, build, encode, decode, inlined=_leaves_a_position_free)
