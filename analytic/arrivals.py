"""The packets that arrive in one slot. In each channel use they are Poisson at the rate of the current state."""

import functools
import math

import numpy as np
from scipy import special

from fadeq.analytic.markov import count_law, spectral_radius
from fadeq.model.chains import Chain, FloatArray


def most_arrivals(source: Chain, n: int) -> int:
    """Return a number of arrivals in a slot whose probability is below 1e-300, by Chernoff's bound."""
    peak = max(source.values) * n
    count = math.ceil(peak) + 1
    while count * math.log(count / peak) - count + peak < 700:
        count += 1 + count // 16
    return count


@functools.lru_cache(maxsize=32)
def arrival_counts(source: Chain, n: int) -> FloatArray:
    """Return law[j, a, b] = Pr(j arrivals in n uses, end in state b | start in state a)."""
    terms, rates = most_arrivals(source, n), np.array(source.values)
    if len(rates) == 1:  # a slot is then one long step
        rates, n = rates * n, 1
    counts = np.arange(terms)[:, None]
    poisson = np.exp(special.xlogy(counts, rates) - rates - special.gammaln(counts + 1))
    law = count_law(poisson[:, :, None] * source.transitions, n, terms)
    return law / law.sum(axis=(0, 2))[:, None]


def log_growth(source: Chain, n: int, z: float) -> float:
    """Return the long-run growth per slot of log E[z^arrivals]."""
    exponents = np.array(source.values) * (z - 1)
    radius = spectral_radius(np.exp(exponents - exponents.max())[:, None] * source.transitions)
    return n * (exponents.max() + math.log(radius)) if radius > 0 else math.inf
