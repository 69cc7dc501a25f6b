"""The metric against one swept parameter."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fadeq.report.style import (
    MARKERS,
    MILLISECONDS,
    canvas,
    colour,
    draw_estimates,
    literal,
    metric_axis,
    positive,
    say,
)
from fadeq.report.tables import Record, metric_label

_WIDE_RANGE = 50
"""A parameter that spans this factor gets a logarithmic axis."""
_MOST_TICKS = 12
_EASILY_TOLD_APART = 8
"""Series in one plot."""
_FEW_VALUES = 3
_SPREAD = 0.4
"""Series at one place of a categorical axis are spread over this much of a step."""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _short(key: str, row: Record) -> str:
    """Return a parameter's value in few words."""
    value = row[key]
    if key == "code_name":
        return re.sub(r" from \(.*?\)|, (t = \d+|margin 0|\d+-bit symbols)", "", value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _series_label(row: Record, keys: Sequence[str]) -> str:
    parts = []
    for key in keys:
        if key.endswith("_seconds") and _is_number(row[key]):
            parts.append(f"{key.split('.')[-1].removesuffix('_seconds')} = {MILLISECONDS * row[key]:g} ms")
        elif row[key] is not None:
            is_word = isinstance(row[key], str)
            parts.append(_short(key, row) if is_word else f"{key.split('.')[-1]} = {_short(key, row)}")
    return ", ".join(parts) or "simulated"


def _draw_series(
    axes: Axes, x: list[float], rows: Sequence[Record], index: int, label: str, scale: float, joined: bool
) -> None:
    """The theory is a line. Where there is none, a thin one joins the simulated points."""
    estimates = [{"value": row["value"], "low": row["value_low"], "high": row["value_high"]} for row in rows]
    draw_estimates(axes, x, estimates, index, literal(textwrap.fill(label, 36)), band=False, scale=scale)
    for exact, line, mark, size in ((True, "-", "_", 14), (False, "--", "x", 6)):
        theory = scale * positive([row["theory_value"] if row["theory_value_exact"] == exact else None for row in rows])
        is_line = joined and sum(theory > 0) > 1
        axes.plot(x, theory, line if is_line else mark, color=colour(index), markersize=size)
    if joined and sum(bool(row["theory_value"]) for row in rows) < 2:
        seen = scale * positive([row["value"] if row["value_low"] else None for row in rows])
        axes.plot(x, seen, ":", color=colour(index), linewidth=1)


def _parameter_axis(axes: Axes, key: str, rows: Sequence[Record], numeric: bool) -> None:
    names = list({row[key]: _short(key, row) for row in rows}.values())
    values = [row[key] for row in rows]
    if not numeric:
        step = -(-len(names) // _MOST_TICKS)
        width = max(8, 60 * step // len(names))
        axes.set_xticks(range(0, len(names), step), [literal(textwrap.fill(name, width)) for name in names[::step]])
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif max(values) > _WIDE_RANGE * min(values) > 0 and not key.endswith("_db"):
        axes.set_xscale("log")
    elif len(names) <= _FEW_VALUES:
        axes.set_xticks(sorted(set(values)))
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _in_milliseconds(rows: Sequence[Record], key: str) -> Sequence[Record]:
    column = "deadline_seconds" if key == "run.deadline" else key
    return [row | {key: MILLISECONDS * row[column]} if _is_number(row[column]) else row for row in rows]


def _is_numeric(rows: Sequence[Record], key: str) -> bool:
    return key != "run.seed" and all(_is_number(row[key]) for row in rows if row[key] is not None)


def plotted_keys(rows: Sequence[Record], keys: Sequence[str]) -> list[str]:
    """Return the keys worth a plot, numbers first. One whose series cannot be told apart is a last resort."""
    varied = [key for key in keys if len({row[key] for row in rows} - {None}) > 1]

    def rank(key: str) -> tuple[bool, int]:
        is_a_number = key == "run.deadline" or _is_numeric(rows, key)
        return not is_a_number, -len({row[key] for row in rows})

    def is_readable(key: str) -> bool:
        others = [other for other in keys if other != key]
        return len({_series_label(row, others) for row in rows}) <= _EASILY_TOLD_APART

    varied.sort(key=rank)
    return [key for key in varied if is_readable(key)] or varied


def sweep_plot(rows: Sequence[Record], key: str, others: Sequence[str]) -> Figure:
    """Draw a series for each combination of the `others`."""
    figure, axes = canvas(size=(8.4, 4))
    is_time = key.endswith(("_seconds", ".deadline"))
    axes.set_xlabel(f"{key.removesuffix('_seconds')} (ms)" if is_time else key.removesuffix("_name"))
    scale = metric_axis(axes, rows[0]["metric"], metric_label(rows), {row["deadline_seconds"] for row in rows})
    rows = [row for row in rows if row[key] is not None and (row["value"] is not None or row["theory_value"])]
    if not rows:
        say(axes, "no point has this figure yet")
        return figure
    if is_time:
        rows = _in_milliseconds(rows, key)
    values = list(dict.fromkeys(row[key] for row in rows))
    numeric = _is_numeric(rows, key)
    place = {value: value if numeric else position for position, value in enumerate(values)}
    groups: dict[str, list[Record]] = {}
    for row in rows:
        groups.setdefault(_series_label(row, others), []).append(row)
    pooled = len(groups) > len(MARKERS)
    if pooled:
        groups = {"all points": list(rows)}
    for index, (label, members) in enumerate(groups.items()):
        members.sort(key=lambda row: place[row[key]])
        shift = 0 if numeric else _SPREAD * ((index + 0.5) / len(groups) - 0.5)
        _draw_series(
            axes, [place[row[key]] + shift for row in members], members, index, label, scale, numeric and not pooled
        )
    _parameter_axis(axes, key, rows, numeric)
    for exact, line, label in ((True, "-", "theory"), (False, "--x", "approximate theory")):
        if any(row["theory_value"] and row["theory_value_exact"] == exact for row in rows):
            axes.plot([], [], line, color="0.3", label=label)
    figure.legend(loc="outside right center")
    return figure
