"""Systematic BCH encoding and algebraic bounded-distance decoding."""

from collections.abc import Callable

from fadeq.jit.compiler import Array, Record, step, u64
from fadeq.jit.vectors import (
    Vector,
    any_set,
    blank,
    count_bits,
    count_lanes,
    lane,
    load,
    load_row,
    recast,
    shifted,
    with_lane,
    zero_lanes,
)
from fadeq.model.chains import Chain, describe
from fadeq.model.codes.bch import BchCode
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes.bch_tables import Bch, build_bch, decoder_lanes, search_lanes
from fadeq.sim.codes.field import element_bits, over, times
from fadeq.sim.codes.words import empty_word, first_bits, lane_count


def build(code: BchCode, channel: Chain | ErrorTrace) -> Bch:
    error_rate = describe(channel)[0] if isinstance(channel, Chain) else channel.errors / channel.symbols
    return build_bch(code.n, code.k, code.margin, error_rate)


def _decoder_width(width: int) -> Callable[..., tuple[Vector, Vector]]:
    """Return a step that gives two blanks: for syndromes packed into 64-bit lanes, and with a lane each."""
    packed = blank(lambda m: (64, element_bits(m) * decoder_lanes(m, width) // 64))
    elements = blank(lambda m: (element_bits(m), max(16, decoder_lanes(m, width))))
    return step(lambda size: (packed(size), elements(size)))


_tiny, _narrow, _middle, _wide = map(_decoder_width, range(4))
_every_position = blank(lambda m: (element_bits(m), search_lanes(m)))


@step
def _sum_by_byte(table: Array, word: Vector, count: int, total: Vector) -> Vector:
    """Apply a linear map to a word whose bytes from `count` on are 0, with one table row for each byte."""
    for i in range(count_lanes(word)):
        bits = lane(word, i)
        for byte in range(8):
            if byte & 1 == 0 and 8 * i + byte >= count:
                return total
            total ^= load_row(table, u64(256 * (8 * i + byte)) + (bits >> u64(8 * byte) & u64(255)), total)
    return total


@step
def encode(code: Bch, message: Vector, rng: Record) -> Vector:
    return _sum_by_byte(code.encoder, message, (code.k + 7) >> 3, empty_word(code.words))


@step
def find_few_errors(code: Bch, syndromes: Vector) -> tuple[bool, Vector]:
    """Solve S1, S3 and S5 for up to three errors. Return whether these explain every syndrome, and them."""
    few, logs, powers = code.few, code.field.logs, code.field.powers
    bits, first = u64(8 if len(code.words.size) <= 8 else 16), lane(syndromes, 0)
    mask = (u64(1) << bits) - u64(1)
    s1, s3, s5 = first & mask, first >> bits & mask, first >> bits >> bits & mask
    scaled3 = u64(powers[u64(logs[s3]) + u64(few.scalings[u64(2) * s1])])
    scaled5 = u64(powers[u64(logs[s5]) + u64(few.scalings[u64(2) * s1 + u64(1)])])
    solution, errors = scaled3 << u64(len(code.words.size)) | scaled5, empty_word(code.words)
    for i in range(3):
        log = u64(few.solutions[u64(3) * solution + u64(i)]) + u64(logs[s1])
        errors ^= load_row(few.errors, log, errors)
        syndromes ^= load_row(few.syndromes, log, syndromes)
    return not any_set(syndromes), errors


@step
def find_locator(code: Bch, odd: Vector, even: Vector) -> tuple[Vector, int]:
    """Return the error locator Λ and its length, which exceeds the radius if no correction is near enough.

    This is Berlekamp's binary algorithm. In place of one discrepancy a step, it carries all that are to
    come, the odd coefficients of Λ(x)·(1 + S(x)), and so it stops as soon as they vanish: e errors take
    e steps. `backup` is the last locator before the length grew, and `spare` holds its discrepancies.
    """
    field, size = code.field, code.words.size
    locator = with_lane(odd ^ odd, 0, 1)
    backup = shifted(locator, 1)
    pending, spare = odd, even ^ locator
    known = load(code.first_t, 0, odd)
    length, steps = 0, 0
    while any_set(pending & known):
        if steps == code.radius:
            return locator, steps + 1
        discrepancy = lane(pending, 0)
        next_pending = shifted(pending ^ times(field, discrepancy, spare, size), -1)
        next_locator = locator ^ times(field, discrepancy, backup, size)
        if discrepancy != 0 and length <= steps:
            spare, backup = over(field, discrepancy, pending, size), over(field, discrepancy, locator, size)
            length = 2 * steps + 1 - length
        pending, locator, backup = next_pending, next_locator, shifted(backup, 2)
        known, steps = shifted(known, -1), steps + 1
    return locator, length


@step
def find_roots(code: Bch, locator: Vector, length: int) -> Vector:
    """Return the word that marks the locator's roots: a Chien search of all positions at once."""
    values = load(code.terms, code.term_starts[0, 1], _every_position(code.words.size))
    for j in range(1, length + 1):
        values ^= load(code.terms, code.term_starts[u64(j), lane(locator, j)], values)
    return zero_lanes(values) & first_bits(code.words, code.words.n)


@step
def _correct(code: Bch, received: Vector, blanks: tuple[Vector, Vector]) -> tuple[bool, Vector]:
    packed, elements = blanks
    syndromes = _sum_by_byte(code.syndromes, received, 8 * lane_count(code.words), packed)
    if code.few_first:
        found, errors = find_few_errors(code, syndromes)
        if found:
            return count_bits(errors) <= code.radius, received ^ errors
    even = _sum_by_byte(code.squares, syndromes, code.square_bytes, packed)
    locator, length = find_locator(code, recast(syndromes, elements), recast(even, elements))
    if length > code.radius:
        return False, received
    errors = find_roots(code, locator, length)
    return count_bits(errors) == length, received ^ errors


@step
def correct(code: Bch, received: Vector) -> tuple[bool, Vector]:
    """Return whether a codeword lies within the radius of the received word, and that codeword."""
    if code.width == 0:
        return _correct(code, received, _tiny(code.words.size))
    if code.width == 1:
        return _correct(code, received, _narrow(code.words.size))
    if code.width == 2:
        return _correct(code, received, _middle(code.words.size))
    return _correct(code, received, _wide(code.words.size))


@step
def decode(
    code: Bch, received: Vector, transmission: tuple[Vector, Vector, Vector], rng: Record
) -> tuple[bool, Vector]:
    """Return whether the word is accepted, and its message. The decoder sees nothing but `received`."""
    accepted, codeword = correct(code, received)
    return accepted, codeword & first_bits(code.words, code.k)
