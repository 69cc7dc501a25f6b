"""Confidence intervals for ratios of batch sums."""

from typing import NamedTuple

import numpy as np
from scipy import special

from fadeq.sim.estimates.counts import Array

_ENOUGH_BATCHES = 12
"""An event seen in fewer batches than this has no trustworthy variance, and gets an upper bound."""


class Intervals(NamedTuple):
    """Arrays with an entry for each quantity. NaN means that nothing can be said."""

    value: Array
    low: Array
    high: Array


class Batching(NamedTuple):
    """How the rows of counts become batches that can be taken for independent."""

    groups: Array
    """[batch, row]: 1 where the row belongs to the batch."""
    laps: float = 1.0
    """How many times the same data was replayed."""
    confidence: float = 0.95
    sequential: bool = False
    """Whether the run ends once its interval is narrow, which favours moments when the variance looks too small."""

    def quantile(self) -> float:
        """Return Student's quantile, widened for a sequential end.

        The factor is what a third of the degrees of freedom costs at 95 %, the level at which runs decide to end.
        """
        freedom = max(1, len(self.groups) - 1)
        quantile = special.stdtrit(freedom, (1 + self.confidence) / 2)
        if self.sequential:
            quantile *= special.stdtrit(max(1, freedom / 3), 0.975) / special.stdtrit(freedom, 0.975)
        return float(quantile)

    def sums(self, rows: Array) -> Array:
        return self.groups @ rows / self.laps


def group_rows(used: Array, batches: int) -> Array:
    """Return groups that join neighbours among the used rows into at most `batches` batches."""
    rows = np.flatnonzero(used)
    batches = min(max(1, batches), max(1, len(rows)))
    groups = np.zeros((batches, len(used)))
    groups[np.arange(len(rows)) * batches // max(1, len(rows)), rows] = 1
    return groups


def _ratio(sums: Array, sizes: Array) -> tuple[Array, Array]:
    """Return the ratio of each column, and the standard error of its sum over that sum."""
    batches = len(sizes)
    totals = sums.sum(axis=0)
    value = totals / sizes.sum()
    residuals = (sums - sizes[:, None] * value) / np.where(totals > 0, totals, 1)
    return value, np.sqrt((residuals**2).sum(axis=0) * batches / max(1, batches - 1))


def _is_sparse(sums: Array) -> Array:
    return (sums != 0).sum(axis=0) < min(_ENOUGH_BATCHES, len(sums))


def _bare(rows: Array, size_rows: Array) -> Intervals:
    """Return values without intervals, for when there are no two batches to compare. No data gives no values."""
    nothing = np.full(rows.shape[1], np.nan)
    return Intervals(rows.sum(axis=0) / size_rows.sum() if size_rows.any() else nothing, nothing, nothing)


def means(batching: Batching, rows: Array, size_rows: Array) -> Intervals:
    """Estimate positive means, one per column, by Student's interval on the logarithm."""
    sizes = batching.sums(size_rows)
    if np.count_nonzero(sizes) < 2:
        return _bare(rows, size_rows)
    sums = batching.sums(rows)
    value, relative = _ratio(sums, sizes)
    factor = np.where(_is_sparse(sums), np.nan, np.exp(batching.quantile() * relative))
    return Intervals(value, value / factor, value * factor)


def probabilities(batching: Batching, rows: Array, size_rows: Array, clump: float) -> Intervals:
    """Estimate the probabilities of nested events, one per column, the commonest first.

    An event seen often gets Student's interval on its log-odds. One seen seldom gets 0 and a Poisson bound
    on its number of clumps. A clump is taken to be as large as those of the last event that was seen often,
    or `clump` if there is none. Near 1, the same goes for the complement.
    """
    sizes = batching.sums(size_rows)
    if np.count_nonzero(sizes) < 2:
        return _bare(rows, size_rows)
    hits = batching.sums(rows)
    flipped = hits.sum(axis=0) > sizes.sum() / 2
    sums = np.where(flipped, np.maximum(sizes[:, None] - hits, 0), hits)
    share, relative = _ratio(sums, sizes)
    factor = np.exp(batching.quantile() * relative / (1 - share))
    low = share / (share + (1 - share) * factor)
    high = share * factor / (share * factor + 1 - share)

    sparse = _is_sparse(sums)
    if sparse.any():
        totals = sums.sum(axis=0)
        dispersion = totals * relative**2
        last_seen = np.maximum.accumulate(np.where(sparse | flipped, -1, np.arange(len(share))))
        size = np.maximum(np.maximum(dispersion, 1), np.where(last_seen < 0, clump, dispersion[last_seen]))[sparse]
        most_clumps = special.gammaincinv(totals[sparse] / size + 1, (1 + batching.confidence) / 2)
        low[sparse] = 0
        high[sparse] = np.minimum(size * most_clumps / sizes.sum(), 1)

    value = rows.sum(axis=0) / size_rows.sum()
    low, high = np.where(flipped, (1 - high, 1 - low), (low, high))
    high = np.where(sparse, np.minimum.accumulate(high), high)
    return Intervals(value, np.minimum(low, value), np.maximum(high, value))


def beyond(histogram: Array, last: int) -> Array:
    """Return, for each row and each τ up to `last`, the sum of the bins above τ."""
    tails = np.zeros((len(histogram), last + 1))
    above = np.cumsum(histogram[:, :0:-1], axis=1)[:, ::-1][:, : last + 1]
    tails[:, : above.shape[1]] = above
    return tails


def neighbour_correlation(sums: Array, sizes: Array) -> float:
    """Return the correlation between the residuals of successive batches."""
    residuals = sums - sizes * (sums.sum() / max(sizes.sum(), 1))
    spread = residuals @ residuals
    return float(residuals[1:] @ residuals[:-1] / spread) if spread > 0 else 0.0
