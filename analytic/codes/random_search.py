"""Random codes under ML decoding, when a search wants every k of one long length.

M rivals all miss with probability exp(−M·h), where the hazard h depends on the errors and the margin, but not on k.
So the law of h is found once for each margin, and put on a grid, on which any k costs next to nothing.
"""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.analytic.channel import occupation_times
from fadeq.analytic.codes.bounded_distance import binomial_law
from fadeq.model.chains import Chain, FloatArray
from fadeq.model.codes.random import TIE, RandomCode

NEGLECTED = 1e-24
"""Errors less likely than this are left out, so rates keep seven digits only down to about 1e-13."""
_LEAST_LOG, _MOST_LOG = -1030, 7
_PER_DOUBLING = 32
_GRID = 2 ** np.arange(_LEAST_LOG, _MOST_LOG, 1 / _PER_DOUBLING)


class _Errors(NamedTuple):
    """The likely numbers of errors in the good state and in the bad, for one number of uses in each."""

    law: FloatArray
    """[errors, c·d]."""
    within: FloatArray
    """[in good, in bad]: the share of all words that are no farther than that; a margin adds to the second."""
    nearer: FloatArray
    """The same, for words that are strictly nearer."""
    places: tuple[np.ndarray, ...]


def _share_of_words(n: int, good: int, gamma: float, rows: int, slack: float) -> FloatArray:
    bad = n - good
    reach = min(good, rows + int((bad + n // 4) / gamma)) + 1
    fewer = np.arange(rows)[:, None] - np.arange(reach)
    spare = np.floor(gamma * np.arange(1 - reach, rows) + slack).astype(int)
    in_bad = np.append(0, np.cumsum(binomial_law(n, bad, 0.5)))
    fitting = in_bad[np.clip(spare[:, None] + np.arange(-(n // 4), bad + n // 4 + 1) + 1, 0, bad + 1)]
    weights = np.zeros((rows, len(spare)))
    np.put_along_axis(weights, fewer + reach - 1, binomial_law(n, good, 0.5)[None, :reach], axis=1)
    return weights @ fitting


@functools.lru_cache(maxsize=1)
def _likely_errors(n: int, gamma: float, channel: Chain) -> list[_Errors]:
    found = []
    for good, occupation in enumerate(occupation_times(channel, n, int(np.argmin(channel.values)))):
        in_good = binomial_law(n, good, min(channel.values))
        in_good = in_good[: np.flatnonzero(in_good > NEGLECTED)[-1] + 1]
        chance = np.outer(in_good, binomial_law(n, n - good, max(channel.values)))
        places = np.nonzero(chance * occupation.max() > NEGLECTED)
        if len(places[0]):
            within, nearer = (_share_of_words(n, good, gamma, places[0].max() + 1, slack) for slack in (TIE, -TIE))
            found.append(_Errors(np.outer(chance[places], occupation), within, nearer, places))
    return found


def _on_grid(shares: FloatArray, law: FloatArray) -> FloatArray:
    """Spread each hazard over four points of the grid, with the weights of cubic interpolation."""
    hazards = -np.log1p(-np.minimum(shares, 1 - 1e-16))
    place = (np.log2(np.maximum(hazards, _GRID[2])) - _LEAST_LOG) * _PER_DOUBLING
    point = place.astype(int)
    x = place - point
    powers = [(hazards > 0) * x**power for power in range(4)]
    moments = np.array([[np.bincount(point, power * column, len(_GRID)) for column in law.T] for power in powers])
    lagrange = np.linalg.inv(np.vander(np.arange(-1.0, 3), increasing=True))
    return np.sum([np.roll(np.tensordot(lagrange[:, i], moments, 1).T, i - 1, axis=0) for i in range(4)], axis=0)


@functools.lru_cache(maxsize=8)
def _hazard_laws(n: int, gamma: float, channel: Chain, margin: int) -> FloatArray:
    """Return law[j, c, d]: the grid twice, for rivals that spoil a success, and for those that win."""
    cases = _likely_errors(n, gamma, channel)
    law = np.asfortranarray(np.concatenate([case.law for case in cases]))
    spoil = np.concatenate([case.within[case.places[0], case.places[1] + n // 4 + margin] for case in cases])
    win = np.concatenate([case.nearer[case.places[0], case.places[1] + n // 4 - margin] for case in cases])
    return np.concatenate([_on_grid(spoil, law), _on_grid(win, law)]).reshape(-1, 2, 2)


def applies(code: RandomCode) -> bool:
    """Short codes are quick enough without this, and the tables reach margins of a quarter of the length."""
    return code.n >= 100 and code.margin <= code.n // 4


def on_a_grid(code: RandomCode, gamma: float, channel: Chain) -> tuple[FloatArray, FloatArray]:
    """Return the verdicts' `given` and `law`. The bound stands in for the true undetected errors."""
    with np.errstate(over="ignore"):
        any_rival = -np.expm1(-float(2**code.k - 1) * _GRID)
    given = np.zeros((4, 2, len(_GRID)))
    given[0, 0] = 1 - any_rival
    given[1, 0] = any_rival
    given[2:, 1] = any_rival
    return given.reshape(4, -1), _hazard_laws(code.n, gamma, channel, code.margin)
