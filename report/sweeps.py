"""The tail against one swept parameter."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fadeq.report.style import MARKERS, canvas, colour, draw_estimates, literal, positive, say
from fadeq.report.tables import Record


def _series_keys(rows: Sequence[Record], key: str, keys: Sequence[str]) -> list[str]:
    """Return the other keys that tell points apart. One that only follows the rest, as a margin may, does not."""

    def distinct(chosen: Sequence[str]) -> int:
        return len({tuple(row[name] for name in (key, *chosen)) for row in rows})

    chosen = [name for name in keys if name != key]
    for name in reversed(chosen):
        if distinct([other for other in chosen if other != name]) == distinct(chosen):
            chosen.remove(name)
    return chosen


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _draw_theory(axes: Axes, x: list[float], rows: Sequence[Record], index: int, *, joined: bool) -> None:
    for method, line, mark, size in (("exact", "-", "_", 14), ("approximate", ":", "x", 6)):
        tails = positive([row["theory_tail"] if row["theory_queue_method"] == method else None for row in rows])
        axes.plot(x, tails, line if joined and sum(tails > 0) > 1 else mark, color=colour(index), markersize=size)


def sweep_plot(rows: Sequence[Record], key: str, keys: Sequence[str]) -> Figure:
    figure, axes = canvas(size=(8.4, 4))
    rows = [row for row in rows if row[key] is not None and (row["tail"] is not None or row["theory_tail"])]
    taus, values = {row["tau"] for row in rows}, list(dict.fromkeys(row[key] for row in rows))
    axes.set(xlabel=key, ylabel=f"Pr(Q > {min(taus) if len(taus) == 1 else 'τ'})", yscale="log")
    numeric = all(map(_is_number, values)) and key != "run.seed"
    place = {value: value if numeric else position for position, value in enumerate(values)}
    others, groups = _series_keys(rows, key, keys), dict[str, list[Record]]()
    for row in sorted(rows, key=lambda row: place[row[key]]):
        label = ", ".join(f"{name} = {row[name]}" for name in others if row[name] is not None)
        groups.setdefault(label, []).append(row)
    pooled = len(groups) > len(MARKERS)
    for index, (label, members) in enumerate(({"all points": rows} if pooled else groups).items()):
        x = [place[row[key]] + (0 if numeric or pooled else 0.4 * (index + 0.5) / len(groups) - 0.2) for row in members]
        estimates = [{"value": row["tail"], "low": row["tail_low"], "high": row["tail_high"]} for row in members]
        draw_estimates(axes, x, estimates, index, literal(label or "simulated")[:60], band=False)
        _draw_theory(axes, x, members, index, joined=numeric and not pooled)
    if not rows:
        say(axes, "no stable point yet")
        return figure
    if not numeric:
        step = -(-len(values) // 12)
        axes.set_xticks(range(0, len(values), step), [literal(value)[:24] for value in values[::step]])
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif max(values) > 50 * min(values) > 0:
        axes.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.plot([], [], color="0.3", label="theory")
    if any(row["theory_queue_method"] == "approximate" for row in rows):
        axes.plot([], [], ":x", color="0.3", label="approximate theory")
    figure.legend(loc="outside right center")
    return figure
