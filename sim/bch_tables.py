"""The tables that encode and decode one BCH code.

Bit i of a word is the coefficient of x^(n − 1 − i), as in galois: the message comes first, then the parity.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fadeq.model import bch
from fadeq.sim.jit import Array
from fadeq.sim.words import Words, aligned, build_words, pack


class Bch(NamedTuple):
    words: Words
    k: int
    t: int
    radius: int
    """The decoder accepts within this distance, t − ν."""
    width: int
    """Which of the three decoder widths serves this t."""
    encoder: Array
    """Row 256·b + v is the codeword of the message whose byte b is v, and whose other bytes are 0."""
    syndromes: Array
    """Row 256·b + v is what that byte adds to S1, S3, S5, ... and, in the upper half, to 0, S2, S4, ..."""
    first_t: Array
    """All ones in the first t lanes."""
    logs: Array
    powers: Array
    """α^i for i < 2n + m. Zeros follow, and logs[0] points there, so products need no test for 0."""
    terms: Array
    term_starts: Array
    """terms[term_starts[j, c] + i] is c·x^j at the root that marks an error in bit i."""


def element_bits(m: int) -> int:
    return 8 if m <= 8 else 16


def decoder_lanes(m: int, width: int) -> int:
    """Return the lanes of the narrow, middle or wide decoder. A decoder needs t + 1."""
    return max(16, (16, min(2 ** (m - 1), max(32, 2 ** (m - 3))), 2 ** (m - 1))[width])


def search_lanes(m: int) -> int:
    return max(64, 2**m)


def _powers(n: int) -> Array:
    primitive, values = bch.minimal_polynomials(n)[1], [1]
    while len(values) < n:
        doubled = values[-1] << 1
        values.append(doubled ^ primitive if doubled > n else doubled)
    return np.array(values, f"uint{element_bits(n.bit_length())}")


def _by_byte(rows: Array) -> Array:
    """Return, for each byte of a word and each of its values, the XOR of the rows of its set bits."""
    bits = np.zeros((-(-len(rows) // 64) * 64, rows.shape[1]), rows.dtype)
    bits[: len(rows)] = rows
    table = aligned(np.zeros((len(bits) // 8, 256, rows.shape[1]), rows.dtype))
    for bit in range(8):
        table[:, 1 << bit : 2 << bit] = table[:, : 1 << bit] ^ bits[bit::8, None]
    return table.reshape(-1, rows.shape[1])


def _generator_matrix(n: int, k: int) -> Array:
    generator, rows = bch.generator_polynomial(n, k), []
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


@functools.lru_cache(maxsize=4)
def _build(n: int, k: int) -> Bch:
    m, t, powers = n.bit_length(), bch.capabilities(n)[k], _powers(n)
    width = next(width for width in range(3) if t < decoder_lanes(m, width))
    lanes = np.arange(decoder_lanes(m, width))
    by_bit = powers[np.outer(n - 1 - np.arange(n), np.concatenate([2 * lanes + 1, 2 * lanes])) % n]
    by_bit[:, len(lanes)] = 0
    logs = np.full(n + 1, 2 * n + m, np.uint16)
    logs[powers] = np.arange(n)
    terms, term_starts = _chien_terms(powers, t)
    return Bch(
        words=build_words(n, m),
        k=k,
        t=t,
        radius=t,
        width=width,
        encoder=_by_byte(pack(_generator_matrix(n, k), m)),
        syndromes=_by_byte(by_bit),
        first_t=np.where(lanes < t, np.iinfo(powers.dtype).max, 0).astype(powers.dtype),
        logs=logs,
        powers=np.concatenate([powers, powers, powers[:m], np.zeros(n + m, powers.dtype)]),
        terms=terms,
        term_starts=term_starts,
    )


def build_bch(n: int, k: int, margin: int) -> Bch:
    code = _build(n, k)
    return code._replace(radius=code.t - margin)
