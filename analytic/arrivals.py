"""The packets that arrive in one slot. In each channel use they are Poisson at the rate of the current state."""

import functools
import math

import numpy as np
from scipy import special

from fadeq.analytic.markov import convolved, count_law, spectral_radius
from fadeq.model.chains import Chain, FloatArray

_SPARE_TERMS = 3


@functools.lru_cache(maxsize=32)
def most_arrivals(source: Chain, n: int) -> int:
    """Return a number of arrivals in a slot whose probability is below 1e-300, by Chernoff's bound."""
    peak = max(source.values) * n
    count = math.ceil(peak) + 1
    while count * math.log(count / peak) - count + peak < 700:
        count += 1 + count // 16
    return count


def _one_step(source: Chain, uses: float, terms: int) -> FloatArray:
    """Return law[j, a, b] for a stretch in which the state stays, and then moves once."""
    means = np.array(source.values) * uses
    counts = np.arange(terms)[:, None]
    poisson = np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))
    return poisson[:, :, None] * source.transitions


@functools.lru_cache(maxsize=32)
def arrival_counts(source: Chain, n: int) -> FloatArray:
    """Return law[j, a, b] = Pr(j arrivals in n uses, end in state b | start in state a)."""
    terms = most_arrivals(source, n)
    if len(source.values) == 1:  # a slot is then one long step
        law = _one_step(source, n, terms)
    else:
        law = count_law(_one_step(source, 1, terms), n, terms)
    return law / law.sum(axis=(0, 2))[:, None]


def more_than(law: FloatArray) -> FloatArray:
    """Return [j, a] = Pr(more than j arrivals). It is also the mean number of those with exactly j before them."""
    at_least = np.cumsum(law.sum(axis=2)[::-1], axis=0)[::-1]
    return np.concatenate([at_least[1:], 0 * at_least[:1]])


def more_than_so_far(source: Chain, n: int, share: float, terms: int) -> FloatArray:
    """Return `more_than` for the first share of a slot of n uses, for j below `terms`."""
    if len(source.values) == 1:
        return special.gammainc(np.arange(1, terms + 1)[:, None], source.values[0] * n * share)
    whole_uses, part = divmod(n * share, 1)
    law = _one_step(source, part, terms + _SPARE_TERMS)
    if whole_uses:
        law = convolved(count_law(_one_step(source, 1, len(law)), int(whole_uses), len(law)), law, len(law))
    return more_than(law)[:terms]


def log_growth(source: Chain, n: int, z: float) -> float:
    """Return the long-run growth per slot of log E[z^arrivals]."""
    exponents = np.array(source.values) * (z - 1)
    radius = spectral_radius(np.exp(exponents - exponents.max())[:, None] * source.transitions)
    return n * (exponents.max() + math.log(radius)) if radius > 0 else math.inf
