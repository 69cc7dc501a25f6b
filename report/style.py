"""How every plot looks. No global state of matplotlib is changed, and no window is opened."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from fadeq.model.durations import in_words
from fadeq.model.metrics import METRICS

Data: TypeAlias = dict[str, Any]
"""A result, as its to_dict() gives it."""

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""From Okabe and Ito's palette for colour-blind readers. Markers differ too."""
MILLISECONDS = 1000.0
MARKERS = "osD^vP<X>ph"
_UPPER_BOUND = "upper bound"
_SETTINGS: Any = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "legend.fontsize": 9,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "fadeq",
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def literal(text: object) -> str:
    """Return a user's text in a form that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Data has no positive|No artists", UserWarning)
        yield


def canvas(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.2), **shared: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=200, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def positive(values: Sequence[float | None]) -> np.ndarray:
    """Return values for a logarithmic axis: NaN stands for those that it cannot show."""
    array = np.array(values, float)
    return np.where(array > 0, array, np.nan)


def columns(estimates: Sequence[Data]) -> list[np.ndarray]:
    return [positive([estimate[key] for estimate in estimates]) for key in ("value", "low", "high")]


def tail_axes(axes: Axes, title: str = "", y_label: str = "Pr(Q > τ)") -> None:
    axes.set(xlabel="τ (packets)", ylabel=y_label, yscale="log", title=literal(title))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def mark_deadline(draw_line: Callable[..., Any], seconds: float | None) -> None:
    """`draw_line` is the axhline or axvline of axes in milliseconds."""
    if seconds is not None:
        draw_line(
            MILLISECONDS * seconds, color="0.3", linestyle="-.", linewidth=1, label=f"deadline, {in_words(seconds)}"
        )


def metric_axis(axes: Axes, metric: str, label: str, deadlines: set[float | None]) -> float:
    """Set up the vertical axis for a metric. Return the factor on its values, since delays are shown in ms."""
    axes.set(ylabel=label, yscale="log")
    if METRICS[metric].is_probability:
        return 1.0
    axes.set_ylabel(label.replace("(s)", "(ms)"))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_minor_formatter("")
    if len(deadlines) == 1:
        mark_deadline(axes.axhline, next(iter(deadlines)))
    return MILLISECONDS


def draw_estimates(
    axes: Axes, x: Any, estimates: Sequence[Data], index: int, label: str, *, band: bool = True, scale: float = 1.0
) -> None:
    """Draw estimates with their intervals. A mere upper bound is an arrow that points down."""
    value, low, high = scale * np.array(columns(estimates))
    x = np.array(x)
    bounded = np.isnan(low) & ~np.isnan(high)
    look: Data = {"color": colour(index), "label": label}
    value[bounded] = np.nan
    if band:
        axes.fill_between(x, low, high, color=colour(index), alpha=0.25, linewidth=0)
        axes.plot(x, value, marker(index), markevery=max(1, len(x) // 40), **look)
    else:
        axes.errorbar(x, value, (value - low, high - value), fmt=marker(index), capsize=2, elinewidth=1, **look)
    arrow: Data = {"marker": r"$\downarrow$", "markersize": 9, "linestyle": ""}
    axes.plot(x[bounded], high[bounded], color=colour(index), **arrow)
    if band and bounded.any() and _UPPER_BOUND not in axes.get_legend_handles_labels()[1]:
        axes.plot([], [], color="0.3", label=_UPPER_BOUND, **arrow)


def seen_length(tail: Sequence[Data]) -> int:
    """Return how much of a tail is worth drawing: up to the first entry that is only a bound."""
    return next(
        (tau + 1 for tau, estimate in enumerate(tail) if not estimate["value"] or estimate["low"] == 0), len(tail)
    )


def say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, horizontalalignment="center")
