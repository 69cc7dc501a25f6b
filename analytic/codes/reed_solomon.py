"""Reed-Solomon codes, whose weights have a closed form. Counts of words overflow doubles, so these are logarithms."""

import functools
import math
from typing import Any

import numpy as np
from scipy import special

from fadeq.analytic.codes.bounded_distance import bounded_verdicts, radius
from fadeq.analytic.codes.family import Method, Verdicts
from fadeq.model.chains import Chain, FloatArray
from fadeq.model.codes.reed_solomon import ReedSolomonCode

_CLOSED_FORM = Method(
    "approximate",
    "come from the code's exact weights, but assume the interleaver, and that a wrong symbol takes each wrong value "
    "equally often; on this channel few flipped bits are likelier than many",
    exact=False,
)
_TERMS = 30
"""Term j of the weights' sum is below 1 / j!."""


def _log_choose(n: Any, k: Any) -> Any:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(np.maximum(n - k + 1, 0))


def log_weights(n: int, k: int, q: int) -> FloatArray:
    """Return log A[w] for w from d = n − k + 1 to n, by the formula for MDS codes:

    A[w] = C(n, w) (q − 1) q^(w − d) Σ_(j ≤ w − d) C(w − 1, j) (−1 / q)^j.
    """
    weight = np.arange(n - k + 1.0, n + 1)
    excess = weight - weight[0]
    j = np.arange(_TERMS)[:, None]
    terms = np.where(j <= excess, special.binom(weight - 1, j) * (-1 / q) ** j, 0)
    return _log_choose(n, weight) + math.log(q - 1) + excess * math.log(q) + np.log(terms.sum(axis=0))


@functools.lru_cache(maxsize=256)
def near_a_codeword(n: int, k: int, q: int, within: int) -> FloatArray:
    """Return W[e], the share of the patterns of e wrong symbols that lie that near to a nonzero codeword.

    From a codeword, such a pattern has some nonzero symbols `cleared`, some changed, and some zeros `added` to.
    """
    weight = np.arange(n - k + 1, n + 1)[:, None]
    every = np.arange(n + 1)
    log_patterns = _log_choose(n, every) + every * math.log(q - 1)
    count = np.arange(within + 1)
    log_codewords = log_weights(n, k, q)[:, None]
    log_added = _log_choose(n - weight, count) + count * math.log(q - 1)
    shares = np.zeros(n + 1)
    for cleared in range(within + 1):
        added = count[: within + 1 - cleared]
        changed = _log_choose(weight - cleared, added) + added * math.log(q - 2)
        at_most_the_rest = np.logaddexp.accumulate(changed, axis=1)[:, ::-1]
        ways = log_codewords + _log_choose(weight, cleared) + log_added[:, added] + at_most_the_rest
        errors = np.minimum(weight - cleared + added, n)
        shares += np.bincount(errors.ravel(), np.exp(ways - log_patterns[errors]).ravel(), n + 1)
    return np.minimum(shares, 1)


def verdicts(code: ReedSolomonCode, channel: Chain, method: str) -> Verdicts:
    shares = near_a_codeword(code.n, code.k, 2**code.bits_per_symbol, radius(code))
    return bounded_verdicts(code, channel, shares, _CLOSED_FORM)
