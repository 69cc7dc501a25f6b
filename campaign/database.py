"""A connection to a store's file. It waits for other processes aloud, and puts SQLite's errors in the user's terms."""

import contextlib
import logging
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fadeq.files.database import read_header, uri
from fadeq.files.text import reading
from fadeq.model.errors import InputError

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"fadq")
_PATIENCE_SECONDS = 600.0
_QUIET_SECONDS = 2.0
_TRY_SECONDS = 0.1
"""SQLite's own wait is deaf to Ctrl-C, so it is kept short, and repeated."""


def _check_header(path: Path, create: bool) -> None:
    """Judge the file before it is opened for writing, since that alone can make SQLite change it."""
    if create and not os.path.lexists(path):
        return
    with reading(path):
        size = path.stat().st_size
    if not path.is_file():
        raise InputError(f"{path}: not a regular file, so it cannot be a store")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: cannot read it: permission denied")
    if size == 0:
        return
    header = read_header(path)
    if header is None or header.application_id != APPLICATION_ID:
        raise InputError(f"{path}: not a fadeq store; it was left untouched")
    if header.user_version > FORMAT:
        raise InputError(
            f"{path}: a store of format {header.user_version}, newer than this fadeq's {FORMAT}; it was left "
            "untouched. Upgrade fadeq to open it"
        )


class Database:
    def __init__(self, path: Path, *, writable: bool) -> None:
        self.path = path
        self.patience_seconds = _PATIENCE_SECONDS
        _check_header(path, create=writable)
        # Even a reader needs the right to write, to roll back what a crashed writer left.
        address = uri(path, "mode=rwc" if writable else "mode=rw")
        with self._guarded():
            self._connection = sqlite3.connect(address, uri=True, timeout=_TRY_SECONDS, isolation_level=None)
        self._connection.text_factory = lambda data: data.decode(errors="replace")  # a checksum finds the damage

    def close(self) -> None:
        self._connection.close()

    def damaged(self, cause: object) -> InputError:
        return InputError(f"{self.path}: the store is damaged ({cause}); restore a copy or use another")

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            is_our_statement = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR
            if not isinstance(error, sqlite3.OperationalError) or is_our_statement:
                raise self.damaged(error) from None
            raise InputError(
                f"{self.path}: {error}; check the folder, its permissions and the space on its disk. "
                "What was committed is safe, and the same command resumes"
            ) from None

    def _keep_waiting(self, waited: float, has_said: bool) -> bool:
        """Return whether the user has been told of the wait by now."""
        if waited > self.patience_seconds:
            raise InputError(
                f"{self.path}: another process has held its lock for {waited:.0f} s; end that one, or use another "
                "store. What was committed is safe, and the same command resumes"
            )
        if waited > _QUIET_SECONDS and not has_said:
            logging.getLogger("fadeq").warning("fadeq: waiting for another process to unlock %s", self.path)
        return waited > _QUIET_SECONDS

    def query(self, statement: str, values: Sequence[Any] = ()) -> list[Any]:
        began = time.monotonic()
        has_said = False
        with self._guarded():
            while True:
                try:
                    return self._connection.execute(statement, values).fetchall()
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                        raise
                has_said = self._keep_waiting(time.monotonic() - began, has_said)

    def value(self, statement: str, values: Sequence[Any] = ()) -> Any:
        rows = self.query(statement, values)
        return rows[0][0] if rows else None

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            self.query("BEGIN IMMEDIATE")
            yield
            self.query("COMMIT")
        finally:
            with contextlib.suppress(sqlite3.Error):
                self._connection.rollback()
