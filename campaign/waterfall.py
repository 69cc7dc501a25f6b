"""Curves over the signal-to-noise ratio, which `run.floor` ends once they have fallen far enough."""

import itertools
import json
from collections.abc import Sequence

from fadeq.campaign.point import Point
from fadeq.campaign.sweep import Parameters, Spec
from fadeq.model.run import Run

_RATIOS = ("channel.ebn0_db", "channel.esn0_db")


def ratio_of(parameters: Parameters) -> float:
    return next(parameters[key] for key in _RATIOS if key in parameters)


def successors(specs: Sequence[Spec]) -> dict[int, int]:
    """Return, for the position of a point on a curve with a floor, that of the point at the next higher ratio."""
    curves: dict[str, list[tuple[float, int]]] = {}
    for position, (parameters, scenario) in enumerate(specs):
        swept = [key for key in _RATIOS if key in parameters]
        if swept and scenario.run.floor is not None:
            others = json.dumps(parameters | {swept[0]: None}, sort_keys=True)
            curves.setdefault(others, []).append((parameters[swept[0]], position))
    return {low[1]: high[1] for curve in curves.values() for low, high in itertools.pairwise(sorted(curve))}


def is_below_floor(point: Point, run: Run) -> bool:
    estimate = run.goal.read(vars(point.simulation), run.tau) if point.simulation else None
    return estimate is not None and estimate.is_below(run.floor)
