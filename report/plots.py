"""One plot for each kind of result."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fadeq.report.style import Data, canvas, colour, draw_estimates, marker, positive, say, seen_length, tail_axes

_NO_QUEUE = "no steady state, or no theory for it"


def _simulated_tail(axes: Axes, simulation: Data, index: int = 0, label: str = "simulated, 95 % band") -> int:
    """Return the number of τ drawn."""
    length = seen_length(simulation["queue_tail"])
    if length:
        draw_estimates(axes, range(length), simulation["queue_tail"][:length], index, label)
    return length


def _theory_tail(axes: Axes, analysis: Data | None, length: int | None, shade: str, label: str = "theory") -> None:
    if analysis and analysis["queue_tail"]:
        method = analysis["queue_method"]
        tail, line = positive(analysis["queue_tail"][:length]), "-" if method == "exact" else "--"
        axes.plot(tail, line, color=shade, label=f"{label}, {method}", zorder=1.5)


def _finish(axes: Axes, title: str) -> None:
    tail_axes(axes, title)
    if axes.lines:
        axes.legend()
    else:
        say(axes, _NO_QUEUE)


def simulation(result: Data) -> Figure:
    figure, (queue, delay) = canvas(1, 2, (8.4, 3.8))
    _simulated_tail(queue, result)
    _finish(queue, "")
    tail = [point["probability"] for point in result["delay_tail"]]
    times = [1e3 * point["seconds"] for point in result["delay_tail"]][: seen_length(tail)]
    delay.set(xlabel="d (ms)", ylabel="Pr(delay > d)", yscale="log")
    if times:
        draw_estimates(delay, times, tail[: len(times)], 0, "")
    else:
        say(delay, _NO_QUEUE)
    figure.suptitle(result["code"])
    return figure


def analysis(result: Data) -> Figure:
    figure, axes = canvas()
    _theory_tail(axes, result, None, colour(0))
    _finish(axes, f"{result['code']}; load {result['load'] or np.inf:.3g}")
    return figure


def optimization(result: Data) -> Figure:
    figure, axes = canvas()
    for index, n in enumerate(sorted({code["n"] for code in result["candidates"]})):
        points = sorted((code["k"] / n, code["tail"]) for code in result["candidates"] if code["n"] == n)
        axes.plot(*zip(*points, strict=True), marker=marker(index), color=colour(index), label=f"N = {n}")
    title = f"Codes with undetected errors ≤ {result['max_undetected']:g}"
    axes.set(xlabel="code rate K / N", ylabel=f"Pr(Q > {result['tau']})", yscale="log", title=title)
    if best := result["best"]:
        label = f"best: ({best['n']}, {best['k']}), ν = {best['margin']}"
        axes.plot(best["k"] / best["n"], best["tail"], "ko", markersize=12, fillstyle="none", label=label)
        figure.legend(loc="outside right center")
    else:
        say(axes, "no code qualifies")
    return figure


def validation(result: Data) -> Figure:
    figure, (tails, ratios) = canvas(2, 1, (6.4, 5.6), sharex=True, height_ratios=(2.2, 1))
    length = _simulated_tail(tails, result["simulation"])
    _theory_tail(tails, result["analysis"], length or None, "black")
    checks = [check for check in result["checks"] if check["tau"] is not None and check["predicted"]]
    if yours := [(check["tau"], check["predicted"]) for check in checks if check["kind"] == "yours"]:
        tails.plot(*zip(*yours, strict=True), "x", markersize=8, color=colour(1), label="your predictions")
    _finish(tails, f"{result['simulation']['code']}: {result['verdict']}")
    for index in (0, 1):
        mine = [c for c in checks if (c["kind"] == "yours") == index and c["simulated"]["low"]]
        scaled = [{key: number / c["predicted"] for key, number in c["simulated"].items()} for c in mine]
        if mine:
            draw_estimates(ratios, [c["tau"] + 0.15 * index for c in mine], scaled, index, "", band=False)
    ratios.axhline(1, color="black", linewidth=0.8)
    ratios.set(
        xlabel=tails.get_xlabel(), ylabel=f"simulated / predicted\n({100 * result['confidence']:.4g} % intervals)"
    )
    tails.set_xlabel("")
    return figure


def comparison(result: Data) -> Figure:
    figure, grid = canvas(2, 2, (8.8, 6), sharex=True, sharey="row", height_ratios=(2, 1))
    for (tails, ratios), key, title in zip(grid.T, ("genie", "crc"), ("With the genie", "With the CRC"), strict=True):
        if contrast := result[key]:
            sides = {name: contrast[name] for name in ("geometric", "constant")}
            length = max(seen_length(side["simulation"]["queue_tail"]) for side in sides.values()) or None
            for index, (name, side) in enumerate(sides.items()):
                _simulated_tail(tails, side["simulation"], index, f"{name}, {side['mean_bits']:g} bits")
                _theory_tail(tails, side["analysis"], length, colour(index))
            if shown := seen_length(contrast["ratio"]):
                draw_estimates(ratios, range(shown), contrast["ratio"][:shown], 2, "simulated, 95 % band")
                ratios.plot(positive(contrast["theory_ratio"][:length]), color=colour(2), label="theory")
                ratios.legend()
        _finish(tails, title)
        tail_axes(ratios, y_label="constant / geometric")
    for axes in grid.flat:
        axes.label_outer()
    figure.suptitle(result["genie"]["constant"]["simulation"]["code"])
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
