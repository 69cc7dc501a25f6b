"""A store's points as flat records, and records as CSV or JSON."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from typing import Any

from fadeq.model.metrics import USUAL_TAU

Record = dict[str, Any]

_ESTIMATES = ("p_fail", "p_undetected", "mean_queue", "mean_delay_seconds", "utilisation", "goodput_bits_per_second")
_THEORY = ("load", "p_fail", "p_undetected", "p_undetected_method", "queue_method", "mean_queue", "mean_delay_seconds")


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
    differing = [key for key, seen in values.items() if len(seen) > 1 and (key == "run.seed" or "run." not in key)]
    return list(dict.fromkeys(swept + differing))


def _spread(name: str, estimate: Record | None) -> Record:
    value, low, high = ((estimate or {}).get(key) for key in ("value", "low", "high"))
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def _entry(values: Sequence[Any], tau: int) -> Any:
    return values[tau] if tau < len(values) else None


def records(points: Sequence[Record], tau: int | None = None, every_tau: bool = False) -> Iterator[Record]:
    """Yield a record for each point, with its tail at `tau` (by default the point's own), or one for each τ."""
    keys = varied_keys(points)
    for point in points:
        found, theory, run = point["simulation"] or {}, point["analysis"] or {}, point["scenario"]["run"]
        settings = _settings(point) | {key: scalar(value) for key, value in point["parameters"].items()}
        common = {"title": point["scenario"].get("title", ""), **{key: settings.get(key) for key in keys}}
        common |= {"seed": run["seed"], "complete": point["complete"]}
        common |= {name: found.get(name) for name in ("stable", "slots", "codewords", "method", "shortcut")}
        rest = {key: value for name in _ESTIMATES for key, value in _spread(name, found.get(name)).items()}
        rest |= {f"packets_{name}": found.get("packets", {}).get(name) for name in ("delivered", "resent", "corrupted")}
        rest |= {f"theory_{name}": theory.get(name) for name in _THEORY}
        rest["warnings"] = " ".join(found.get("warnings", ()))
        tails = found.get("queue_tail", ()), theory.get("queue_tail", ())
        chosen = run.get("tau", USUAL_TAU) if tau is None else tau
        for shown in range(max(1, *map(len, tails))) if every_tau else [chosen]:
            tail = _spread("tail", _entry(tails[0], shown)) | {"theory_tail": _entry(tails[1], shown)}
            yield common | {"tau": shown} | tail | rest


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
