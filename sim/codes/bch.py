"""Systematic BCH encoding and algebraic bounded-distance decoding."""

from collections.abc import Callable

from fadeq.jit.compiler import Record, step, u64
from fadeq.jit.vectors import Vector, any_set, blank, count_bits, lane, load, load_row, recast, zero_lanes
from fadeq.model.chains import Chain, describe
from fadeq.model.codes.bch import BchCode
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes.bch_tables import Bch, build_bch, decoder_lanes
from fadeq.sim.codes.codec import binary_codec
from fadeq.sim.codes.field import element_bits
from fadeq.sim.codes.linear import sum_by_byte
from fadeq.sim.codes.locator import locator_finder
from fadeq.sim.codes.words import empty_word, first_bits, lane_count


def build(code: BchCode, channel: Chain | ErrorTrace) -> Bch:
    error_rate = describe(channel)[0] if isinstance(channel, Chain) else channel.errors / channel.symbols
    return build_bch(code, error_rate)


def _decoder_width(width: int) -> Callable[..., tuple[Vector, Vector]]:
    """Return a step that gives two blanks: for syndromes packed into 64-bit lanes, and with a lane each."""
    packed = blank(lambda m: (64, element_bits(m) * decoder_lanes(m, width) // 64))
    elements = blank(lambda m: (element_bits(m), max(16, decoder_lanes(m, width))))
    return step(lambda size: (packed(size), elements(size)))


_tiny, _narrow, _middle, _wide = map(_decoder_width, range(4))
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
    m = len(code.words.size)
    bits = u64(8 if m <= 8 else 16)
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
def find_roots(code: Bch, locator: Vector, length: int) -> Vector:
    """Return the word that marks the locator's roots: a Chien search of all positions at once."""
    terms = code.terms
    values = load(terms.values, terms.starts[0, 1], _every_position(code.words.size))
    for j in range(1, length + 1):
        values ^= load(terms.values, terms.starts[u64(j), lane(locator, j)], values)
    return zero_lanes(values) & first_bits(code.words, code.inner_n)


@step
def _correct(code: Bch, received: Vector, blanks: tuple[Vector, Vector]) -> tuple[bool, Vector]:
    packed, elements = blanks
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


@step
def correct(code: Bch, received: Vector) -> tuple[bool, Vector]:
    """Return whether a word with no syndromes lies within the radius of the received word, and that word."""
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
    accepted, corrected = correct(code, received)
    message = corrected & first_bits(code.words, code.k)
    if code.has_parity_check and accepted:
        accepted = count_bits(encode(code, message, rng) ^ received) <= code.radius
    return accepted, message


def _leaves_a_position_free(code: BchCode) -> bool:
    """The interleaver of the paper's loop needs one position of the 2^m that names no bit."""
    return code.n <= code.parent_n


CODEC = binary_codec(Bch, build, encode, decode, inlined=_leaves_a_position_free)
