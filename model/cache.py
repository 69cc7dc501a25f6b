"""A disk cache that can be missing, read-only or damaged without changing any result."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs

from fadeq.model.atomic import replace_file


def _path(name: str) -> Path:
    return Path(os.environ.get("FADEQ_CACHE_DIR") or platformdirs.user_cache_dir("fadeq")) / name


def _seal(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def read(name: str) -> bytes | None:
    """Return an entry, or None if it is absent or fails its checksum."""
    try:
        content = _path(name).read_bytes()
    except OSError:
        return None
    seal, payload = content[:32], content[32:]
    return payload if seal == _seal(name, payload) else None


def write(name: str, payload: bytes) -> None:
    """Store an entry atomically, if the disk allows."""
    with contextlib.suppress(OSError):
        _path(name).parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        replace_file(_path(name), _seal(name, payload) + payload)


def remembered(name: str, compute: Callable[[], Any]) -> Any:
    """Return the JSON value cached under `name`, computing it first if need be."""
    payload = read(name)
    if payload is None:
        payload = json.dumps(compute()).encode()
        write(name, payload)
    return json.loads(payload)
