"""A store as one HTML page that needs no other file."""

import base64
import math
from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2

from fadeq.model.echo import ChannelSummary, FileSummary
from fadeq.report.style import rendered, styled
from fadeq.report.sweeps import plotted_keys, sweep_plot
from fadeq.report.tables import Record, leading_keys, metric_label, varied_keys

_MOST_IN_SVG = 500
_DIGITS = range(4, 9)
"""An estimate gets the fewest of these that tell the ends of its interval apart."""


def _number(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _interval(row: Record, name: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    if row[name] is None or high == 0:
        return _number(row[name])
    if high is None:
        return f"{_number(row[name])} (no interval)"
    if not low:
        return f"below {high:.3g}"
    digits = next((digits for digits in _DIGITS if f"{low:.{digits}g}" != f"{high:.{digits}g}"), _DIGITS[-1])
    return f"{row[name]:.{digits}g} [{low:.{digits}g}, {high:.{digits}g}]"


def _image(rows: Sequence[Record], key: str, keys: list[str]) -> str:
    kind, media = ("svg", "svg+xml") if len(rows) <= _MOST_IN_SVG else ("png", "png")
    others = [other for other in keys if other != key]
    with styled():
        return f"data:image/{media};base64,{base64.b64encode(rendered(sweep_plot(rows, key, others), kind)).decode()}"


def best_row(rows: Sequence[Record]) -> Record | None:
    """Return the row with the least simulated metric. Among those never seen, the theory decides."""
    known = [row for row in rows if row["value"] is not None]
    return min(known, key=lambda row: (row["value"], row["theory_value"] or math.inf), default=None)


def _in_order(rows: Sequence[Record], keys: Sequence[str]) -> list[Record]:
    """Points are stored as they finish. Sort them by their parameters: numbers by size, words as they first come."""
    first_seen = {key: list(dict.fromkeys(str(row[key]) for row in rows)) for key in keys}

    def place(row: Record, key: str) -> float:
        return row[key] if isinstance(row[key], int | float) else first_seen[key].index(str(row[key]))

    code_first = sorted(keys, key=lambda key: not key.startswith("code."))
    return sorted(rows, key=lambda row: [place(row, key) for key in code_first])


def as_html(contents: Record, rows: Sequence[Record]) -> bytes:
    keys = varied_keys(contents["points"])
    leading = leading_keys(rows, keys)
    best = best_row(rows)
    reach = math.inf if best is None or best["value_high"] is None else best["value_high"]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(number=_number, interval=_interval)
    page = environment.from_string(resources.files("fadeq.report").joinpath("page.html").read_text("utf-8"))
    runs = [point["simulation"] for point in contents["points"] if point["simulation"]]
    return page.render(
        contents,
        title=rows[0]["title"] or "Campaign",
        rows=_in_order(rows, keys),
        keys=keys,
        inputs=list(dict.fromkeys(str(FileSummary(**file)) for run in runs for file in run.get("inputs", ()))),
        metric=metric_label(rows),
        has_drops=any(row["packets_dropped"] for row in rows),
        best=best,
        rivals=sum(row is not best and row["value"] is not None and (row["value_low"] or 0) <= reach for row in rows),
        channels=list(dict.fromkeys(str(ChannelSummary(**run["channel"])) for run in runs)),
        images={key.removesuffix("_name"): _image(rows, key, leading) for key in plotted_keys(rows, leading)},
    ).encode()
