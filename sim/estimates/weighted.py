"""From the weighted cycles of importance sampling to estimates.

The states in which cycles start form a Markov chain. With its steady state ν, a figure is Σ ν·(what a cycle adds to
it) over Σ ν·(a cycle's slots, packets or frames). Intervals come from the jackknife, on the logarithm.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.sim.estimates.counts import Array
from fadeq.sim.estimates.design import Design
from fadeq.sim.estimates.intervals import Batching, Intervals, group_rows

FEWEST_EFFECTIVE_CYCLES = 100
LARGEST_SHARE = 0.05
"""A figure gets no interval if its effective sample is smaller, or if one cycle may make up more of it than this."""
_FEWEST_IF_HEAVY = 1500
"""Worth about ±5 %. A smaller sample often lacks the heaviest cycles, so it comes out low and looks precise."""
_TINY = 1e-300


class Sums(NamedTuple):
    """What one chunk adds up, or with one more axis in front, each of several batches."""

    chunks: Array
    moves: Array
    """[start, end]: the weight of the base cycles."""
    slots: Array
    """[start], as are the next two: weighted sums over those."""
    packets: Array
    frames: Array
    found: Array
    """[start, figure]: the mean of what a cycle adds."""
    squares: Array
    """[figure], as is the next: sums of powers of what each cycle added, in units of the figure's scale."""
    fourths: Array

    def as_row(self) -> Array:
        return np.concatenate([np.ravel(part) for part in self])


def read_sums(rows: Array, design: Design) -> Sums:
    states = len(design.starts)
    figures = len(design.scales)
    shapes = [(), (states, states), (states,), (states,), (states,), (states, figures), (figures,), (figures,)]
    parts = np.split(rows, np.cumsum([math.prod(shape) for shape in shapes])[:-1], axis=1)
    return Sums(*(part.reshape(len(rows), *shape) for part, shape in zip(parts, shapes, strict=True)))


def steady_states(moves: Array) -> Array:
    """Return the steady state of each chain in [chain, from, to], by Grassmann, Taksar and Heyman's elimination.

    It never subtracts, so rare states keep their digits.
    """
    moves = moves + _TINY
    moves /= moves.sum(axis=2, keepdims=True)
    states = moves.shape[1]
    for last in range(states - 1, 0, -1):
        moves[:, :last, last] /= moves[:, last, :last].sum(axis=1, keepdims=True)
        moves[:, :last, :last] += moves[:, :last, last, None] * moves[:, None, last, :last]
    shares = np.ones(moves.shape[:2])
    for state in range(1, states):
        shares[:, state] = (shares[:, :state] * moves[:, :state, state]).sum(axis=1)
        shares[:, : state + 1] /= shares[:, : state + 1].sum(axis=1, keepdims=True)
    return shares


def _figures(sums: Sums, per: str) -> Array:
    starts = steady_states(sums.moves)
    sizes = getattr(sums, per) / (sums.moves.sum(axis=2) + _TINY)
    found = np.einsum("bs,bsf->bf", starts, sums.found) / sums.chunks[:, None]
    return found / np.maximum((starts * sizes).sum(axis=1, keepdims=True), _TINY)


class Health(NamedTuple):
    """Of the weights of each figure."""

    effective_cycles: Array
    largest_share: Array
    """An upper bound, from the fourth powers."""
    cycles_needed: int

    @property
    def is_good(self) -> Array:
        return (self.effective_cycles >= self.cycles_needed) & (self.largest_share <= LARGEST_SHARE)


def health(rows: Array, design: Design) -> Health:
    sums = read_sums(rows.sum(axis=0, keepdims=True), design)
    total = np.array(design.starts) @ sums.found[0] / design.scales
    return Health(
        effective_cycles=total**2 / np.maximum(sums.squares[0], _TINY),
        largest_share=sums.fourths[0] ** 0.25 / np.maximum(total, _TINY),
        cycles_needed=_FEWEST_IF_HEAVY if design.has_heavy_weights else FEWEST_EFFECTIVE_CYCLES,
    )


def weighted_estimates(batching: Batching, rows: Array, design: Design, per: str) -> Intervals:
    """Estimate each figure `per` slot, packet or frame. The rows are independent, whatever `batching` groups."""
    nothing = np.full(len(design.scales), np.nan)
    if not rows.any():
        return Intervals(nothing, nothing, nothing)
    batching = batching._replace(groups=group_rows(rows[:, 0] > 0, len(rows)), laps=1.0)
    batches = batching.sums(rows)
    value = _figures(read_sums(batches.sum(axis=0, keepdims=True), design), per)[0]
    if len(batches) == 1:
        return Intervals(value, nothing, nothing)
    without_each = _figures(read_sums((1 - np.eye(len(batches))) @ batches, design), per)
    error = np.log(np.maximum(without_each, _TINY)).std(axis=0) * math.sqrt(len(batches) - 1)
    factor = np.exp(batching.quantile() * np.where(health(rows, design).is_good, error, np.nan))
    return Intervals(value, value / factor, value * factor)
