"""The campaign store: five tables in one SQLite file, every row with a checksum. docs/store.md describes them."""

import json
import logging
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic_core import PydanticSerializationError, to_json

from fadeq.campaign.database import APPLICATION_ID, FORMAT, Database
from fadeq.model.errors import InputError
from fadeq.model.results import plain

Row = dict[str, Any]


class _Table(NamedTuple):
    keys: tuple[str, ...]
    others: tuple[str, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return self.keys + self.others


TABLES = {
    "meta": _Table(("key",), ("value",)),
    "campaigns": _Table(("id",), ("description",)),
    "plans": _Table(("scenario", "engine"), ("plan",)),
    "chunks": _Table(("stream", "engine", "number", "slots"), ("counts",)),
    "points": _Table(("id",), ("parameters", "scenario", "request", "slots", "complete", "results", "engine")),
}
_ROWS_AT_ONCE = 500
_FAREWELL_SECONDS = 2.0


def pack(value: Any) -> bytes:
    """Return plain(value) as compressed JSON. Pydantic writes it several times as fast as `json`."""
    try:
        text = to_json(value, inf_nan_mode="null")
    except PydanticSerializationError:  # a file's name that is not Unicode
        text = json.dumps(plain(value)).encode()
    return zlib.compress(text, 1)


def unpack(blob: bytes) -> Any:
    return json.loads(zlib.decompress(blob))


def _checksum(values: list[Any]) -> int:
    checksum = 0
    for value in values:
        checksum = zlib.crc32((value if isinstance(value, bytes) else json.dumps(value).encode()) + b"\n", checksum)
    return checksum


def _supersedes(table: str, new: Row, old: Row) -> bool:
    """A point keeps its longest run, and the first seed stays. Any other row follows from its key."""
    if table == "points":
        return (new["slots"], new["complete"]) >= (old["slots"], old["complete"])
    return table != "meta"


class Store:
    """Writes wait in memory until `commit`, so that a transaction is short and never spans a computation."""

    def __init__(self, path: str | os.PathLike[str], *, writable: bool = False) -> None:
        """A writable store is created, or brought to today's format, if need be. Any other is only read."""
        self.path = Path(path)
        self._database = Database(self.path, writable=writable)
        self._waiting: list[tuple[str, Row]] = []
        self._damaged: dict[str, set[int]] = {}
        try:
            if writable and self._format() != FORMAT:
                with self._database.transaction():
                    self._upgrade()
            self._old_engine = self._engine_of_format_1()
        except BaseException:
            self._database.close()
            raise

    def _format(self) -> int:
        return self._database.value("PRAGMA user_version")

    def _engine_of_format_1(self) -> int | None:
        """Return the one engine that a store of format 1 holds, or None if this store has today's format."""
        if self._format() == FORMAT:
            return None
        if not self._database.query("SELECT 1 FROM sqlite_master"):
            raise InputError(f"{self.path}: empty; no campaign has run on it yet")
        engine = str(self._database.value("SELECT value FROM meta WHERE key = 'engine'"))
        if not engine.isdecimal():
            raise self._database.damaged("it does not say which engine made its counts")
        return int(engine)

    def _upgrade(self) -> None:
        """Create the tables, and move into them the rows of format 1, which had no engines and no checksums."""
        query = self._database.query
        if self._format() == FORMAT:  # another process was quicker
            return
        has_rows = bool(query("SELECT 1 FROM sqlite_master"))
        self._old_engine = self._engine_of_format_1() if has_rows else None
        for name, table in TABLES.items():
            query(f"CREATE TABLE new ({', '.join(table.columns)}, checksum, PRIMARY KEY ({', '.join(table.keys)}))")
            if has_rows:
                for row in self.rows(name):
                    self._insert(name, row, into="new")
                query(f"DROP TABLE {name}")
            query(f"ALTER TABLE new RENAME TO {name}")
        query(f"PRAGMA application_id = {APPLICATION_ID}")
        query(f"PRAGMA user_version = {FORMAT}")

    def _select(self, name: str, condition: str, values: list[Any]) -> list[tuple[int, Row | None]]:
        """Return the rows that meet a condition, each with its number. One that fails its checksum is None."""
        columns = TABLES[name].columns
        selected = [*columns, "checksum"]
        if self._old_engine is not None:
            selected = [{"engine": str(self._old_engine), "checksum": "NULL"}.get(key, key) for key in selected]
        found: list[tuple[int, Row | None]] = []
        statement = f"SELECT rowid, {', '.join(selected)} FROM {name} WHERE {condition}"
        for number, *cells, checksum in self._database.query(statement, values):
            is_sound = self._old_engine is not None or checksum == _checksum(cells)
            found.append((number, dict(zip(columns, cells, strict=True)) if is_sound else None))
        return found

    def _find(self, name: str, key: Row) -> tuple[int | None, Row | None]:
        keys = TABLES[name].keys
        found = self._select(name, " AND ".join(f"{column} = ?" for column in keys), [key[column] for column in keys])
        return found[0] if found else (None, None)

    def get(self, table: str, **key: Any) -> Row | None:
        """Return a row. One that is damaged counts as missing, so it is computed again."""
        return self._find(table, key)[1]

    def rows(self, table: str) -> Iterator[Row]:
        """Yield the sound rows, oldest first. No lock is held between batches."""
        last = 0
        while batch := self._select(table, f"rowid > ? ORDER BY rowid LIMIT {_ROWS_AT_ONCE}", [last]):
            for number, row in batch:
                if row is None:
                    self._damaged.setdefault(table, set()).add(number)
                elif (table, row.get("key")) != ("meta", "engine"):  # now that is in each row
                    yield row
            last = batch[-1][0]

    def name_damage(self) -> None:
        """Tell the user of the rows that `rows` has passed over."""
        for table, numbers in self._damaged.items():
            listed = ", ".join(map(str, sorted(numbers)[:10]))
            logging.getLogger("fadeq").warning(
                "fadeq: %s: %d damaged in the table `%s` (rows %s), and left out; running the campaign again "
                "recomputes what is missing",
                *(self.path, len(numbers), table, listed),
            )

    def count(self, table: str) -> int:
        return self._database.value(f"SELECT count(*) FROM {table}")

    def last_chunk(self, stream: str, engine: int) -> int:
        statement = "SELECT max(number) FROM chunks WHERE stream = ? AND engine = ? AND typeof(number) = 'integer'"
        last = self._database.value(statement, (stream, engine))
        return -1 if last is None else last

    def _insert(self, name: str, row: Row, into: str, number: int | None = None) -> None:
        columns = TABLES[name].columns
        cells = [row[column] for column in columns]
        places = ", ".join("?" * (len(cells) + 2))
        statement = f"INSERT OR REPLACE INTO {into} (rowid, {', '.join(columns)}, checksum) VALUES ({places})"
        self._database.query(statement, [number, *cells, _checksum(cells)])

    def put(self, table: str, **row: Any) -> None:
        self._waiting.append((table, row))

    def commit(self) -> None:
        """Every write can be repeated harmlessly, so an interruption here needs no care."""
        if not self._waiting:
            return
        with self._database.transaction():
            for table, row in self._waiting:
                number, old = self._find(table, row)
                if old is None or (old != row and _supersedes(table, row, old)):
                    self._insert(table, row, table, number)
        self._waiting = []

    def stop_waiting(self) -> None:
        """From now on, give up on another process's lock within moments."""
        self._database.patience_seconds = _FAREWELL_SECONDS

    def default_seed(self, drawn: int) -> int:
        """Return the seed for points that name none: the first that was ever drawn for this store."""
        self.put("meta", key="seed", value=str(drawn))
        self.commit()
        return int((self.get("meta", key="seed") or {"value": drawn})["value"])

    def contents(self) -> dict[str, Any]:
        """Return what a report needs. Nothing is recomputed, so results of any engine can be read."""
        try:
            points = [
                {name: json.loads(row[name]) for name in ("parameters", "scenario")}
                | {"complete": bool(row["complete"]), "engine": row["engine"], "simulation": None, "analysis": None}
                | (unpack(row["results"]) if row["results"] else {})
                for row in self.rows("points")
            ]
            campaigns = [json.loads(row["description"]) for row in self.rows("campaigns")]
        except (zlib.error, ValueError, TypeError) as error:
            raise self._database.damaged(error) from None
        if self._damaged.get("points") and not points:
            raise self._database.damaged("no row of the table `points` passes its checksum")
        self.name_damage()
        return {"points": points, "campaigns": campaigns}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._database.close()
