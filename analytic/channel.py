"""What a finite-state channel does to a block. Each use may flip its bit, and then the state moves."""

import functools

import numpy as np

from fadeq.analytic.markov import count_law
from fadeq.model.chains import Chain, FloatArray


def _events(channel: Chain, n: int, probabilities: FloatArray) -> FloatArray:
    happens = probabilities[:, None]
    return count_law(np.stack([1 - happens, happens]) * channel.transitions, n, n + 1)


def _normalised(law: FloatArray) -> FloatArray:
    return law / law.sum(axis=(0, 2))[:, None]


def moves(channel: Chain, uses: int) -> FloatArray:
    """Return P[c, d] = Pr(in state d after that many uses | start in state c)."""
    return _normalised(np.linalg.matrix_power(np.array(channel.transitions), uses)[None])[0]


def one_symbol(channel: Chain, bits: int) -> FloatArray:
    """Return law[w, c, d] for a symbol of adjacent bits: it is right (w = 0) or wrong (w = 1)."""
    law = _events(channel, bits, np.array(channel.values))
    return np.stack([law[0], law[1:].sum(axis=0)])


@functools.lru_cache(maxsize=32)
def error_counts(channel: Chain, n: int, bits: int = 1, between: int = 0) -> FloatArray:
    """Return law[e, c, d] = Pr(e of n symbols are wrong, end in state d | start in state c).

    A symbol has `bits` bits, and is followed by `between` uses that carry other codewords.
    """
    return _normalised(count_law(one_symbol(channel, bits) @ moves(channel, between), n, n + 1))


@functools.lru_cache(maxsize=32)
def occupation_times(channel: Chain, n: int, state: int) -> FloatArray:
    """Return law[v, c, d] = Pr(v of n uses are made in `state`, end in state d | start in state c)."""
    return _normalised(_events(channel, n, np.eye(len(channel.values))[state]))
