"""What a BCH decoder that accepts within t − ν makes of e errors, all patterns being equally likely."""

import functools
import math

import numpy as np

from fadeq.analytic.codes.weights import weight_distribution
from fadeq.model.chains import FloatArray
from fadeq.model.codes.families import BchCode


@functools.cache
def binomials(n: int) -> FloatArray:
    """Return Pascal's triangle up to row n, C[a, b]. Row 1024 still fits in doubles."""
    triangle = np.zeros((n + 1, n + 1))
    triangle[:, 0] = 1
    for row in range(1, n + 1):
        triangle[row, 1:] = triangle[row - 1, 1:] + triangle[row - 1, :-1]
    return triangle


@functools.lru_cache(maxsize=256)
def _exact(n: int, k: int, radius: int) -> FloatArray:
    choose, patterns = binomials(n), np.zeros(n + 1 + 2 * radius)
    cleared, added = np.nonzero(np.add.outer(range(radius + 1), range(radius + 1)) <= radius)
    for weight, codewords in enumerate(weight_distribution(n, k)):
        if weight and codewords:
            near = float(codewords) * choose[weight, cleared] * choose[n - weight, added]
            patterns += np.bincount(weight - cleared + added, near, len(patterns))
    return np.minimum(patterns[: n + 1] / choose[n], 1)


def miscorrection_shares(code: BchCode, method: str) -> FloatArray:
    """Return W[e], the share of the patterns of e errors that lie within t − ν of a wrong codeword.

    The approximations spread the codewords evenly, with a density of 2^-(N−K) or, in the paper, 2^-mt.
    """
    n, radius = code.n, code.t - code.margin
    if method == "exact":
        return _exact(n, code.k, radius)
    checks = n.bit_length() * code.t if method == "paper" else n - code.k
    covered = sum(math.comb(n, j) for j in range(radius + 1)) / 2**checks
    return np.where(np.arange(n + 1) > code.t + code.margin, covered, 0.0)
