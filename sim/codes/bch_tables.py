"""The tables that encode and decode one BCH code.

Bit i of a word is the coefficient of x^(n − 1 − i), as in galois: the message comes first, then the parity.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.codes import bch_polynomials
from fadeq.sim.codes.field import Field, build_field, element_bits
from fadeq.sim.codes.words import Words, aligned, build_words, pack


class FewErrors(NamedTuple):
    """Solves for up to three errors. Dividing their locators by S1 makes that one look-up."""

    scalings: Array
    """Pair S1 holds the logarithms of S1^-3 and S1^-5."""
    solutions: Array
    """Triple (S3/S1^3 << m | S5/S1^5) holds the logarithms of the locators over S1. An absent one is 0."""
    errors: Array
    """Row i is the error whose locator is powers[i]."""
    syndromes: Array
    """Row i is the syndromes of that error."""


class Bch(NamedTuple):
    words: Words
    field: Field
    k: int
    t: int
    radius: int
    """The decoder accepts within this distance, t − ν."""
    width: int
    """Which of the decoder's widths serves this t."""
    encoder: Array
    """Row 256·b + v is the codeword of the message whose byte b is v, and whose other bytes are 0."""
    syndromes: Array
    """Row 256·b + v is what that byte adds to S1, S3, ..., S(2t − 1), packed into 64-bit lanes."""
    squares: Array
    """Row 256·b + v is what that byte of those syndromes adds to 0, S2, S4, ..., which are their powers."""
    square_bytes: int
    first_t: Array
    """All ones in the first t lanes."""
    few: FewErrors
    few_first: bool
    """Whether to try `few` before the general algorithm. This changes the speed and never the result."""
    terms: Array
    term_starts: Array
    """terms[term_starts[j, c] + i] is c·x^j at the root that marks an error in bit i."""


def decoder_lanes(m: int, width: int) -> int:
    """Return the lanes of the decoder in one of its four widths. It needs t + 1, and t < 2^(m − 1)."""
    widths = {9: (16, 32, 64, 256), 10: (16, 64, 128, 512)}.get(m, (8, 16, 32, 128))
    return max(8, min(2 ** (m - 1), widths[width]))


def search_lanes(m: int) -> int:
    return max(64, 2**m)


