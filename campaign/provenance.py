"""What a store records so that a campaign can be run again."""

import functools
import json
import os
import platform
import shlex
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from fadeq.files.scenario_file import Document, Source
from fadeq.files.text import open_text
from fadeq.model.results import plain
from fadeq.model.scenario import Scenario, as_tables


@functools.cache
def software() -> dict[str, str]:
    packages = ("fadeq", "numpy", "numba", "scipy")
    return {name: metadata.version(name) for name in packages} | {"python": platform.python_version()}


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def describe(source: Source, document: Document, fixed: Mapping[str, Any], store: Path) -> dict[str, Any]:
    """Return the campaign's file, or one that spells it, and the command that runs it."""
    if isinstance(source, str | os.PathLike) and Path(source).is_file():
        with open_text(Path(source)) as file:
            text = file.read()
        name = Path(source).name
    else:
        tables = as_tables(source) if isinstance(source, Scenario) else plain(document.tables)
        text = "".join(f"{key} = {_toml(value)}\n" for key, value in tables.items())
        name = "campaign.toml"
    settings = [word for key, value in fixed.items() for word in ("--set", f"{key}={_toml(plain(value))}")]
    command = shlex.join(["fadeq", "campaign", name, "--store", store.name, *settings])
    return {"name": name, "text": text, "command": command, "software": software()}
