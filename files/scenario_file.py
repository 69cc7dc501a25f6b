"""From a file or a mapping, with overrides, to a validated Scenario."""

import os
import secrets
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from pydantic import BaseModel, ValidationError

from fadeq.files.measurements import register_readers
from fadeq.files.toml_file import read_toml, tidy
from fadeq.model.errors import InputError, shown, suggestion
from fadeq.model.fields import folded
from fadeq.model.scenario import Scenario
from fadeq.model.schema import dotted_keys, findings, keys_by_type

Source: TypeAlias = Scenario | Mapping[str, Any] | str | os.PathLike[str]

_ALTERNATIVES = {
    "run": {"slots", "precision"},
    "channel": {"ebn0_db", "esn0_db"},
}

register_readers()


class Document(NamedTuple):
    """Tables not yet validated, the prefix of their error messages, and where their data files lie."""

    tables: dict[str, Any]
    prefix: str = ""
    folder: Path = Path()


def open_document(source: Source) -> Document:
    if isinstance(source, Scenario):
        return Document(dict(source))
    if isinstance(source, Mapping):
        return Document(tidy(source))
    return Document(read_toml(Path(source)), f"{source}: ", Path(source).parent)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Return the overrides that `--set key=value` arguments spell. Text needs no quotes."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {shown(assignment)}: expected KEY=VALUE, as in code.margin=2")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[key] = text.strip()
    return overrides


def check_key(key: str) -> None:
    if key not in dotted_keys():
        raise InputError(f"{key}: unknown key; {suggestion(key, dotted_keys())}")


def _without_displaced(name: str, table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Drop what the changes make void: the keys of a former type, or the other way to say the same thing."""
    void = set()
    if changes.keys() & _ALTERNATIVES.get(name, set()):
        void = _ALTERNATIVES[name]
    if isinstance(changes.get("type"), str) and changes["type"] in keys_by_type(name):
        known = {key for keys in keys_by_type(name).values() for key in keys}
        void = void | (known - set(keys_by_type(name)[changes["type"]]))
    return {key: value for key, value in table.items() if key not in void}


def overridden(tables: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return tables with dotted keys replaced. A key that names a table replaces all of it."""
    tables = dict(tables)
    changes: dict[str, dict[str, Any]] = {}
    for dotted, value in tidy(overrides).items():
        check_key(dotted)
        name, _, key = dotted.partition(".")
        if key:
            changes.setdefault(name, {})[key] = folded(value) if key == "type" else value
        else:
            tables[name] = value
    for name, changed in changes.items():
        table = tables.get(name, {})
        if isinstance(table, BaseModel):
            table = table.model_dump(exclude_none=True) | getattr(table, "_whereabouts", {})
        if isinstance(table, dict):
            tables[name] = _without_displaced(name, table, changed) | changed
    return tables


def build_scenario(document: Document, overrides: Mapping[str, Any]) -> Scenario:
    tables = overridden(document.tables, overrides)
    tables.pop("sweep", None)
    if (
        "packets" not in tables
        and isinstance(arrivals := tables.get("arrivals"), dict)
        and arrivals.get("type") == "trace"
    ):
        tables["packets"] = {"type": "trace"}
    try:
        return Scenario.model_validate(tables, context={"folder": document.folder})
    except ValidationError as error:
        raise InputError("\n".join(document.prefix + line for line in findings(error))) from None


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Return the scenario in a TOML file, a mapping of tables or another scenario.

    `overrides` maps dotted keys to new values, as in {"code.margin": 2}. A [sweep] table is passed over.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    return build_scenario(open_document(source), overrides or {})


def run_overrides(**settings: Any) -> dict[str, Any]:
    return {f"run.{key}": value for key, value in settings.items() if value is not None}


def with_run(source: Source, **settings: Any) -> Scenario:
    """Return a scenario whose [run] table has taken the settings that are not None."""
    return load_scenario(source, run_overrides(**settings))


def draw_seed() -> int:
    return secrets.randbelow(2**32)


def seeded(scenario: Scenario) -> Scenario:
    return scenario if scenario.run.seed is not None else with_run(scenario, seed=draw_seed())


def example_names() -> list[str]:
    files = resources.files("fadeq.examples").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def example_text(name: str = "voip") -> str:
    """Return a commented example file, by default the paper's VoIP link."""
    stem = str(folded(name)).removesuffix(".toml")
    if stem not in example_names():
        raise InputError(f"example: there is no {shown(name)}; choose from {', '.join(example_names())}")
    return resources.files("fadeq.examples").joinpath(f"{stem}.toml").read_text(encoding="utf-8")


def paper_scenario(overrides: Mapping[str, Any] | None = None) -> Scenario:
    return load_scenario(tomllib.loads(example_text()), overrides)