def _by_byte(rows: Array) -> Array:
    """Return, for each byte of a word and each of its values, the XOR of the rows of its set bits."""
    bits = np.zeros((-(-len(rows) // 64) * 64, rows.shape[1]), rows.dtype)
    bits[: len(rows)] = rows
    table = aligned(np.zeros((len(bits) // 8, 256, rows.shape[1]), rows.dtype))
    for bit in range(8):
        table[:, 1 << bit : 2 << bit] = table[:, : 1 << bit] ^ bits[bit::8, None]
    return table.reshape(-1, rows.shape[1])


def _generator_matrix(n: int, k: int) -> Array:
    generator, rows = bch_polynomials.generator_polynomial(n, k), []
    remainder = generator ^ 1 << n - k
    for power in range(n - k, n):
        rows.append(f"{1 << power | remainder:0{n}b}".encode())
        remainder <<= 1
        remainder ^= generator * (remainder >> n - k)
    return np.frombuffer(b"".join(reversed(rows)), np.uint8).reshape(k, n) - ord("0")


def _chien_terms(powers: Array, t: int) -> tuple[Array, Array]:
    """Along the bits, c·α^(j·i) is one of gcd(j, n) sequences, rotated: store those, and where c starts."""
    n = len(powers)
    span = search_lanes(n.bit_length())
    pieces, starts = [np.zeros(span, powers.dtype)], np.zeros((t + 1, n + 1), np.uint32)
    end = span
    for j in range(t + 1):
        classes = math.gcd(j, n) if j else n
        period = n // classes
        exponents = (np.arange(classes)[:, None] + j * np.arange(period + span)) % n
        places = end + np.arange(exponents.size).reshape(exponents.shape)
        starts[j, powers[exponents[:, :period]]] = places[:, 1 : period + 1]  # bit i has the root α^(i + 1)
        pieces.append(powers[exponents[: classes if j else 1]].ravel())  # a locator's constant term is 1
        end += pieces[-1].size
    return aligned(np.concatenate(pieces)), starts


@functools.cache
def _solutions(n: int, most: int) -> Array:
    """Tabulate every set of up to `most` locators that sum to 1, by the syndromes that such a code has."""
    field = build_field(n)
    first, second = np.triu_indices(n + 1)
    locators = np.stack([first, second, first ^ second ^ 1], axis=1)
    present = np.count_nonzero(locators, axis=1)
    repeats = ((locators == np.roll(locators, 1, axis=1)) & (locators > 0)).any(axis=1)
    logs = field.logs[locators[(present <= most) & ~repeats]]

    def power_sum(power: int) -> Array:
        terms = np.where(logs < n, field.powers[logs * power % n], 0)
        return np.bitwise_xor.reduce(terms, axis=1).astype(int) * (power < 2 * most)

    table = np.full(((n + 1) ** 2, 3), field.logs[0], np.uint16)
    table[power_sum(3) * (n + 1) + power_sum(5)] = logs
    return table.ravel()


def _few_errors(n: int, t: int, by_bit: Array) -> FewErrors:
    field, words = build_field(n), build_words(n, n.bit_length())
    bit = np.where(field.powers > 0, n - 1 - field.logs[field.powers].astype(int), n)
    scalings = (field.logs[:, None].astype(int) * [-3, -5] % n).astype(np.uint16)
    syndromes = np.concatenate([by_bit, 0 * by_bit[:1]])[bit]
    return FewErrors(scalings.ravel(), _solutions(n, min(t, 3)), aligned(words.bits[bit]), aligned(syndromes))


def _squares(n: int, t: int, lanes: int) -> Array:
    """Return what each bit of the odd syndromes adds to the even ones. Squaring is linear in GF(2^m)."""
    powers, m = build_field(n).powers, n.bit_length()
    rows = np.zeros((max(1, t // 2), element_bits(m), lanes), powers.dtype)
    for j in range(1, t):
        factor = 2 * (j & -j)  # S(2j) is S(2j / factor) to this power
        rows[j // factor, :m, j] = powers[np.arange(m) * factor % n]
    return rows.reshape(-1, lanes).view(np.uint64)


@functools.lru_cache(maxsize=2)
def _build(n: int, k: int) -> Bch:
    m, t, field = n.bit_length(), bch_polynomials.capabilities(n)[k], build_field(n)
    width = next(width for width in range(4) if t < decoder_lanes(m, width))
    lanes = np.arange(decoder_lanes(m, width))
    by_bit = field.powers[np.outer(n - 1 - np.arange(n), 2 * lanes + 1) % n] * (lanes < t)
    by_bit, squares = by_bit.view(np.uint64), _by_byte(_squares(n, t, len(lanes)))
    first_t = np.zeros(max(16, len(lanes)), field.powers.dtype)
    first_t[:t] = np.iinfo(first_t.dtype).max
    terms, term_starts = _chien_terms(field.powers[:n], t)
    return Bch(
        words=build_words(n, m),
        field=field,
        k=k,
        t=t,
        radius=t,
        width=width,
        encoder=_by_byte(pack(_generator_matrix(n, k), m)),
        syndromes=_by_byte(by_bit),
        squares=squares,
        square_bytes=t // 2 * element_bits(m) // 8,
        first_t=first_t,
        few=_few_errors(n, t, by_bit),
        few_first=True,
        terms=terms,
        term_starts=term_starts,
    )


def build_bch(n: int, k: int, margin: int, error_rate: float = 0.0) -> Bch:
    code = _build(n, k)
    return code._replace(radius=code.t - margin, few_first=n * error_rate < 4.5)
