"""What a finite-state channel does to a block. Each use may flip its bit, and then the state moves."""

import functools

import numpy as np

from fadeq.analytic.markov import count_law
from fadeq.model.chains import Chain, FloatArray


def _events(channel: Chain, n: int, probabilities: FloatArray) -> FloatArray:
    happens = probabilities[:, None]
    return count_law(np.stack([1 - happens, happens]) * channel.transitions, n, n + 1)


@functools.lru_cache(maxsize=32)
def error_counts(channel: Chain, n: int) -> FloatArray:
    """Return law[e, c, d] = Pr(e errors in n uses, end in state d | start in state c)."""
    return _events(channel, n, np.array(channel.values))


@functools.lru_cache(maxsize=32)
def occupation_times(channel: Chain, n: int, state: int) -> FloatArray:
    """Return law[v, c, d] = Pr(v of n uses are made in `state`, end in state d | start in state c)."""
    return _events(channel, n, np.eye(len(channel.values))[state])
