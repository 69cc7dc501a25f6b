"""The campaign store: one SQLite file. docs/store.md describes its format."""

import contextlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from fadeq.files.text import reading
from fadeq.model.errors import InputError

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"fadq")
_SCHEMA = (
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE campaigns (id TEXT PRIMARY KEY, description TEXT NOT NULL)",
    "CREATE TABLE plans (scenario TEXT PRIMARY KEY, plan TEXT NOT NULL)",
    """CREATE TABLE chunks (stream TEXT, number INTEGER, slots INTEGER, counts BLOB NOT NULL,
        PRIMARY KEY (stream, number, slots))""",
    """CREATE TABLE points (id TEXT PRIMARY KEY, parameters TEXT NOT NULL, scenario TEXT NOT NULL,
        request TEXT NOT NULL, slots INTEGER NOT NULL, complete INTEGER NOT NULL, results BLOB)""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)
KEEP_THE_LONGER = """ON CONFLICT (id) DO UPDATE SET parameters = excluded.parameters, scenario = excluded.scenario,
    request = excluded.request, slots = excluded.slots, complete = excluded.complete, results = excluded.results
    WHERE (excluded.slots, excluded.complete) >= (points.slots, points.complete)"""
_PATIENCE = 600
"""Seconds to wait for another process's transaction."""


def pack(value: Any) -> bytes:
    return zlib.compress(json.dumps(value, allow_nan=False).encode(), 1)


def unpack(blob: bytes) -> Any:
    return json.loads(zlib.decompress(blob))


def _check_header(path: Path, create: bool) -> None:
    """Judge the file by its first bytes, since SQLite may write to a database just by opening it."""
    if create and not os.path.lexists(path):
        return
    with reading(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file, so it cannot be a store")
        with path.open("rb") as file:
            header = file.read(72)
    if header and (header[:16] != b"SQLite format 3\0" or int.from_bytes(header[68:]) != APPLICATION_ID):
        raise InputError(f"{path}: not a fadeq store; it was left untouched")
    if (version := int.from_bytes(header[60:64])) > FORMAT:
        raise InputError(
            f"{path}: a store of format {version}, newer than this fadeq's {FORMAT}; it was left untouched. "
            "Upgrade fadeq to open it"
        )


class Store:
    """Writes wait in memory until `commit`, so that a transaction is short and never spans a computation."""

    def __init__(self, path: str | os.PathLike[str], *, engine: int | None = None) -> None:
        """With an `engine`, create the store if need be, and refuse one that holds another engine's counts."""
        self.path, self._waiting = Path(path), list[tuple[str, tuple[Any, ...]]]()
        _check_header(self.path, create=engine is not None)
        with self.guarded():
            self.connection = sqlite3.connect(self.path.absolute(), timeout=_PATIENCE, isolation_level=None)
        try:
            self._prepare(engine)
        except BaseException:
            self.connection.close()
            raise

    def _is_empty(self) -> bool:
        return not self.query("SELECT 1 FROM sqlite_master")

    def _prepare(self, engine: int | None) -> None:
        if self._is_empty():
            if engine is None:
                raise InputError(f"{self.path}: empty; no campaign has run on it yet")
            with self.transaction():
                if self._is_empty():
                    for statement in _SCHEMA:
                        self.connection.execute(statement)
                    self.connection.execute("INSERT INTO meta VALUES ('engine', ?)", (str(engine),))
        if engine is not None and self.engine != engine:
            raise InputError(
                f"{self.path}: holds counts from simulator engine {self.engine}, whose random streams or model "
                f"differ from those of engine {engine}, so they cannot be pooled. It can still be reported; "
                "use another store for new counts"
            )

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, sqlite3.IntegrityError) as error:
            raise InputError(
                f"{self.path}: {error}; check the folder, its permissions and the space on its disk. "
                "What was committed is safe, and the same command resumes"
            ) from None
        except (sqlite3.DatabaseError, zlib.error, json.JSONDecodeError) as error:
            raise InputError(f"{self.path}: the store is damaged ({error}); restore a copy or use another") from None

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        with self.guarded(), self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            yield

    def query(self, statement: str, *values: Any) -> list[Any]:
        with self.guarded():
            return self.connection.execute(statement, values).fetchall()

    def value(self, statement: str, *values: Any) -> Any:
        rows = self.query(statement, *values)
        return rows[0][0] if rows else None

    def write(self, statement: str, *values: Any) -> None:
        self._waiting.append((statement, values))

    def commit(self) -> None:
        """Every write can be repeated harmlessly, so an interruption here needs no care."""
        if self._waiting:
            with self.transaction():
                for statement, values in self._waiting:
                    self.connection.execute(statement, values)
            self._waiting = []

    @property
    def engine(self) -> int:
        return int(self.value("SELECT value FROM meta WHERE key = 'engine'") or 0)

    def default_seed(self, drawn: int) -> int:
        """Return the seed for points that name none: the first that was ever drawn for this store."""
        self.write("INSERT OR IGNORE INTO meta VALUES ('seed', ?)", str(drawn))
        self.commit()
        return int(self.value("SELECT value FROM meta WHERE key = 'seed'"))

    def contents(self) -> dict[str, Any]:
        """Return what a report needs. Nothing is recomputed, so stores of any engine can be read."""
        with self.guarded():
            rows = self.query("SELECT parameters, scenario, complete, results FROM points ORDER BY rowid")
            points = [
                {"parameters": json.loads(parameters), "scenario": json.loads(scenario), "complete": bool(complete)}
                | (unpack(results) if results else {"simulation": None, "analysis": None})
                for parameters, scenario, complete, results in rows
            ]
            campaigns = [json.loads(row[0]) for row in self.query("SELECT description FROM campaigns ORDER BY rowid")]
        return {"points": points, "campaigns": campaigns}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.connection.close()
