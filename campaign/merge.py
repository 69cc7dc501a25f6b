"""Pooling stores."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from fadeq.campaign.store import TABLES, Store
from fadeq.model.errors import InputError
from fadeq.model.results import Result, Section

_ROWS_IN_A_COMMIT = 2000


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
    """Rows go over a batch at a time, so neither store is locked for long, and a merge cut short can be run again."""
    for table in TABLES:
        for number, row in enumerate(source.rows(table), start=1):
            target.put(table, **row)
            if number % _ROWS_IN_A_COMMIT == 0:
                target.commit()
    target.commit()
    source.name_damage()


def merge(sources: Iterable[str | os.PathLike[str]], *, store: str | os.PathLike[str]) -> Merged:
    """Add the sources' chunks and points to `store`, which is created if need be. The sources are only read.

    Counts of different engines lie side by side, and are never added.
    """
    paths = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not paths:
        raise InputError("sources: name at least one store to merge")
    for path in paths:  # so that a bad one is named before anything is written
        with Store(path) as source:
            source.count("points")
    with Store(store, writable=True) as target:
        before = target.count("chunks")
        for path in paths:
            if not target.path.samefile(path):
                with Store(path) as source:
                    _copy(source, target)
        return Merged(str(store), target.count("points"), target.count("chunks"), target.count("chunks") - before)
