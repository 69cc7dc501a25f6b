"""The fate of one codeword, jointly with the channel's move."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.analytic.channel import error_counts, occupation_times
from fadeq.analytic.codes import random as random_codes
from fadeq.analytic.codes.bounded_distance import miscorrection_shares
from fadeq.analytic.codes.weights import is_enumerable
from fadeq.analytic.markov import stationary
from fadeq.model.chains import Chain, FloatArray
from fadeq.model.codes.families import BchCode, Code
from fadeq.model.errors import InputError, shown, suggestion

METHODS = ("exact", "approximate", "paper")


class Outcomes(NamedTuple):
    """Each matrix is [c, d] = Pr(outcome, end in state d | start in state c). Failures include the undetected."""

    success: FloatArray
    failure: FloatArray
    undetected: FloatArray
    """By the `method`."""
    miscorrected: FloatArray
    """The same, except for random codes, where this is exact and that is the paper's bound."""
    shares: FloatArray
    """The channel's stationary distribution."""
    method: str

    @property
    def is_exact(self) -> bool:
        """Whether `miscorrected` is."""
        return self.method in ("exact", "bound")

    def rate(self, outcome: FloatArray, shares: FloatArray | None = None) -> float:
        """Return an outcome's probability, when codewords start in each state by `shares`."""
        return min(1.0, float((self.shares if shares is None else shares) @ outcome.sum(axis=1)))


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"undetected: unknown method {shown(method)}; {suggestion(str(method), METHODS)}")


@functools.lru_cache(maxsize=256)
def codeword_outcomes(code: Code, channel: Chain, method: str = "exact") -> Outcomes:
    """`method` is for BCH codes, and "exact" falls back on "approximate" where the weights are out of reach."""
    check_method(method)
    if isinstance(code, BchCode):
        method = "approximate" if method == "exact" and not is_enumerable(code.n, code.k) else method
        corrected = np.arange(code.n + 1) <= code.t - code.margin
        given = np.stack([corrected, ~corrected, *[miscorrection_shares(code, method)] * 2])
        law = error_counts(channel, code.n)
    elif (gamma := code.reliable_weight(channel)) == 1:
        method, given, law = "bound", random_codes.given_errors(code), error_counts(channel, code.n)
    else:
        method, given = "bound", random_codes.given_occupation(code, gamma, channel.values)
        law = occupation_times(channel, code.n, int(np.argmin(channel.values)))
    success, failure, undetected, miscorrected = np.tensordot(given, law, 1) / law.sum(axis=(0, 2))[:, None]
    return Outcomes(success, failure, undetected, miscorrected, stationary(np.array(channel.transitions)), method)
