"""Drawing from a tilted law, and the weight that makes up for it.

Every random input falls in a cell (see `cells.py`). A tilt multiplies each cell's probability or rate by a factor.
A cycle follows one tilt of a mixture, from its start or from a later round, until it meets the event. Its weight is
the true law over the whole mixture's, with every tilt and every starting round summed out. So a path that suits any one
of them has a small weight, and the untilted share bounds all weights.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, step
from fadeq.jit.rng import RNG, exponential, uniform

UNTILTED = -1
AT_ONCE = -1
NOTHING = -1
_NEVER = 2**62

TILT_STATE = np.dtype(
    [
        ("rng", RNG),
        ("tilt", np.int64),  # the one that this cycle follows, or UNTILTED
        ("onset", np.int64),  # the round in which it sets in, or AT_ONCE
        ("round", np.int64),
        ("is_on", np.int64),
        ("is_over", np.int64),  # 1 once the event was met; the weight is then final
        ("not_begun", np.float64),  # the mixture's share that is still untilted
        ("cause", np.int64),  # the highest number among the rare causes met
        ("row", np.int64),  # where `observed` and `expected` are being added up
    ]
)


class Tilting(NamedTuple):
    state: Record
    factors: Array
    """[tilt, cell]."""
    at_once: Array
    """The share of cycles in which each tilt is on from the start."""
    later: Array
    """The share in which it sets in later: after round j with probability patience / (patience + j + 1)."""
    patience: Array
    ratios: Array
    """Each tilt's law over the true one, times its share, summed over the onsets so far."""
    causes: Array
    """The number of the rare cause that each cell belongs to, or 0."""
    observed: Array
    """[row, cell]: how often the cell was drawn while the tilt was on. Without rows, nothing is recorded."""
    expected: Array
    """How often the true law would have drawn it."""


@step
def _choose_tilt(tilting: Tilting) -> tuple[int, int]:
    left = uniform(tilting.state.rng)
    for tilt in range(len(tilting.ratios)):
        left -= tilting.at_once[tilt]
        if left < 0:
            return tilt, AT_ONCE
        left -= tilting.later[tilt]
        if left < 0:
            rounds = tilting.patience[tilt] * (1 / (1 - uniform(tilting.state.rng)) - 1)
            return tilt, i64(min(rounds, _NEVER))
    return UNTILTED, _NEVER


@step
def begin_cycle(tilting: Tilting) -> None:
    state = tilting.state
    state.tilt, state.onset = _choose_tilt(tilting)
    state.round = 0
    state.is_on = state.onset == AT_ONCE
    state.is_over = 0
    state.cause = 0
    state.not_begun = 1.0
    for tilt in range(len(tilting.ratios)):
        tilting.ratios[tilt] = tilting.at_once[tilt]
        state.not_begun -= tilting.at_once[tilt]
    if len(tilting.observed):
        for cell in range(len(tilting.causes)):
            tilting.observed[state.row, cell] = 0
            tilting.expected[state.row, cell] = 0


@step
def begin_round(tilting: Tilting) -> None:
    """Let in the share of each tilt that sets in now."""
    state = tilting.state
    if state.is_over:
        return
    state.is_on |= state.round == state.onset
    for tilt in range(len(tilting.ratios)):
        waited = tilting.patience[tilt] + state.round
        share = tilting.later[tilt] * tilting.patience[tilt] / (waited * (waited + 1))
        tilting.ratios[tilt] += share
        state.not_begun -= share
    state.round += 1


@step
def end_tilt(tilting: Tilting) -> None:
    tilting.state.is_on = 0
    tilting.state.is_over = 1


@step
def weight(tilting: Tilting) -> float:
    mixture = max(tilting.state.not_begun, 0.0)
    for tilt in range(len(tilting.ratios)):
        mixture += tilting.ratios[tilt]
    return 1 / mixture


@step
def meet_cause(tilting: Tilting, cause: int) -> None:
    if not tilting.state.is_over:
        tilting.state.cause = max(tilting.state.cause, cause)


@step
def pick(tilting: Tilting, chances: Array, row: int, first: int) -> tuple[int, float]:
    """Return an outcome drawn by this cycle's law, or NOTHING if none can be, and the sum of the tilted chances."""
    state = tilting.state
    total = 0.0
    for i in range(chances.shape[1]):
        total += chances[row, i] * (tilting.factors[state.tilt, first + i] if state.is_on else 1.0)
    left = uniform(state.rng) * total
    outcome = NOTHING
    for i in range(chances.shape[1]):
        if chances[row, i] > 0 and left >= 0:
            outcome = i
            left -= chances[row, i] * (tilting.factors[state.tilt, first + i] if state.is_on else 1.0)
    return outcome, total


@step
def record(tilting: Tilting, chances: Array, row: int, first: int, outcome: int, time: float) -> None:
    """Note a draw for the learning of tilts."""
    state = tilting.state
    if outcome != NOTHING:
        meet_cause(tilting, tilting.causes[first + outcome])
    if not (state.is_on and len(tilting.observed)):
        return
    if outcome != NOTHING:
        tilting.observed[state.row, first + outcome] += 1
    for i in range(chances.shape[1]):
        tilting.expected[state.row, first + i] += chances[row, i] * time


@step
def total_chance(tilting: Tilting, tilt: int, chances: Array, row: int, first: int) -> float:
    total = 0.0
    for i in range(chances.shape[1]):
        total += chances[row, i] * tilting.factors[tilt, first + i]
    return total


@step
def draw(tilting: Tilting, chances: Array, row: int, first: int) -> int:
    """Return outcome i, whose true probability is chances[row, i] and whose cell is first + i."""
    outcome, _ = pick(tilting, chances, row, first)
    if tilting.state.is_over:
        return outcome
    for tilt in range(len(tilting.ratios)):
        tilting.ratios[tilt] *= tilting.factors[tilt, first + outcome] / total_chance(
            tilting, tilt, chances, row, first
        )
    record(tilting, chances, row, first, outcome, 1.0)
    return outcome


@step
def race(tilting: Tilting, rates: Array, row: int, first: int, longest: float) -> tuple[int, float]:
    """Return which of several Poisson events comes first, and when; or NOTHING, if none does within `longest`.

    Nothing past `longest` is drawn, so a future that is never used adds no noise to the weight.
    """
    outcome, total = pick(tilting, rates, row, first)
    time = exponential(tilting.state.rng) / total
    if time >= longest:
        outcome = NOTHING
        time = longest
    if tilting.state.is_over:
        return outcome, time
    for tilt in range(len(tilting.ratios)):
        excess = 0.0
        for i in range(rates.shape[1]):
            excess += rates[row, i] * (tilting.factors[tilt, first + i] - 1)
        if tilting.ratios[tilt] > 0:
            tilting.ratios[tilt] *= math.exp(-excess * time)
        if outcome != NOTHING:
            tilting.ratios[tilt] *= tilting.factors[tilt, first + outcome]
    record(tilting, rates, row, first, outcome, time)
    return outcome, time
