"""Reading a large data file once, however many points of a sweep name it."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fadeq.files.text import reading
from fadeq.model.errors import InputError

T = TypeVar("T")


@functools.lru_cache(maxsize=8)
def _remembered(read: Callable[..., Any], version: tuple[object, ...], *arguments: Any) -> Any:
    return read(*arguments)


def read_once(read: Callable[..., T], path: Path, *options: object) -> T:
    """Return read(path, *options), from memory if the file has not changed since."""
    with reading(path):
        status = path.stat()
    if not path.is_file():
        raise InputError(f"{path}: not a regular file; data is read more than once, so save it first")
    version = (path.resolve(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _remembered(read, version, path, *options)
