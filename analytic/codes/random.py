"""Random codes, whose decoder returns the nearest codeword if the next is more than ν farther.

Each function gives four rows: success, failure, the paper's upper bound on undetected failure, and undetected
failure exactly. Ties are detected failures, so both count only rivals that are strictly nearer than the margin.
"""

import numpy as np
from scipy import special

from fadeq.analytic.channel import error_counts, occupation_times
from fadeq.analytic.codes import random_search
from fadeq.analytic.codes.bounded_distance import binomial_law, binomials
from fadeq.analytic.codes.family import Method, Verdicts
from fadeq.model.chains import Chain, FloatArray
from fadeq.model.codes.random import TIE, RandomCode

_BOUND = Method("bound", "are an upper bound over the ensemble, with or without the interleaver", True, False)
_ON_A_GRID = Method("bound", f"{_BOUND.note}; rates below 1e-13 are rough in this search", False, False)
_SURE = 80.0
"""Where this many rivals are expected, there is one for certain."""


def _verdicts(code: RandomCode, distances: FloatArray, shares: FloatArray) -> FloatArray:
    """Return the four rows for a sent word at each of the rising `distances`, where `shares` of all words lie."""
    within = np.minimum(np.concatenate([[0], np.cumsum(shares)]), 1)
    rivals = float(2**code.k - 1)
    reach = np.searchsorted(distances, distances + code.margin + TIE)
    with np.errstate(divide="ignore", over="ignore"):
        no_rival = rivals * np.log1p(-within)
        alone = rivals * shares * np.exp(special.xlog1py(rivals - 1, -within[reach]))
    nearer = np.searchsorted(distances, distances - code.margin - TIE)
    wins = np.append(0, np.cumsum(alone))
    return np.stack([np.exp(no_rival[reach]), -np.expm1(no_rival[reach]), -np.expm1(no_rival[nearer]), wins[nearer]])


def given_errors(code: RandomCode) -> FloatArray:
    """Return the four rows for each number of errors, under minimum-distance decoding."""
    return _verdicts(code, np.arange(code.n + 1.0), binomials(code.n)[code.n] * 2.0**-code.n)


def _given_good_uses(code: RandomCode, gamma: float, errors: tuple[float, ...], good: int) -> FloatArray:
    """Only distances short of a certain failure are listed; the others are summed up at the end."""
    bad = code.n - good
    charges = gamma * np.arange(good + 1)
    rival_good = binomial_law(code.n, good, 0.5)
    rival_bad = binomial_law(code.n, bad, 0.5)
    sent_good = binomial_law(code.n, good, min(errors))
    sent_bad = binomial_law(code.n, bad, max(errors))

    def fitting(distance: FloatArray) -> np.ndarray:
        """Return how many numbers of mismatches in the bad state fit, beside each in the good state."""
        return np.clip(np.floor(distance[..., None] - charges) + 1, 0, bad + 1).astype(int)

    ladder = np.linspace(0, charges[-1] + bad, 32)
    rivals = float(2**code.k - 1) * (np.append(0, np.cumsum(rival_bad))[fitting(ladder)] @ rival_good)
    listed = fitting(ladder[min(int(np.searchsorted(rivals, _SURE)), 31)] + code.margin + 1)
    in_good, in_bad = np.nonzero(np.arange(listed[0]) < listed[:, None])
    distances = charges[in_good] + in_bad
    order = np.argsort(distances, kind="stable")
    in_good, in_bad = in_good[order], in_bad[order]
    verdicts = _verdicts(code, distances[order], rival_good[in_good] * rival_bad[in_bad])
    farther = sent_good @ np.append(np.cumsum(sent_bad[::-1])[::-1], 0)[listed]
    return verdicts @ (sent_good[in_good] * sent_bad[in_bad]) + farther * np.array([0, 1, 1, verdicts[3, -1]])


def given_occupation(code: RandomCode, gamma: float, errors: tuple[float, ...]) -> FloatArray:
    """Return the four rows for each number of uses in the good state, where a mismatch costs γ."""
    return np.transpose([_given_good_uses(code, gamma, errors, good) for good in range(code.n + 1)])


def verdicts(code: RandomCode, channel: Chain, method: str) -> Verdicts:
    gamma = code.reliable_weight(channel)
    if gamma == 1:
        return Verdicts(given_errors(code), error_counts(channel, code.n), _BOUND)
    if method == "search" and random_search.applies(code):
        return Verdicts(*random_search.on_a_grid(code, gamma, channel), _ON_A_GRID)
    law = occupation_times(channel, code.n, int(np.argmin(channel.values)))
    return Verdicts(given_occupation(code, gamma, channel.values), law, _BOUND)
