"""The paper's figures, drawn again with its points on top."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fadeq.report.style import Data, canvas, colour, marker, positive

_LOOKS: dict[str, dict[str, Any]] = {
    "theory": {"linestyle": "-"},
    "alternative": {"linestyle": "--"},
    "simulated": {"linestyle": "", "marker": "x", "markersize": 6},
    "published": {"linestyle": "", "marker": "o", "markersize": 6.5, "fillstyle": "none"},
}


def paper_figure(data: Data) -> Figure:
    figure, axes = canvas(size=(7.6, 4.4))
    groups = list(dict.fromkeys(curve["group"] for curve in data["curves"]))
    named = len({curve["label"] for curve in data["curves"]}) < len(data["curves"])
    keys = {}
    for curve in data["curves"]:
        index = groups.index(curve["group"])
        look = _LOOKS[curve["style"]]
        y = positive(curve["y"])
        if curve["low"]:
            low = positive(curve["low"])
            high = positive(curve["high"])
            y[~(low > 0)] = float("nan")
            axes.errorbar(curve["x"], y, (y - low, high - y), color=colour(index), capsize=2, elinewidth=1, **look)
        else:
            shape = {"marker": marker(index)} if curve["style"] == "published" and named else {}
            axes.plot(curve["x"], y, color=colour(index), **look | shape)
        keys[curve["label"]] = Line2D([], [], color="0.3" if named else colour(index), **look)
    for index, group in enumerate(groups if named else []):
        keys[group] = Line2D([], [], color=colour(index), marker=marker(index), fillstyle="none", markersize=6.5)
    axes.set(title=data["title"], xlabel=data["x_label"], ylabel=data["y_label"])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if data["name"] == "stability":
        axes.axhline(1, color="0.3", linestyle=":", linewidth=1)
    else:
        axes.set_yscale("log")
    figure.legend(keys.values(), keys, loc="outside right center")
    return figure
