"""The most likely channel: Baum-Welch from several starts, then quasi-Newton steps to the very top.

Those steps, and the intervals, work on angles: a probability is sin²θ. That evens out the variances, and
turns a probability of 0 into an ordinary maximum, where the likelihood's curvature still gives a bound.
"""

import dataclasses
import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from fadeq.fitting.likelihood import Expected, Model, expectation
from fadeq.model.chains import FloatArray
from fadeq.model.traces import ErrorTrace

_ROUNDS = 25
_MOST_STEPS = 300
_EDGE = 1e-7
_NEAR_THE_TOP = 10
"""Starts whose log-likelihood on a part of the trace is this near to the best are tried on all of it."""
_MOST_RIVALS = 3
_SEARCHED = 0.85
"""The share of the work that is done once the best channel is found. Its intervals are the rest."""
_TRIAL_SYMBOLS, _TRIAL_ERRORS = 10**6, 20_000
"""The starts are compared on a part of the trace that has this many symbols, and about this many errors."""


class Stage:
    """A part of the work, with its trace. It reports progress from `start` to `end` over about that many passes."""

    def __init__(
        self, trace: ErrorTrace, progress: Callable[[float], None], start: float, end: float, passes: int
    ) -> None:
        self._trace = trace
        self._progress = progress
        self._fractions = itertools.chain(np.linspace(start, end, passes).tolist(), itertools.repeat(end))

    def expectation(self, model: Model) -> Expected:
        self._progress(next(self._fractions))
        return expectation(self._trace, model)


def _stay_last(matrix: FloatArray, back: bool = False) -> FloatArray:
    """Rotate each row so that its diagonal entry comes last, or undo that."""
    return np.array([np.roll(row, state + 1 if back else -state - 1) for state, row in enumerate(matrix)])


