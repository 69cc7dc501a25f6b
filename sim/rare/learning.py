"""Learning one tilt, by the cross-entropy method with rising levels (Rubinstein and Kroese, 2004).

Each pass finds a level that the tilt reaches often, and then sets each cell's factor to how much more often the cycles
that reach it met the cell than the true law would have them. Only the simulator's own cycles are used.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.sim.estimates.design import Mixture, Tilt
from fadeq.sim.rare.aims import Aim, is_of_frames
from fadeq.sim.rare.causes import Cause, Nudge
from fadeq.sim.rare.sampler import Sample, Sampler, Watch
from fadeq.sim.rare.tilting import AT_ONCE, UNTILTED

_MOST_PASSES = 40
_LAST_PASSES = (3, 10)
"""The fewest and the most passes at the true level. They end once the weights are worth `_GOOD_SHARE` of the elites."""
_GOOD_SHARE = 0.25
_KEPT_EVIDENCE = 0.85
"""Passes at the true level pool what they saw, since a tilt's noise adds up along a path. Older ones count less."""
_LEVEL_GROWTH = 2.5
_SCOUTS = 400
_ELITE_SHARE = 0.15
_ELITES = 400
_FEWEST_ELITES = 12
_FEWEST_EFFECTIVE = 0.1
"""Weights are flattened until they are worth this share of the elites, so that a few cannot decide the tilt."""
_EFFORTS = (1, 8, 64)
"""A pass that finds too little is tried again, with this many times the cycles and the rounds."""
_ROUNDS = 200_000
_OWN_SHARE, _NUDGED_SHARE = 0.7, 0.28
_LEAST_ONSET_SHARE = 0.1
ENDS_TILT = 1e-4
"""A tilt ends once the weight is this far below the probability of the event."""


class Lesson(NamedTuple):
    """The tilt as far as it was learnt. The figures are of one cycle, and count only the tilt's own cause."""

    tilt: Tilt
    probability: float = 0.0
    """Of the event, or where that was not reached, of the last level."""
    spread: float = 0.0
    """The root mean square of what a cycle adds."""
    rounds: float = 1.0
    reached: bool = False
    effective_share: float = 0.0


Learnt = list[tuple[Cause, Lesson]]
"""Each cause of one aim with its lesson, the ordinary bursts first."""


def effective_size(weights: Array) -> float:
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def root_mean_square(values: Array) -> float:
    largest = values.max(initial=0.0)
    return float(largest * np.sqrt(np.mean((values / largest) ** 2))) if largest else 0.0


def _flattened(weights: Array) -> Array:
    """Return weights that add up to their effective number."""
    while effective_size(weights) < _FEWEST_EFFECTIVE * np.count_nonzero(weights):
        weights = weights**0.8
    return weights / weights.sum() * effective_size(weights)


def _factors(observed: Array, expected: Array) -> Array:
    """Return observed over expected, drawn towards 1 where either is too small to tell."""
    excess = np.divide(observed - expected, expected, out=np.zeros_like(expected), where=expected > 1e-290)
    raised = 1 + excess * observed / (observed + 1)
    return np.where(observed > expected, raised, (observed + 1) / (expected + 1))


def _improved(tilt: Tilt, evidence: Array, elites: Array, weights: Array) -> Tilt:
    factors = _factors(*evidence)
    onsets = elites["onset"]
    is_late = (onsets != AT_ONCE) & (elites["tilt"] != UNTILTED) & (onsets < elites["rounds"])
    at_once = (weights[onsets == AT_ONCE].sum() + 1) / (weights[is_late | (onsets == AT_ONCE)].sum() + 2)
    mean_log = (weights[is_late] @ np.log1p(onsets[is_late]) + math.log(tilt.patience)) / (weights[is_late].sum() + 1)
    at_once = min(max(at_once, _LEAST_ONSET_SHARE), 1 - _LEAST_ONSET_SHARE)
    return Tilt(tuple(factors.tolist()), 1.0, float(at_once), math.exp(mean_log))


