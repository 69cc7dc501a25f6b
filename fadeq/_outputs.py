"""The functions that join a result to a file."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fadeq.files.writing import PLOT_KINDS, check_replaceable, output_kind, write_file, writing
from fadeq.model import limits
from fadeq.model.errors import InputError, check_count, shown, suggestion
from fadeq.model.metrics import METRICS
from fadeq.model.results import Result, Written, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fadeq.validation.figures import Reproduction


def plot(result: Result, path: str | os.PathLike[str] | None = None) -> "Figure":
    """Return a matplotlib figure of a result, and save it if a .png, .svg or .pdf `path` is given."""
    from fadeq.report.plots import BY_RESULT
    from fadeq.report.style import rendered, styled

    if type(result).__name__ not in BY_RESULT:
        raise InputError(f"result: there is no plot of a {type(result).__name__}, only of {', '.join(BY_RESULT)}")
    with styled():
        figure = BY_RESULT[type(result).__name__](result.to_dict())
        if path is not None:
            write_file(path, rendered(figure, output_kind(path, PLOT_KINDS)))
    return figure


def _campaign_inputs(store: Path, points: list[dict[str, Any]]) -> list[Path]:
    """Return where the data files of a store's scenarios may be: beside the store, or in the working folder."""
    tables = [table for point in points for table in point["scenario"].values() if isinstance(table, dict)]
    names = {table[key] for table in tables for key in ("file", "sent") if key in table}
    return [folder / os.path.expanduser(name) for name in names for folder in (store.parent, Path())]


def _check_figure(rows: list[dict[str, Any]], tau: int | None, metric: str | None) -> None:
    if tau is not None and any(row["stable"] for row in rows) and all(row["tail"] is None for row in rows):
        raise InputError(f"tau: the stored tails end before {tau}; run the campaign again with that tau")
    if metric is not None and any(row["stable"] for row in rows) and all(row["value"] is None for row in rows):
        needs = "a deadline" if metric == "p_late" else "that metric"
        raise InputError(f"metric: no stored point has {metric}; run the campaign again with {needs}")


def report(
    store: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    tau: int | None = None,
    metric: str | None = None,
    every_tau: bool = False,
) -> Written:
    """Write a store's points to `out`: a .html page, or a .csv or .json table with a row for each point.

    The page plots and ranks by `metric`, by default the campaign's. The tail is given at `tau`, by default the
    campaign's too. With `every_tau`, a table has a row for each τ.
    """
    from fadeq.campaign.store import Store
    from fadeq.report.tables import as_csv, as_json, own_metric, records

    kind = output_kind(out, ("html", "csv", "json"))
    if every_tau and (kind == "html" or tau is not None):
        raise InputError("every_tau: this is for .csv and .json, and takes the place of tau")
    if tau is not None:
        tau = check_count("tau", tau, 0, limits.TAU)
    if metric is not None and metric not in METRICS:
        raise InputError(f"metric: unknown metric {shown(metric)}; {suggestion(str(metric), METRICS)}")
    with Store(store) as opened:
        contents = opened.contents()
    points = contents["points"]
    if not points:
        raise InputError(f"{store}: holds no points yet; run a campaign on it")
    check_replaceable(out, _campaign_inputs(Path(store), points))
    goal = own_metric(points) if metric is None and tau is None else METRICS[metric or "tail"]
    rows = list(records(points, goal, tau, every_tau))
    _check_figure(rows, tau, metric)
    if kind == "html":
        from fadeq.report.page import as_html

        write_file(out, as_html(contents, rows))
    else:
        write_file(out, as_csv(rows) if kind == "csv" else as_json(rows))
    return Written(str(out))


def reproduce(
    *,
    out: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> "Reproduction":
    """Recompute the paper's figures. With a folder `out`, write their plots and a table of deviations there."""
    from fadeq.report.paper import paper_figure
    from fadeq.report.style import rendered, styled
    from fadeq.report.tables import as_csv
    from fadeq.validation.reproduce import recompute

    if out is None:
        return recompute(threads, progress)
    with writing(out):
        Path(out).mkdir(parents=True, exist_ok=True)
    output_kind(Path(out, "deviations.csv"), ("csv",))
    result = recompute(threads, progress)
    files = {"deviations.csv": as_csv([{"figure": f.name} | plain(p) for f in result.figures for p in f.points])}
    with styled():
        files |= {f"{figure.name}.png": rendered(paper_figure(plain(figure)), "png") for figure in result.figures}
    for name, content in files.items():
        write_file(Path(out, name), content)
    return dataclasses.replace(result, files=tuple(str(Path(out, name)) for name in files))
