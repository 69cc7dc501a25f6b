"""Writing the example scenario."""

import os
from pathlib import Path

from fadeq.files.scenario_file import example_text
from fadeq.files.writing import writing
from fadeq.model.atomic import replace_file
from fadeq.model.errors import InputError
from fadeq.model.results import Written


def init(name: str | os.PathLike[str] = "link.toml", *, example: str = "voip") -> Written:
    """Write a commented example file, by default the paper's VoIP link. An existing file is never replaced."""
    path = Path(name) if Path(name).suffix else Path(f"{name}.toml")
    text = example_text(example)
    with writing(path):
        if os.path.lexists(path):
            raise InputError(f"{path}: exists already and was left as it is; give another name")
        replace_file(path, text.encode())
    return Written(str(path))
