"""Weight distributions of binary codes, by enumerating the code or its dual. A[w] codewords have weight w."""

import functools
import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fadeq.model import cache
from fadeq.model.codes.polynomials import degree, powers_of_x

LARGEST_DIMENSION = 24
"""Enumerating 2^24 words takes under a second at any length."""
_AT_ONCE = 16
"""This many basis words are combined in one table."""


def _span(n: int, basis: list[int], offset: int) -> NDArray[np.uint64]:
    def lanes(word: int) -> NDArray[np.uint64]:
        return np.frombuffer(word.to_bytes((n + 63) // 64 * 8, "little"), np.uint64)[:, None]

    words = lanes(offset)
    for word in basis:
        words = np.hstack([words, words ^ lanes(word)])
    return words


def count_weights(n: int, basis: list[int], offset: int = 0) -> NDArray[np.int64]:
    """Count by weight the words `offset` + span(basis)."""
    table = _span(n, basis[:_AT_ONCE], offset)
    counts = np.zeros(n + 1, np.int64)
    for word in _span(n, basis[_AT_ONCE:], 0).T:
        weights = np.bitwise_count(table ^ word[:, None]).sum(axis=0, dtype=np.uint16)
        counts += np.bincount(weights, minlength=n + 1)
    return counts


def macwilliams(dual: list[int]) -> list[int]:
    """Return a code's weight distribution from its dual's, through Krawtchouk's polynomials."""
    n = len(dual) - 1
    totals = [0] * len(dual)
    for weight in np.flatnonzero(dual).tolist():
        before, value = 0, 1
        for j in range(n + 1):
            totals[j] += dual[weight] * value
            before, value = value, ((n - 2 * weight) * value - (n - j + 1) * before) // (j + 1)
    return [total // sum(dual) for total in totals]


def _enumerated(n: int, generator: int) -> list[int]:
    checks = degree(generator)
    if n - checks <= checks:
        return count_weights(n, [generator << shift for shift in range(n - checks)]).tolist()
    columns = powers_of_x(generator, n)
    rows = [sum(((column >> row) & 1) << i for i, column in enumerate(columns)) for row in range(checks)]
    return macwilliams(count_weights(n, rows).tolist())


@functools.lru_cache(maxsize=256)
def weights_of_multiples(n: int, generator: int) -> tuple[int, ...]:
    """Return the weights of the code whose words are the multiples of a polynomial that fit in n bits."""
    if min(degree(generator), n - degree(generator)) <= _AT_ONCE:
        return tuple(_enumerated(n, generator))
    name = hashlib.sha256(hex(generator).encode()).hexdigest()[:32]
    return tuple(cache.remembered(f"weights-{n}-{name}", lambda: _enumerated(n, generator)))


def even_weights_only(weights: Sequence[int]) -> tuple[int, ...]:
    """Return the weights after expurgating."""
    return tuple(0 if weight % 2 else count for weight, count in enumerate(weights))


def with_parity_bit(weights: Sequence[int]) -> tuple[int, ...]:
    """Return the weights after extending: each odd weight gains 1."""
    return even_weights_only([same + below for same, below in zip([*weights, 0], [0, *weights], strict=True)])
