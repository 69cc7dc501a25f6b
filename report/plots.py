"""One plot for each kind of result."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fadeq.model.metrics import METRICS
from fadeq.report.style import (
    MARKERS,
    MILLISECONDS,
    Data,
    canvas,
    colour,
    draw_estimates,
    mark_deadline,
    marker,
    metric_axis,
    positive,
    say,
    seen_length,
    tail_axes,
)

_NO_QUEUE = "no steady state, or no theory for it"
_LINES = {"exact": "-", "approximate": "--"}
_LAWS = ("geometric", "constant")
_VERIFICATIONS = {"genie": "With the genie", "crc": "With the CRC"}


def _simulated_tail(axes: Axes, simulation: Data, index: int = 0, label: str = "simulated, 95 % band") -> int:
    """Return the number of τ drawn."""
    length = seen_length(simulation["queue_tail"])
    if length:
        draw_estimates(axes, range(length), simulation["queue_tail"][:length], index, label)
    return length


def _theory_tail(axes: Axes, analysis: Data | None, length: int | None, shade: str, label: str = "theory") -> None:
    if analysis and analysis["queue_tail"]:
        method = analysis["queue_method"]
        axes.plot(
            positive(analysis["queue_tail"][:length]),
            _LINES[method],
            color=shade,
            label=f"{label}, {method}",
            zorder=1.5,
        )


def _finish(axes: Axes, title: str) -> None:
    tail_axes(axes, title)
    if axes.lines:
        axes.legend()
    else:
        say(axes, _NO_QUEUE)


def _simulated_delay(axes: Axes, simulation: Data, index: int = 0, label: str = "simulated, 95 % band") -> float:
    """Return the longest delay drawn, in seconds."""
    tail = [point["probability"] for point in simulation["delay_tail"]]
    seconds = np.array([point["seconds"] for point in simulation["delay_tail"]][: seen_length(tail)])
    if len(seconds):
        draw_estimates(axes, MILLISECONDS * seconds, tail[: len(seconds)], index, label)
    return seconds.max(initial=0)


def _theory_delay(axes: Axes, analysis: Data | None, longest: float, shade: str) -> None:
    points = [point for point in (analysis or {}).get("delay_tail", ()) if point["seconds"] <= longest * (1 + 1e-9)]
    if analysis and points:
        method = analysis["queue_method"]
        times = [MILLISECONDS * point["seconds"] for point in points]
        tail = positive([point["probability"] for point in points])
        axes.plot(times, tail, _LINES[method], color=shade, label=f"theory, {method}", zorder=1.5)


def _finish_delay(axes: Axes, deadline: float | None) -> None:
    axes.set(xlabel="d (ms)", ylabel="Pr(delay > d), of delivered packets", yscale="log")
    if not axes.lines:
        say(axes, _NO_QUEUE)
        return
    mark_deadline(axes.axvline, deadline)
    axes.legend()


def simulation(result: Data) -> Figure:
    figure, (queue, delay) = canvas(1, 2, (8.4, 3.8))
    _simulated_tail(queue, result)
    _finish(queue, "")
    _simulated_delay(delay, result)
    _finish_delay(delay, result["deadline_seconds"])
    figure.suptitle(result["code"])
    return figure


def analysis(result: Data) -> Figure:
    figure, (queue, delay) = canvas(1, 2, (8.4, 3.8))
    _theory_tail(queue, result, None, colour(0))
    _finish(queue, "")
    _theory_delay(delay, result, np.inf, colour(0))
    _finish_delay(delay, result["deadline_seconds"])
    figure.suptitle(f"{result['code']}; load {result['load'] or np.inf:.3g}")
    return figure


def _series_of_codes(candidates: list[Data]) -> tuple[str, dict[str, list[tuple[float, float]]]]:
    """Return the horizontal axis and each series: the codes of each length or, of many lengths, the best of each."""
    lengths = {(code["type"], code["n"]) for code in candidates}
    has_families = len({kind for kind, _ in lengths}) > 1
    series: dict[str, list[tuple[float, float]]] = {}
    for kind, n in sorted(lengths):
        codes = [code for code in candidates if (code["type"], code["n"]) == (kind, n)]
        if len(lengths) > len(MARKERS):
            series.setdefault(f"{kind}, best K", []).append((n, codes[0]["value"]))
        else:
            name = f"{kind}, N = {n}" if has_families else f"N = {n}"
            series[name] = sorted((code["k"] / n, code["value"]) for code in codes)
    return ("block length N" if len(lengths) > len(MARKERS) else "code rate K / N"), series


def optimization(result: Data) -> Figure:
    figure, axes = canvas(size=(7.6, 4.2))
    label = METRICS[result["metric"]].label(result["tau"], result["deadline_seconds"])
    scale = metric_axis(axes, result["metric"], label, {result["deadline_seconds"]})
    across, series = _series_of_codes(result["candidates"])
    for index, (name, points) in enumerate(series.items()):
        x, values = zip(*points, strict=True)
        axes.plot(x, scale * positive(values), marker=marker(index), color=colour(index), label=name)
    axes.set_xlabel(across)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=not across.endswith("/ N")))
    if result["max_undetected"] is not None:
        axes.set_title(f"Codes with undetected errors ≤ {result['max_undetected']:g}")
    if best := result["best"]:
        name = f"best: ({best['n']}, {best['k']}), ν = {best['margin']}"
        place = best["k"] / best["n"] if across.endswith("/ N") else best["n"]
        axes.plot(place, scale * positive([best["value"]]), "ko", markersize=12, fillstyle="none", label=name)
        figure.legend(loc="outside right center")
    else:
        say(axes, "no code qualifies")
    return figure


def _draw_ratios(axes: Axes, checks: list[Data], x: list[float], index: int) -> None:
    scaled = [{key: number / c["predicted"] for key, number in c["simulated"].items()} for c in checks]
    if checks:
        draw_estimates(axes, x, scaled, index, "", band=False)


def validation(result: Data) -> Figure:
    figure, grid = canvas(2, 2, (9.2, 5.6), sharex="col", height_ratios=(2.2, 1))
    (tails, delays), (tail_ratios, delay_ratios) = grid
    found, theory = result["simulation"], result["analysis"]
    _theory_tail(tails, theory, _simulated_tail(tails, found) or None, "black")
    on_tail = [check for check in result["checks"] if check["tau"] is not None and check["predicted"]]
    if yours := [(check["tau"], check["predicted"]) for check in on_tail if check["kind"] == "yours"]:
        tails.plot(*zip(*yours, strict=True), "x", markersize=8, color=colour(1), label="your predictions")
    _finish(tails, "")
    for index, are_yours in enumerate((False, True)):
        checks = [c for c in on_tail if (c["kind"] == "yours") == are_yours and c["simulated"]["low"]]
        _draw_ratios(tail_ratios, checks, [c["tau"] + 0.15 * index for c in checks], index)

    _theory_delay(delays, theory, _simulated_delay(delays, found), "black")
    _finish_delay(delays, found["deadline_seconds"])
    checks = [c for c in result["checks"] if c["seconds"] is not None and c["simulated"]["low"]]
    _draw_ratios(delay_ratios, checks, [MILLISECONDS * c["seconds"] for c in checks], 0)

    for above, ratios in grid.T:
        ratios.axhline(1, color="black", linewidth=0.8)
        ratios.set_xlabel(above.get_xlabel())
        above.set_xlabel("")
    tail_ratios.set_ylabel(f"simulated / predicted\n({100 * result['confidence']:.4g} % intervals)")
    figure.suptitle(f"{found['code']}: {result['verdict']}")
    return figure


def _side_label(name: str, side: Data) -> str:
    return f"{name}, {side['mean_bits']:g} bits"


def _compared_delays(result: Data, deadline: float) -> Figure:
    figure, panels = canvas(1, 2, (8.8, 4.2), sharey=True)
    for axes, (key, title) in zip(panels, _VERIFICATIONS.items(), strict=True):
        for index, name in enumerate(_LAWS if result[key] else ()):
            side = result[key][name]
            longest = _simulated_delay(axes, side["simulation"], index, _side_label(name, side))
            _theory_delay(axes, side["analysis"], max(longest, 1.25 * deadline), colour(index))
        _finish_delay(axes, deadline)
        axes.set_title(title)
        axes.label_outer()
    return figure


def _compared_queues(result: Data) -> Figure:
    figure, grid = canvas(2, 2, (8.8, 6), sharex=True, sharey="row", height_ratios=(2, 1))
    for (tails, ratios), (key, title) in zip(grid.T, _VERIFICATIONS.items(), strict=True):
        if contrast := result[key]:
            length = max(seen_length(contrast[name]["simulation"]["queue_tail"]) for name in _LAWS) or None
            for index, name in enumerate(_LAWS):
                _simulated_tail(tails, contrast[name]["simulation"], index, _side_label(name, contrast[name]))
                _theory_tail(tails, contrast[name]["analysis"], length, colour(index))
            if shown := seen_length(contrast["ratio"]):
                draw_estimates(ratios, range(shown), contrast["ratio"][:shown], 2, "simulated, 95 % band")
                ratios.plot(positive(contrast["theory_ratio"][:length]), color=colour(2), label="theory")
                ratios.legend()
        _finish(tails, title)
        tail_axes(ratios, y_label="constant / geometric")
    for axes in grid.flat:
        axes.label_outer()
    return figure


def comparison(result: Data) -> Figure:
    first = result["genie"]["constant"]["simulation"]
    deadline = first["deadline_seconds"]
    figure = _compared_queues(result) if deadline is None else _compared_delays(result, deadline)
    figure.suptitle(first["code"])
    return figure


def fit(result: Data) -> Figure:
    figure, panels = canvas(1, 2, (8.4, 3.8))
    for axes, name, what in zip(panels, ("gaps", "bursts"), ("correct symbols", "errors"), strict=True):
        runs = result[name]
        measured = positive(runs["measured"])
        axes.set(xlabel=f"ℓ ({what} in a row)", ylabel="Pr(length ≥ ℓ)", yscale="log", title=name.title())
        if not len(measured):
            say(axes, f"no {name}")
            continue
        axes.plot(runs["lengths"], measured, marker(0), color=colour(0), label="measured")
        axes.plot(runs["lengths"], positive(runs["fitted"]), color=colour(1), label="fitted")
        axes.plot(runs["lengths"], positive(runs["memoryless"]), "--", color="0.4", label="memoryless")
        axes.set(xscale="log" if runs["lengths"][-1] > 30 else "linear", ylim=(np.nanmin(measured) / 5, 1.5))
        axes.legend()
    return figure


BY_RESULT: dict[str, Callable[[Data], Figure]] = {
    draw.__name__.title(): draw for draw in (simulation, analysis, optimization, validation, comparison, fit)
}