def _counts(expected: Expected, moves: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return, for each angle, how often its sin² was taken and how often its cos²."""
    rows = _stay_last(moves)
    later = np.cumsum(rows[:, :0:-1], axis=1)[:, ::-1]
    return np.column_stack([rows[:, :-1], expected.symbols[:, 1]]), np.column_stack([later, expected.symbols[:, 0]])


def _folded(angles: FloatArray) -> FloatArray:
    return np.clip(np.arcsin(np.abs(np.sin(angles))), _EDGE, np.pi / 2 - _EDGE)


def model_at(angles: FloatArray) -> Model:
    """Row c has an angle for each move from state c, which splits what is left, and one for its error."""
    taken = np.sin(_folded(angles)) ** 2
    passed = np.cos(_folded(angles)) ** 2
    ones = np.ones((len(angles), 1))
    moves = np.hstack([taken[:, :-1], ones]) * np.hstack([ones, np.cumprod(passed[:, :-1], axis=1)])
    return Model(_stay_last(moves, back=True), taken[:, -1])


def _baum_welch(stage: Stage, model: Model) -> FloatArray:
    for _ in range(_ROUNDS):
        expected = stage.expectation(model)
        angles = np.arctan2(*np.sqrt(_counts(expected, expected.moves)))
        model = model_at(angles)
    return _folded(angles)


def _slope(stage: Stage, angles: FloatArray) -> tuple[float, FloatArray]:
    expected = stage.expectation(model_at(angles))
    folded = _folded(angles)
    taken, passed = _counts(expected, expected.moves + expected.start)
    return expected.log_likelihood, 2 * np.sign(np.sin(2 * angles)) * (taken / np.tan(folded) - passed * np.tan(folded))


def _units(stage: Stage, angles: FloatArray) -> FloatArray:
    """Return the standard error that each angle would have if the states could be seen."""
    expected = stage.expectation(model_at(angles))
    return 0.5 / np.sqrt(1 + np.add(*_counts(expected, expected.moves)))


def _climb(stage: Stage, angles: FloatArray) -> tuple[float, FloatArray]:
    units = _units(stage, angles)

    def cost(steps: FloatArray) -> tuple[float, FloatArray]:
        height, slope = _slope(stage, angles + units * steps.reshape(units.shape))
        return (-height, -(slope * units).ravel()) if np.isfinite(height + slope.sum()) else (1e300, 0 * steps)

    options = {"maxfun": _MOST_STEPS, "ftol": 1e-14, "gtol": 1e-5, "maxcor": 30}
    found = minimize(cost, np.zeros(units.size), jac=True, method="L-BFGS-B", options=options)
    return -found.fun, _folded(angles + units * found.x.reshape(units.shape))


def _starts(trace: ErrorTrace, states: int, count: int) -> list[Model]:
    """Try fades from two symbols to a good part of the trace, with the errors spread in random ways."""
    random = np.random.default_rng(0)
    rate = trace.errors / trace.symbols
    starts = []
    for stay in np.geomspace(2, max(4, trace.symbols / 30), count):
        odds = rate / (1 - rate) * np.geomspace(1, 0.01, states) * random.uniform(5, 20, states)
        odds[0] = max(odds[0], 1 / stay)
        leave = np.minimum(0.6, np.geomspace(1, min(0.2, rate * stay), states) / stay)[:, None]
        jumps = random.uniform(0.2, 1, (states, states)) * (1 - np.eye(states))
        starts.append(
            Model(leave * jumps / jumps.sum(axis=1)[:, None] + (1 - leave) * np.eye(states), odds / (1 + odds))
        )
    return starts


def _trial_part(trace: ErrorTrace) -> ErrorTrace:
    """Return pieces from all along the trace, joined."""
    wanted = max(_TRIAL_SYMBOLS, _TRIAL_ERRORS * trace.symbols // min(trace.errors, trace.symbols - trace.errors))
    if 2 * wanted > trace.symbols:
        return trace
    packed = np.concatenate([piece[: wanted // 64] for piece in np.array_split(trace.packed, 8)])
    packed.flags.writeable = trace.packed.flags.writeable
    return dataclasses.replace(trace, packed=packed, symbols=8 * len(packed))


def most_likely(trace: ErrorTrace, states: int, starts: int, progress: Callable[[float], None]) -> FloatArray:
    """Return the angles of the best channel found."""
    part = _trial_part(trace)
    tried = _SEARCHED if part is trace else _SEARCHED / 2
    tops = []
    for number, start in enumerate(_starts(trace, states, starts)):
        stage = Stage(part, progress, tried * number / starts, tried * (number + 1) / starts, _ROUNDS + _MOST_STEPS)
        tops.append(_climb(stage, _baum_welch(stage, start)))
    tops.sort(key=lambda top: -top[0])
    if part is trace:
        return tops[0][1]
    distinct = {round(height): angles for height, angles in reversed(tops) if height > tops[0][0] - _NEAR_THE_TOP}
    rivals = list(distinct.values())[-_MOST_RIVALS:]
    stage = Stage(trace, progress, tried, _SEARCHED, len(rivals) * _MOST_STEPS)
    return max((_climb(stage, angles) for angles in rivals), key=lambda top: top[0])[1]


def covariance(trace: ErrorTrace, angles: FloatArray, progress: Callable[[float], None]) -> FloatArray | None:
    """Return the inverse of the observed information, or None if the data leave some direction open."""
    stage = Stage(trace, progress, _SEARCHED, 1.0, 2 * angles.size + 1)
    units = _units(stage, angles)
    rows = []
    for nudge in 0.01 * np.diag(units.ravel()).reshape(-1, *units.shape):
        rows.append(((_slope(stage, angles - nudge)[1] - _slope(stage, angles + nudge)[1]) * units).ravel() / 0.02)
    information = (np.array(rows) + np.transpose(rows)) / 2
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < 1e-9:
        return None
    return np.linalg.inv(information) * np.outer(units, units)


def intervals(angles: FloatArray, spread: FloatArray, read: Callable[[Model], FloatArray]) -> FloatArray:
    """Return the lower and upper 95 % limits of the probabilities that `read` takes from a model."""

    def as_angles(at: FloatArray) -> FloatArray:
        return np.arcsin(np.sqrt(np.clip(read(model_at(at)), 0, 1)))

    centre = as_angles(angles)
    steps = np.where(angles < np.pi / 4, 1e-7, -1e-7).ravel()
    slopes = np.array([as_angles(angles + nudge.reshape(angles.shape)) - centre for nudge in np.diag(steps)]).T / steps
    reach = 1.959964 * np.sqrt(np.einsum("ij,jk,ik->i", slopes, spread, slopes))
    return np.sin(np.clip([centre - reach, centre + reach], 0, np.pi / 2)) ** 2
