"""Systematic BCH encoding and algebraic bounded-distance decoding."""

import functools
from collections.abc import Callable

from fadeq.jit.compiler import Record, by_size, step, u64
from fadeq.jit.vectors import (
    Vector,
    any_set,
    blank,
    count_bits,
    interleaved,
    lane,
    load,
    load_row,
    recast,
    shifted,
)
from fadeq.model.chains import Chain, describe
from fadeq.model.codes.bch import BchCode
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes.bch_roots import find_roots
from fadeq.sim.codes.bch_tables import DECODER_LANES, LONG_WORDS, Bch, build_bch
from fadeq.sim.codes.codec import binary_codec
from fadeq.sim.codes.field import element_bits, squared
from fadeq.sim.codes.linear import sum_by_byte
from fadeq.sim.codes.locator import locator_finder
from fadeq.sim.codes.words import bits_of_a_position, empty_word, first_bits, lane_count, lanes_for


def build(code: BchCode, channel: Chain | ErrorTrace) -> Bch:
    error_rate = describe(channel)[0] if isinstance(channel, Chain) else channel.errors / channel.symbols
    return build_bch(code, error_rate)


_find_locator = locator_finder(stride=2)


@step
def _encode_whole(code: Bch, message: Vector) -> Vector:
    return sum_by_byte(code.encoder, message, (code.k + 7) >> 3, empty_word(code.words))


@step
def _syndromes_of_whole(code: Bch, word: Vector, packed: Vector) -> Vector:
    return sum_by_byte(code.syndromes, word, 8 * lane_count(code.words), packed)


@functools.cache
def _linear_maps(m: int) -> tuple[Callable[..., Vector], Callable[..., Vector]]:
    """Return the steps that encode, and that give the odd syndromes, for words of 2^m bits."""
    if m < LONG_WORDS:
        return _encode_whole, _syndromes_of_whole
    up = lanes_for(m) // 2
    down = -up
    half_word = blank(lambda _: (64, up))

    @step
    def upper_half(code: Bch, message: Vector) -> Vector:
        return sum_by_byte(code.encoder, message, (code.k + 7) >> 3, half_word(code.words.size))

    @step
    def encode_long(code: Bch, message: Vector) -> Vector:
        if not code.skips_lower_half:
            return _encode_whole(code, message)
        return message | shifted(recast(upper_half(code, message), message), up)

    @step
    def syndromes_of_long(code: Bch, word: Vector, packed: Vector) -> Vector:
        """A word has the syndromes of its difference from the codeword with the same message."""
        if not code.skips_lower_half:
            return _syndromes_of_whole(code, word, packed)
        expected = upper_half(code, word & first_bits(code.words, code.k))
        return sum_by_byte(code.syndromes, expected ^ recast(shifted(word, down), expected), 8 * up, packed)

    return encode_long, syndromes_of_long


_encode = by_size(lambda m: _linear_maps(m)[0])
_odd_syndromes = by_size(lambda m: _linear_maps(m)[1])


@step
def encode(code: Bch, message: Vector, rng: Record) -> Vector:
    return _encode(code.words.size, code, message)


@step
def _even_syndromes(code: Bch, odd: Vector) -> Vector:
    """Return 0, S2, S4, ... from S1, S3, ... Since S(2j) is S(j) squared, each round doubles how many are right."""
    even = odd ^ odd
    for _ in range(code.squarings):
        even = squared(code.field, interleaved(even, odd), code.words.size)
    return even


@step
def find_few_errors(code: Bch, syndromes: Vector) -> tuple[bool, Vector]:
    """Solve S1, S3 and S5 for up to three errors. Return whether these explain every syndrome, and them."""
    few = code.few
    logs = code.field.logs
    powers = code.field.powers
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
def _correct_in(code: Bch, received: Vector, packed: Vector, elements: Vector) -> tuple[bool, Vector]:
    """The two blanks are for syndromes: packed into 64-bit lanes, and with a lane each."""
    syndromes = _odd_syndromes(code.words.size, code, received, packed)
    if code.few_first:
        found, errors = find_few_errors(code, syndromes)
        if found:
            return count_bits(errors) <= code.radius, received ^ errors
    odd = recast(syndromes, elements)
    even = _even_syndromes(code, odd)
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
