"""Replacing a file whole or not at all."""

import contextlib
import uuid
from pathlib import Path


def replace_file(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Write a draft and rename it, so that a failure leaves the old file as it was."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.touch(mode, exist_ok=False)
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
