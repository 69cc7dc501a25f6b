"""Exact weight distributions of BCH codes, by enumerating the code or its dual."""

import functools

import numpy as np
from numpy.typing import NDArray

from fadeq.model import cache
from fadeq.model.codes import bch_polynomials

LARGEST_DIMENSION = 30
_AT_ONCE = 16
"""This many basis words are combined in one table."""


def is_enumerable(n: int, k: int) -> bool:
    return min(k, n - k) <= LARGEST_DIMENSION


def _basis(n: int, nonzeros: list[int]) -> list[int]:
    """Return a basis of the cyclic code whose roots are all but the given cosets."""
    generator = bch_polynomials.polynomial_with_roots(n, set(bch_polynomials.cosets(n)) - set(nonzeros))
    return [generator << shift for shift in range(n + 1 - generator.bit_length())]


def _span(n: int, basis: list[int], offset: int) -> NDArray[np.uint64]:
    def lanes(word: int) -> NDArray[np.uint64]:
        return np.frombuffer(word.to_bytes((n + 63) // 64 * 8, "little"), np.uint64)[:, None]

    words = lanes(offset)
    for word in basis:
        words = np.hstack([words, words ^ lanes(word)])
    return words


def _enumerate(n: int, basis: list[int], offset: int = 0) -> NDArray[np.int64]:
    """Count by weight the words `offset` + span(basis)."""
    table, counts = _span(n, basis[:_AT_ONCE], offset), np.zeros(n + 1, np.int64)
    for word in _span(n, basis[_AT_ONCE:], 0).T:
        weights = np.bitwise_count(table ^ word[:, None]).sum(axis=0, dtype=np.uint16)
        counts += np.bincount(weights, minlength=n + 1)
    return counts


def _cyclic_weights(n: int, nonzeros: list[int]) -> NDArray[np.int64]:
    """The n nonzero words of a primitive coset's ideal are shifts of one another, so one stands for all."""
    primitive = next((leader for leader in nonzeros if np.gcd(leader, n) == 1), None)
    if primitive is None:
        return _enumerate(n, _basis(n, nonzeros))
    rest = [leader for leader in nonzeros if leader != primitive]
    return _cyclic_weights(n, rest) + n * _enumerate(n, _basis(n, rest), _basis(n, [primitive])[0])


def macwilliams(dual: list[int]) -> list[int]:
    """Return a code's weight distribution from its dual's, through Krawtchouk's polynomials."""
    n, totals = len(dual) - 1, [0] * len(dual)
    for weight in np.flatnonzero(dual).tolist():
        before, value = 0, 1
        for j in range(n + 1):
            totals[j] += dual[weight] * value
            before, value = value, ((n - 2 * weight) * value - (n - j + 1) * before) // (j + 1)
    return [total // sum(dual) for total in totals]


def _compute(n: int, k: int) -> list[int]:
    roots = bch_polynomials.root_leaders(n, k)
    if k > n - k:
        return macwilliams(_cyclic_weights(n, roots).tolist())
    return _cyclic_weights(n, [leader for leader in bch_polynomials.cosets(n) if leader not in roots]).tolist()


@functools.cache
def weight_distribution(n: int, k: int) -> tuple[int, ...]:
    """Return A, where BCH(n, k) has A[w] codewords of weight w."""
    return tuple(cache.remembered(f"weights-{n}-{k}", lambda: _compute(n, k)))
