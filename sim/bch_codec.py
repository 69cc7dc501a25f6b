"""Systematic BCH encoding and algebraic bounded-distance decoding."""

from fadeq.sim.bch_tables import Bch, decoder_lanes, element_bits, search_lanes
from fadeq.sim.jit import Array, Record, step, u64
from fadeq.sim.lanes import (
    Lanes,
    any_set,
    blank,
    choose,
    count_bits,
    halves,
    lane,
    linear_map,
    load,
    load_row,
    shifted,
    with_lane,
    zero_lanes,
)
from fadeq.sim.words import empty_word, first_bits, lane_count

_narrow = blank(lambda m: (element_bits(m), 2 * decoder_lanes(m, 0)))
_middle = blank(lambda m: (element_bits(m), 2 * decoder_lanes(m, 1)))
_wide = blank(lambda m: (element_bits(m), 2 * decoder_lanes(m, 2)))
_every_position = blank(lambda m: (element_bits(m), search_lanes(m)))


@step
def _sum_by_byte(table: Array, word: Lanes, lanes: int, total: Lanes) -> Lanes:
    """Apply a linear map to the first lanes of a word, with one table row for each byte."""
    for i in range(lanes):
        bits = lane(word, i)
        for byte in range(8):
            row = u64(256 * (8 * i + byte)) + (bits >> u64(8 * byte) & u64(255))
            total ^= load_row(table, row, total)
    return total


@step
def encode(code: Bch, message: Lanes, rng: Record) -> Lanes:
    lanes = min(lane_count(code.words), max(1, (code.k + 63) >> 6))
    return _sum_by_byte(code.encoder, message, lanes, empty_word(code.words))


@step
def find_locator(code: Bch, odd: Lanes, even: Lanes) -> tuple[Lanes, int]:
    """Return the error locator Λ and its length, which exceeds the radius if no correction is near enough.

    This is Berlekamp's binary algorithm. In place of one discrepancy a step, it carries all that are to
    come, the odd coefficients of Λ(x)·(1 + S(x)), and so it stops as soon as they vanish: e errors take
    e steps. `backup` is the last locator before the length grew, and `spare` holds its discrepancies.
    """
    size, n = code.words.size, u64(code.words.n)
    locator = with_lane(odd ^ odd, 0, 1)
    backup = shifted(locator, 1)
    pending, spare = odd, even ^ locator
    known = load(code.first_t, 0, odd)
    length, steps, backup_log = 0, 0, u64(0)
    while any_set(pending & known):
        if steps == code.radius:
            return locator, steps + 1
        discrepancy = lane(pending, 0)
        log = u64(code.logs[discrepancy])
        ratio = log + n - backup_log
        next_pending = shifted(pending ^ linear_map(code.powers, ratio, spare, size), -1)
        next_locator = locator ^ linear_map(code.powers, ratio, backup, size)
        grows = (discrepancy != 0) & (length <= steps)
        spare = choose(grows, pending, spare)
        backup = shifted(choose(grows, locator, backup), 2)
        backup_log = choose(grows, log, backup_log)
        length = choose(grows, 2 * steps + 1 - length, length)
        pending, locator, known, steps = next_pending, next_locator, shifted(known, -1), steps + 1
    return locator, length


@step
def find_roots(code: Bch, locator: Lanes, length: int) -> Lanes:
    """Return the word that marks the locator's roots: a Chien search of all positions at once."""
    values = _every_position(code.words.size)
    for j in range(length + 1):
        values ^= load(code.terms, code.term_starts[u64(j), lane(locator, j)], values)
    return zero_lanes(values) & first_bits(code.words, code.words.n)


@step
def _correct(code: Bch, received: Lanes, like: Lanes) -> tuple[bool, Lanes]:
    odd, even = halves(_sum_by_byte(code.syndromes, received, lane_count(code.words), like))
    locator, length = find_locator(code, odd, even)
    if length > code.radius:
        return False, received
    errors = find_roots(code, locator, length)
    return count_bits(errors) == length, received ^ errors


@step
def correct(code: Bch, received: Lanes) -> tuple[bool, Lanes]:
    """Return whether a codeword lies within the radius of the received word, and that codeword."""
    if code.width == 0:
        return _correct(code, received, _narrow(code.words.size))
    if code.width == 1:
        return _correct(code, received, _middle(code.words.size))
    return _correct(code, received, _wide(code.words.size))


@step
def decode(code: Bch, received: Lanes, transmission: tuple[Lanes, Lanes, Lanes], rng: Record) -> tuple[bool, Lanes]:
    """Return whether the word is accepted, and its message. The decoder sees nothing but `received`."""
    accepted, codeword = correct(code, received)
    return accepted, codeword & first_bits(code.words, code.k)
