"""Writing the example scenario."""

import os
from dataclasses import dataclass
from pathlib import Path

from fadeq.model.errors import InputError
from fadeq.model.reader import example_text
from fadeq.model.results import Result, Section


@dataclass(frozen=True)
class Written(Result):
    """A file that a command wrote."""

    path: str

    def _sections(self) -> list[Section]:
        return [Section(notes=[f"Wrote {self.path}."])]


def init(name: str | os.PathLike[str] = "link.toml") -> Written:
    """Write a commented example scenario, the paper's VoIP link. An existing file is never replaced."""
    path = Path(name) if Path(name).suffix else Path(f"{name}.toml")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(example_text())
    except FileExistsError:
        raise InputError(f"{path}: exists already and was left as it is; give another name") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    return Written(str(path))
