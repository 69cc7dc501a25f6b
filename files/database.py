"""Telling what an SQLite file is, without changing it."""

import contextlib
import sqlite3
from pathlib import Path
from typing import NamedTuple


class Header(NamedTuple):
    application_id: int
    user_version: int


def uri(path: Path, options: str) -> str:
    return f"{path.absolute().as_uri()}?{options}"


def read_header(path: Path) -> Header | None:
    """Return a regular file's header, or None if it is no database.

    Only SQLite may open the file: closing it in any other way drops every lock that this process holds on it.
    Opened as immutable, it is neither locked nor repaired. Another process may be writing, so nothing is verified.
    """
    try:
        with contextlib.closing(sqlite3.connect(uri(path, "mode=ro&immutable=1"), uri=True)) as connection:
            connection.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than its header says
            return Header(*(connection.execute(f"PRAGMA {name}").fetchone()[0] for name in Header._fields))
    except sqlite3.DatabaseError:
        return None
