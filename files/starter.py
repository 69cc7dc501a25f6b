"""Writing the example scenario."""

import os
from pathlib import Path

from fadeq.files.scenario_file import example_text
from fadeq.files.writing import writing
from fadeq.model.errors import InputError
from fadeq.model.results import Written


def init(name: str | os.PathLike[str] = "link.toml") -> Written:
    """Write a commented example scenario, the paper's VoIP link. An existing file is never replaced."""
    path = Path(name) if Path(name).suffix else Path(f"{name}.toml")
    with writing(path):
        if os.path.lexists(path):
            raise InputError(f"{path}: exists already and was left as it is; give another name")
        with path.open("x", encoding="utf-8") as file:
            file.write(example_text())
    return Written(str(path))
