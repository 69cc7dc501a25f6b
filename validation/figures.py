"""A figure of the paper: its published points beside ours, and the curves to draw."""

import statistics
from dataclasses import dataclass
from typing import Literal

from fadeq.model.results import Result, Section

Style = Literal["theory", "alternative", "simulated", "published"]


@dataclass(frozen=True)
class Curve:
    """Curves of one group share a colour."""

    group: str
    style: Style
    label: str
    x: tuple[float, ...]
    y: tuple[float | None, ...]
    low: tuple[float | None, ...] = ()
    high: tuple[float | None, ...] = ()


@dataclass(frozen=True)
class Point:
    """`deviation` is published / computed − 1."""

    series: str
    x: float
    published: float
    computed: float
    deviation: float
    status: Literal["matches", "explained", "unexplained"]
    explanation: str


def point(
    series: str, x: float, published: float, computed: float, tolerance: float, excuse: tuple[float, str] = (0, "")
) -> Point:
    """An `excuse` is a known cause, with the largest deviation that it can account for."""
    deviation = published / computed - 1
    if abs(deviation) <= tolerance:
        return Point(series, x, published, computed, deviation, "matches", "")
    if abs(deviation) <= excuse[0]:
        return Point(series, x, published, computed, deviation, "explained", excuse[1])
    return Point(series, x, published, computed, deviation, "unexplained", "")


@dataclass(frozen=True)
class Figure:
    """`deviation` is the largest in size among the points that match, and `median_deviation` is over all points."""

    name: str
    title: str
    x_label: str
    y_label: str
    deviation: float
    median_deviation: float
    explained: int
    unexplained: int
    note: str
    points: tuple[Point, ...]
    curves: tuple[Curve, ...]


def figure(name: str, labels: tuple[str, str, str], note: str, points: list[Point], curves: list[Curve]) -> Figure:
    statuses = [p.status for p in points]
    worst = max((abs(p.deviation) for p in points if p.status == "matches"), default=0.0)
    median = statistics.median(abs(p.deviation) for p in points)
    counts = statuses.count("explained"), statuses.count("unexplained")
    return Figure(name, *labels, worst, median, *counts, note, tuple(points), tuple(curves))


@dataclass(frozen=True)
class Reproduction(Result):
    source: str
    reproduced: bool
    figures: tuple[Figure, ...]
    files: tuple[str, ...] = ()

    def _sections(self) -> list[Section]:
        header = ("figure", "points", "median deviation", "largest that matches", "explained", "unexplained")
        rows = [
            (f.name, len(f.points), f"{f.median_deviation:.2g}", f"{f.deviation:.2g}", f.explained, f.unexplained)
            for f in self.figures
        ]
        odd = [(f.name, p) for f in self.figures for p in f.points if p.status != "matches"]
        causes = list(dict.fromkeys(p.explanation for _, p in odd if p.explanation))
        marks = {cause: f"({number})" for number, cause in enumerate(causes, start=1)}
        details = [
            (name, p.series, p.x, p.published, p.computed, f"{p.deviation:+.1%}", marks.get(p.explanation, p.status))
            for name, p in odd
        ]
        verdict = "Every deviation is explained." if self.reproduced else "Some deviations are not explained."
        return [
            Section("The paper's figures", header, rows, list(dict.fromkeys(f.note for f in self.figures))),
            Section(
                "Points that do not match",
                ("figure", "series", "x", "published", "computed", "deviation", "cause"),
                details,
                [f"{mark} {cause}" for cause, mark in marks.items()],
            ),
            Section(verdict, notes=[f"Wrote {path}." for path in self.files]),
        ]
