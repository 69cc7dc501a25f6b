"""Writing results to files, whole or not at all."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from fadeq.model.atomic import replace_file
from fadeq.model.errors import InputError

PLOT_KINDS = ("png", "svg", "pdf")


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's refusal to write into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None


def output_kind(path: str | os.PathLike[str], kinds: Sequence[str]) -> str:
    """Return the format that a path's suffix names. Refuse, before any work is done, one that cannot be written."""
    kind, folder = Path(path).suffix.lower().lstrip("."), Path(path).parent
    if kind not in kinds:
        raise InputError(f"{path}: the name must end in one of {', '.join('.' + kind for kind in kinds)}")
    if not os.path.isdir(folder):
        raise InputError(f"{path}: there is no folder {folder}; create it first")
    if os.path.isdir(path) or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot write it: it is a folder, or its folder is read-only")
    return kind


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    with writing(path):
        replace_file(Path(path).resolve(), content)