class Learner:
    def __init__(self, sampler: Sampler, aim: Aim, starts: Array, watch: Watch, nudges: list[Nudge], floor: float):
        """`watch` names the cause. Learning ends early if the event's probability by it proves to be below `floor`."""
        self._sampler = sampler
        self._aim = aim
        self._starts = starts
        self._watch = watch
        self._nudges = nudges
        self._floor = floor
        self._negligible = floor * ENDS_TILT
        self._evidence = np.zeros((2, sampler.cells.size))
        """How often the elites met each cell, and how often the true law would have had them."""

    def _mixture(self, tilt: Tilt, level: float) -> Mixture:
        """Beside the tilt run some variants of it, in case a cause matters only at a higher level."""
        factors = np.array(tilt.factors)
        share = _NUDGED_SHARE / max(1, len(self._nudges))
        variants = [tilt._replace(factors=tuple(nudge(factors)), share=share) for nudge in self._nudges]
        return Mixture(self._aim.kind, level, (tilt._replace(share=_OWN_SHARE), *variants), self._negligible)

    def _run(self, tilt: Tilt, level: float, cycles: int, effort: int, *, drains: bool) -> Sample:
        watch = self._watch._replace(records=_ELITES, drains=drains, most_work=_ROUNDS * effort)
        if not drains:
            watch = watch._replace(awaited_cause=watch.recorded_cause)
        return self._sampler.run(self._mixture(tilt, level), cycles * effort, self._starts, watch)

    def _next_level(self, tilt: Tilt, level: float) -> float | None:
        """Return a higher level that some cycles reach, if there is one."""
        for effort in _EFFORTS:
            cycles = self._run(tilt, self._aim.level, _SCOUTS, effort, drains=False).cycles
            cycles = cycles[cycles["cause"] == self._watch.recorded_cause]
            scores = np.where(cycles["hit"], self._aim.level, cycles["score"])
            own = np.sort(scores[cycles["tilt"] == 0])[::-1]
            rank = max(_FEWEST_ELITES, round(_ELITE_SHARE * len(own)))
            if rank < len(own) and own[rank] > level:
                return float(own[rank])
            higher = np.sort(scores[scores > level])
            if len(higher) >= _FEWEST_ELITES:
                return float(higher[len(higher) // 2])
        return None

    def _in_steps(self, level: float, reachable: float) -> float:
        """The errors of a tilt add up along a path, so it is mended on short ones before it is tried on long ones."""
        if is_of_frames(self._aim.kind):
            return reachable
        return min(reachable, _LEVEL_GROWTH * (level + 1))

    def _pass(self, tilt: Tilt, level: float) -> Lesson | None:
        is_last = level == self._aim.level
        for effort in _EFFORTS:
            sample = self._run(tilt, level, 10 * _ELITES, effort, drains=is_last)
            cycles = sample.cycles
            is_elite = (cycles["hit"] == 1) & (cycles["cause"] == self._watch.recorded_cause)
            weights = sample.found[:, -1] if is_last else cycles["weight"]
            if np.count_nonzero(weights[is_elite]) >= _ELITES / 4:
                break
        if np.count_nonzero(weights[is_elite]) < _FEWEST_ELITES:
            return None
        flat = _flattened(weights[is_elite])
        evidence = _KEPT_EVIDENCE * self._evidence + [flat @ sample.observed, flat @ sample.expected]
        if is_last:
            self._evidence = evidence
        return Lesson(
            tilt=_improved(tilt, evidence, cycles[is_elite], flat),
            probability=float(np.mean(cycles["weight"] * is_elite)),
            spread=root_mean_square(weights * is_elite),
            rounds=float(cycles["work"].mean()),
            reached=is_last,
            effective_share=effective_size(weights[is_elite]) / np.count_nonzero(weights[is_elite]),
        )

    def learn(self, first_guess: Tilt) -> Lesson:
        lesson = Lesson(first_guess)
        level = 0.0
        last_passes = 0
        for _ in range(_MOST_PASSES):
            if not lesson.reached:
                reachable = self._next_level(lesson.tilt, level)
                if reachable is None:
                    break
                level = self._in_steps(level, reachable)
            better = None if self._sampler.stop[0] else self._pass(lesson.tilt, level)
            if better is None:
                break
            lesson = better
            last_passes += lesson.reached
            if lesson.reached:
                self._negligible = lesson.probability * ENDS_TILT
            enough_passes = _LAST_PASSES[0] if lesson.effective_share >= _GOOD_SHARE else _LAST_PASSES[1]
            if lesson.probability < self._floor or last_passes >= enough_passes:
                break
        return lesson
