"""Counts that add up: all that a chunk of simulation leaves behind."""

import dataclasses
import json
import zlib
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.sim.link.counters import BATCHES, TOTALS, WARM_UP, Counters

ENGINE = 2
"""Raise this whenever the model, the random streams, the chunk plan or the layout of counts changes.

Counts from different engines are never pooled.
"""

_COLUMNS = list(TOTALS.names or ())
_ARRAYS = ("totals", "queue", "delay", "split")


def _nothing(columns: int = 0) -> Array:
    return np.zeros((BATCHES, columns))


def add_ragged(first: Array, second: Array) -> Array:
    """Return the sum of two tables, the narrower one continued with zeros."""
    narrow, wide = sorted((first, second), key=lambda table: table.shape[-1])
    total = wide.astype(float)
    total[..., : narrow.shape[-1]] += narrow
    return total


@dataclass(frozen=True)
class Counts:
    """Each array has a row for each batch. Adding counts adds them row by row, so memory never grows."""

    totals: Array = field(default_factory=lambda: _nothing(len(_COLUMNS)))
    queue: Array = field(default_factory=_nothing)
    delay: Array = field(default_factory=_nothing)
    split: Array = field(default_factory=_nothing)
    """Rare-event runs only. Column 0 is the slots of the parent path, column q the weighted slots at Q = q."""
    inherited: int = 0
    """Packets that were waiting when warm-up ended."""
    queued: int = 0
    stuck: int = 0
    """Chunks whose queue never emptied in their second half."""
    split_slots: int = 0
    split_codewords: int = 0
    split_undetected: int = 0
    seconds: float = 0.0

    @classmethod
    def from_counters(cls, counters: Counters, queued: int) -> Self:
        totals, warm_up = counters.totals[:BATCHES], counters.totals[WARM_UP]
        late = totals[totals["slots"] > 0]
        late = late[len(late) // 2 :]
        return cls(
            totals=np.stack([totals[name] for name in _COLUMNS], axis=1),
            queue=counters.queue[:BATCHES, : counters.used[0] + 1].astype(float),
            delay=counters.delay[:BATCHES, : counters.used[1] + 1].astype(float),
            inherited=int(warm_up["arrived"] - warm_up["delivered"]),
            queued=queued,
            stuck=int(len(late) > 0 and (late["slots"] == late["codewords"]).all()),
        )

    def __add__(self, other: "Counts") -> "Counts":
        theirs = vars(other)
        sums: dict[str, Any] = {
            name: add_ragged(mine, theirs[name]) if name in _ARRAYS else mine + theirs[name]
            for name, mine in vars(self).items()
        }
        return Counts(**sums)

    def column(self, name: str) -> Array:
        return self.totals[:, _COLUMNS.index(name)]

    def total(self, name: str) -> int:
        return int(self.column(name).sum())

    @property
    def slots(self) -> int:
        return self.total("slots") + self.split_slots

    def to_bytes(self) -> bytes:
        """Return a line of JSON, then the arrays side by side as little-endian doubles, byte plane by byte plane."""
        header = {name: value.shape[1] if name in _ARRAYS else value for name, value in vars(self).items()}
        table = np.concatenate([getattr(self, name).T for name in _ARRAYS]).astype("<f8", order="C")
        planes = table.view(np.uint8).reshape(-1, 8).T.tobytes()
        return zlib.compress(json.dumps(header).encode() + b"\n" + planes, 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        line, _, planes = zlib.decompress(data).partition(b"\n")
        header = json.loads(line)
        table = np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().view("<f8").reshape(-1, BATCHES).T
        arrays = np.split(table, np.cumsum([header[name] for name in _ARRAYS])[:-1], axis=1)
        return cls(**header | dict(zip(_ARRAYS, arrays, strict=True)))

    def timed(self, seconds: float) -> Self:
        return dataclasses.replace(self, seconds=seconds)
