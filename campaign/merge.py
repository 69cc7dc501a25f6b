"""Pooling stores."""

import contextlib
import os
from collections.abc import Iterable
from dataclasses import dataclass

from fadeq.campaign.store import KEEP_THE_LONGER, Store
from fadeq.model.errors import InputError
from fadeq.model.results import Result, Section


@dataclass(frozen=True)
class Merged(Result):
    store: str
    points: int
    chunks: int
    new_chunks: int

    def _sections(self) -> list[Section]:
        held = f"{self.points:,} points and {self.chunks:,} chunks, {self.new_chunks:,} of them new"
        return [Section(notes=[f"{self.store} holds {held}."])]


def _copy(source: Store, target: Store) -> None:
    target.query("ATTACH ? AS source", str(source.path.absolute()))
    with target.transaction():
        for table in ("meta", "campaigns", "plans", "chunks"):
            target.query(f"INSERT OR IGNORE INTO main.{table} SELECT * FROM source.{table} ORDER BY rowid")
        target.query(f"INSERT INTO main.points SELECT * FROM source.points WHERE true ORDER BY rowid {KEEP_THE_LONGER}")
    target.query("DETACH source")


def merge(sources: Iterable[str | os.PathLike[str]], *, store: str | os.PathLike[str]) -> Merged:
    """Add the sources' chunks and points to `store`, which is created if need be. The sources are only read."""
    with contextlib.ExitStack() as stack:
        paths = [sources] if isinstance(sources, str | os.PathLike) else sources
        opened = [stack.enter_context(Store(path)) for path in paths]
        if not opened:
            raise InputError("sources: name at least one store to merge")
        for other in opened:
            if other.engine != opened[0].engine:
                raise InputError(
                    f"{other.path}: holds counts from simulator engine {other.engine}, and {opened[0].path} "
                    f"from engine {opened[0].engine}; they cannot be pooled, but each can be reported"
                )
        target = stack.enter_context(Store(store, engine=opened[0].engine))
        before = target.value("SELECT count(*) FROM chunks")
        for source in opened:
            if not source.path.samefile(target.path):
                _copy(source, target)
        points, chunks = (target.value(f"SELECT count(*) FROM {table}") for table in ("points", "chunks"))
        return Merged(str(store), points, chunks, chunks - before)
