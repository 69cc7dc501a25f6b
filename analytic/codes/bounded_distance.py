"""What a decoder that accepts within t − ν makes of e errors, all patterns of that weight being equally likely."""

import functools

import numpy as np
from scipy import special

from fadeq.analytic.channel import error_counts
from fadeq.analytic.codes.family import Method, Verdicts
from fadeq.model.chains import Chain, FloatArray
from fadeq.model.codes.family import CodeTable

BY_WEIGHTS = Method("exact", "come from the code's exact weight distribution, and assume the interleaver", exact=True)


def radius(code: CodeTable) -> int:
    return (code.t or 0) - code.margin


@functools.lru_cache(maxsize=4)
def binomials(n: int) -> FloatArray:
    """Return Pascal's triangle up to row n, C[a, b]. Row 1024 still fits in doubles."""
    triangle = np.zeros((n + 1, n + 1))
    triangle[:, 0] = 1
    for row in range(1, n + 1):
        triangle[row, 1:] = triangle[row - 1, 1:] + triangle[row - 1, :-1]
    return triangle


def binomial_law(n: int, trials: int, p: float) -> FloatArray:
    """Return the law of the hits in up to n trials."""
    hits = np.arange(trials + 1)
    logs = special.xlogy(hits, p) + special.xlog1py(trials - hits, -p)
    return np.exp(np.log(binomials(n)[trials, : trials + 1]) + logs)


@functools.lru_cache(maxsize=256)
def near_a_codeword(weights: tuple[int, ...], within: int) -> FloatArray:
    """Return W[e], the share of the patterns of e bits that lie that near to a nonzero codeword of a binary code."""
    n = len(weights) - 1
    choose = binomials(n)
    patterns = np.zeros(n + 1 + 2 * within)
    cleared, added = np.nonzero(np.add.outer(range(within + 1), range(within + 1)) <= within)
    for weight, codewords in enumerate(weights):
        if weight and codewords:
            near = float(codewords) * choose[weight, cleared] * choose[n - weight, added]
            patterns += np.bincount(weight - cleared + added, near, len(patterns))
    return np.minimum(patterns[: n + 1] / choose[n], 1)


def bounded_verdicts(code: CodeTable, channel: Chain, miscorrected: FloatArray, method: Method) -> Verdicts:
    corrected = np.arange(code.n + 1) <= radius(code)
    given = np.stack([corrected, ~corrected, miscorrected, miscorrected])
    return Verdicts(given, error_counts(channel, code.n, code.bits_per_symbol), method)
