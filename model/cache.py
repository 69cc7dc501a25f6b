"""A disk cache that can be missing, read-only or damaged without changing any result.

It holds machine code, and its checksums only find accidents. So it is not used where another user could write to it.
"""

import contextlib
import functools
import hashlib
import json
import logging
import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs

from fadeq.model.atomic import replace_file

_SEAL_BYTES = 32
_SIMULATOR = ("jit", "model", "sim")


@functools.cache
def source_digest(*more: Path) -> str:
    """Return a hash of every source file that the simulator is made of, and of those in `more` folders."""
    folders = [*(Path(__file__).parent.parent / name for name in _SIMULATOR), *more]
    files = sorted({file for folder in folders for file in folder.rglob("*.py")})
    return hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()


def _folder() -> Path:
    return Path(os.environ.get("FADEQ_CACHE_DIR") or platformdirs.user_cache_dir("fadeq"))


def _is_own_group(number: int) -> bool:
    """Return whether a group is this user's alone, as many systems give each user one."""
    import grp
    import pwd

    try:
        group = grp.getgrgid(number)
        return group.gr_name == pwd.getpwuid(os.geteuid()).pw_name and set(group.gr_mem) <= {group.gr_name}
    except KeyError:
        return False


def _others_can_write(status: os.stat_result) -> bool:
    if os.name != "posix":
        return False
    if status.st_uid not in (0, os.geteuid()) or status.st_mode & stat.S_IWOTH:
        return True
    return bool(status.st_mode & stat.S_IWGRP) and not _is_own_group(status.st_gid)


@functools.cache
def _say_unsafe(folder: Path) -> None:
    logging.getLogger("fadeq").warning(
        "fadeq: other users can write to %s, so it is not used as a cache; set FADEQ_CACHE_DIR to a folder of your own",
        folder,
    )


def _is_safe(folder: Path) -> bool:
    if _others_can_write(folder.stat()):
        _say_unsafe(folder)
        return False
    return True


def _seal(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def read(name: str) -> bytes | None:
    """Return an entry, or None if it is absent, fails its checksum, or could be another user's."""
    try:
        if not _is_safe(_folder()):
            return None
        with (_folder() / name).open("rb") as file:
            if _others_can_write(os.fstat(file.fileno())):
                return None
            seal = file.read(_SEAL_BYTES)
            payload = file.read()
    except OSError:
        return None
    return payload if seal == _seal(name, payload) else None


def has(name: str) -> bool:
    """Return whether there seems to be an entry. Only reading it can tell."""
    return os.path.exists(_folder() / name)


def is_writable() -> bool:
    try:
        _folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        return _is_safe(_folder()) and os.access(_folder(), os.W_OK)
    except OSError:
        return False


def write(name: str, payload: bytes) -> None:
    """Store an entry atomically, if the disk allows."""
    with contextlib.suppress(OSError):
        if is_writable():
            replace_file(_folder() / name, _seal(name, payload) + payload, mode=0o644)


def remembered(name: str, compute: Callable[[], Any]) -> Any:
    """Return the JSON value cached under `name`, computing it first if need be."""
    payload = read(name)
    if payload is None:
        payload = json.dumps(compute()).encode()
        write(name, payload)
    return json.loads(payload)
