"""A store's points as flat records, and records as CSV or JSON."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from typing import Any

from fadeq.model.metrics import METRICS, USUAL_TAU, Metric, chosen_metric

Record = dict[str, Any]

_ESTIMATES = (*(name for name in METRICS if name != "tail"), "mean_queue", "utilisation", "goodput_bits_per_second")
_THEORY = ("load", "p_undetected_method", "queue_method", "mean_queue", *(name for name in METRICS if name != "tail"))
_RUN_KEYS_THAT_MATTER = ("run.seed", "run.deadline")


def scalar(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


def _settings(point: Record) -> Record:
    tables = {name: table for name, table in point["scenario"].items() if isinstance(table, dict)}
    return {f"{name}.{key}": scalar(value) for name, table in tables.items() for key, value in table.items()}


def varied_keys(points: Sequence[Record]) -> list[str]:
    """Return the keys that were swept, and any others in which the stored scenarios differ."""
    swept = [key for point in points for key in point["parameters"]]
    values: dict[str, set[Any]] = {}
    for point in points:
        for key, value in _settings(point).items():
            values.setdefault(key, set()).add(value)
    differing = [key for key, seen in values.items() if len(seen) > 1]
    return list(dict.fromkeys(swept + [key for key in differing if "run." not in key or key in _RUN_KEYS_THAT_MATTER]))


def leading_keys(rows: Sequence[Record], keys: Sequence[str]) -> list[str]:
    """Return the keys that do not follow from those before them. A margin counts last, as it may be the "smallest".

    Codes of several families have no key in common, so they are told apart by name.
    """
    if "code.type" in keys:
        keys = list(dict.fromkeys("code_name" if key.startswith("code.") else key for key in keys))
    leading: list[str] = []
    combinations = 1
    for key in sorted(keys, key=lambda key: key == "code.margin"):
        with_it = len({tuple(row[name] for name in (*leading, key)) for row in rows})
        if with_it > combinations:
            leading.append(key)
            combinations = with_it
    return leading


def own_metric(points: Sequence[Record]) -> Metric:
    """Return the metric of the campaign that added a point last."""
    run = points[-1]["scenario"]["run"]
    return chosen_metric(run.get("metric"), run.get("tau"), run.get("deadline"))


def _spread(name: str, estimate: Record | None) -> Record:
    value, low, high = ((estimate or {}).get(key) for key in ("value", "low", "high"))
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def _about_the_run(point: Record, keys: Sequence[str]) -> Record:
    found = point["simulation"] or {}
    settings = _settings(point) | {key: scalar(value) for key, value in point["parameters"].items()}
    record = {"title": point["scenario"].get("title", ""), **{key: settings.get(key) for key in keys}}
    record |= {"seed": point["scenario"]["run"]["seed"], "complete": point["complete"]}
    return record | {name: found.get(name) for name in ("stable", "slots", "codewords", "method", "shortcut")}


def _other_figures(point: Record) -> Record:
    found = point["simulation"] or {}
    theory = point["analysis"] or {}
    record = {key: value for name in _ESTIMATES for key, value in _spread(name, found.get(name)).items()}
    for name in ("delivered", "resent", "corrupted", "dropped"):
        record[f"packets_{name}"] = found.get("packets", {}).get(name)
    record |= {f"theory_{name}": theory.get(name) for name in _THEORY}
    return record | {
        "code_name": found.get("code"),
        "engine": point["engine"],
        "warnings": " ".join(found.get("warnings", ())),
    }


def records(points: Sequence[Record], metric: Metric, tau: int | None, every_tau: bool) -> Iterator[Record]:
    """Yield a record for each point, with its tail at `tau` (by default the point's own), or one for each τ.

    The metric is there under its own name, and as `value`.
    """
    keys = varied_keys(points)
    tail = METRICS["tail"]
    for point in points:
        found = point["simulation"] or {}
        theory = point["analysis"] or {}
        run = point["scenario"]["run"]
        taus: Sequence[int] = [run.get("tau", USUAL_TAU) if tau is None else tau]
        if every_tau:
            taus = range(max(1, len(found.get("queue_tail", ())), len(theory.get("queue_tail", ()))))
        before = _about_the_run(point, keys)
        after = _other_figures(point)
        for shown in taus:
            record = before | {"tau": shown} | _spread("tail", tail.read(found, shown))
            record |= {"theory_tail": tail.read(theory, shown), "deadline_seconds": run.get("deadline")}
            record |= {"metric": metric.name} | _spread("value", metric.read(found, shown))
            record |= {"theory_value": metric.predicted(theory, shown), "theory_value_exact": metric.is_exact(theory)}
            yield record | after


def metric_label(rows: Sequence[Record]) -> str:
    """Return the metric's name for headings, with τ and the deadline if all rows share them."""

    def shared(key: str) -> Any:
        values = {row[key] for row in rows}
        return values.pop() if len(values) == 1 else None

    return METRICS[rows[0]["metric"]].label(shared("tau"), shared("deadline_seconds"))


def _as_text(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula; an apostrophe stops that."""
    risky = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r")))
    return f"'{value}" if risky else value


def as_csv(rows: Sequence[Record]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows(map(_as_text, row.values()) for row in rows)
    return text.getvalue().encode()


def as_json(rows: Sequence[Record]) -> bytes:
    return ("[\n" + ",\n".join(json.dumps(row, allow_nan=False) for row in rows) + "\n]\n").encode()
