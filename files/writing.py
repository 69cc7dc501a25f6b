"""Writing results to files: whole or not at all, never over a store or an input, and never over anything in silence."""

import contextlib
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from fadeq.files.database import read_header
from fadeq.model.atomic import replace_file
from fadeq.model.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
PLOT_KINDS = ("png", "svg", "pdf")


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None


def check_replaceable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    if not os.path.exists(path):
        return
    if not os.path.isfile(path):
        raise InputError(f"{path}: cannot write it: it is a folder or a device, not a regular file")
    if os.path.getsize(path) and read_header(Path(path)):
        raise InputError(f"{path}: this is a store or another database, and was left as it is; give another name")
    if any(os.path.exists(source) and os.path.samefile(source, path) for source in inputs):
        raise InputError(f"{path}: this is an input of the run, and was left as it is; give another name")


def output_kind(path: PathLike, kinds: Sequence[str], inputs: Iterable[PathLike] = ()) -> str:
    """Return the format that a path's suffix names. Refuse, before any work is done, one that must not be written."""
    kind = Path(path).suffix.lower().lstrip(".")
    folder = Path(path).parent
    if kind not in kinds:
        raise InputError(f"{path}: the name must end in one of {', '.join('.' + kind for kind in kinds)}")
    if not os.path.isdir(folder):
        raise InputError(f"{path}: there is no folder {folder}; create it first")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot write it: its folder is read-only")
    check_replaceable(path, inputs)
    return kind


def write_file(path: PathLike, content: bytes) -> None:
    check_replaceable(path)
    existed = os.path.exists(path)
    with writing(path):
        replace_file(Path(path).resolve(), content)
    if existed:
        logging.getLogger("fadeq").warning("fadeq: replaced the existing file %s", path)
