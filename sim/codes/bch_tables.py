"""The tables that encode and decode one BCH code. A shortened code differs from its parent only in these."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.packed import Fixed
from fadeq.model.codes.bch import BchCode
from fadeq.model.codes.polynomials import USUAL_PRIMITIVE, product
from fadeq.sim.codes.field import Field, build_field
from fadeq.sim.codes.linear import by_byte, generator_matrix
from fadeq.sim.codes.locator import Terms, build_terms
from fadeq.sim.codes.words import Words, aligned, build_words, pack

_FEW_ERRORS = 4.5
"""Below this mean number of errors, trying the closed form first was measured to save time."""
_X_PLUS_ONE = 0b11
LONG_WORDS = 9
DECODER_LANES = {6: (8, 32), 7: (16, 64), 8: (16, 32, 128), 9: (16, 32, 64, 256), 10: (16, 64, 128, 512)}
"""The decoder's widths, by the size of the words. A code needs t + 1 lanes, and each width takes time to compile."""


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
    inner_n: int
    """The length without an overall parity bit."""
    has_parity_check: int
    """Whether the code is extended or expurgated, and so has a check that the syndromes do not cover."""
    encoder: Array
    """Row 257·b + v is the codeword of the message whose byte b is v, and whose other bytes are 0."""
    syndromes: Array
    """Row 257·b + v is what that byte adds to S1, S3, ..., S(2t − 1), packed into 64-bit lanes."""
    skips_lower_half: bool
    """Whether a long word's lower half is all message. Then `encoder` and `syndromes` hold only the upper half, which
    keeps more of them in the processor's cache."""
    squarings: int
    """How many it takes to get every even syndrome from the odd ones."""
    first_t: Array
    """All ones in the first t lanes."""
    few: FewErrors
    few_first: bool
    """Whether to try `few` before the general algorithm. This changes the speed and never the result."""
    terms: Terms


@functools.cache
def _solutions(m: int, most: int) -> Array:
    """Tabulate every set of up to `most` locators that sum to 1, by the syndromes that such a code has."""
    field = build_field(USUAL_PRIMITIVE[m])
    n = 2**m - 1
    first, second = np.triu_indices(n + 1)
    locators = np.stack([first, second, first ^ second ^ 1], axis=1)
    present = np.count_nonzero(locators, axis=1)
    repeats = ((locators == np.roll(locators, 1, axis=1)) & (locators > 0)).any(axis=1)
    logs = field.logs[locators[(present <= most) & ~repeats]]

    def power_sum(power: int) -> Array:
        if power >= 2 * most:
            return np.zeros(len(logs), int)
        terms = np.where(logs < n, field.powers[logs * power % n], 0)
        return np.bitwise_xor.reduce(terms, axis=1).astype(int)

    table = np.full(((n + 1) ** 2, 3), field.logs[0], np.uint8 if field.logs[0] < 256 else np.uint16)
    table[power_sum(3) * (n + 1) + power_sum(5)] = logs
    return table.ravel()


def _few_errors(field: Field, m: int, t: int, by_bit: Array) -> FewErrors:
    """A locator of 0, or of a shortened position, gets an empty row, and so explains nothing."""
    length = len(by_bit)
    log = field.logs[field.powers].astype(int)
    bit = np.where(log < length, length - 1 - log, length)
    errors = pack(np.eye(length + 1, length), m)[bit]
    syndromes = np.concatenate([by_bit, np.zeros_like(by_bit[:1])])[bit]
    scalings = (field.logs[:, None].astype(int) * [-3, -5] % (2**m - 1)).astype(np.uint16)
    return FewErrors(scalings.ravel(), _solutions(m, min(t, 3)), aligned(errors), aligned(syndromes))


def _syndromes_by_bit(field: Field, code: BchCode, lanes: int) -> Array:
    exponents = np.outer(np.arange(code.inner_n)[::-1], 2 * np.arange(code.t) + 1)
    rows = np.zeros((code.inner_n, lanes), field.powers.dtype)
    rows[:, : code.t] = field.powers[exponents % code.parent_n]
    return rows.view(np.uint64)


def _codewords_by_bit(code: BchCode, m: int) -> Array:
    generator = code.parent_generator
    if code.expurgated:
        generator = product(generator, _X_PLUS_ONE)
    return pack(generator_matrix(code.k, generator, extended=code.extended), m)


@functools.lru_cache(maxsize=4)
def _build(code: BchCode) -> Bch:
    m = code.parent_n.bit_length()
    t = code.t
    field = build_field(USUAL_PRIMITIVE[m])
    words = build_words(code.n, m)
    lanes = next(lanes for lanes in DECODER_LANES[len(words.size)] if t < lanes)
    by_bit = _syndromes_by_bit(field, code, lanes)
    skipped = 2 ** (m - 1) if m >= LONG_WORDS and code.k >= 2 ** (m - 1) else 0
    first_t = np.zeros(max(16, lanes), field.powers.dtype)
    first_t[:t] = np.iinfo(first_t.dtype).max
    return Bch(
        words=words,
        field=field,
        k=code.k,
        t=t,
        radius=t,
        inner_n=code.inner_n,
        has_parity_check=Fixed(code.extended or code.expurgated),
        encoder=by_byte(_codewords_by_bit(code, m)[:, skipped // 64 :]),
        syndromes=by_byte(np.pad(by_bit, ((0, 2**m - code.inner_n), (0, 0)))[skipped:]),
        skips_lower_half=skipped > 0,
        squarings=max(1, (t - 1).bit_length()),
        first_t=first_t,
        few=_few_errors(field, m, t, by_bit),
        few_first=True,
        terms=build_terms(field, t, code.inner_n),
    )


def build_bch(code: BchCode, error_rate: float = 0.0) -> Bch:
    tables = _build(code.model_copy(update={"margin": 0}))
    return tables._replace(radius=code.t - code.margin, few_first=code.n * error_rate < _FEW_ERRORS)
