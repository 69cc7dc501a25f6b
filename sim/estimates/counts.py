"""Counts that add up: all that a chunk of simulation leaves behind."""

import dataclasses
import json
import zlib
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

ENGINE = 2
RARE_ENGINE = 4
"""Of plain runs and of rare-event runs. When the model, the random streams or the chunk plan changes what a seed
counts, give those that it touches the next number that neither has had. Counts of different engines are never pooled.
"""

BATCHES = 32
DELAY_STEP_BITS = 4
SUMS = ("bits", "queue", "delay")
DROPS = ("dropped_attempts", "dropped_buffer", "dropped_lifetime")
_FIRST_COLUMNS = ("slots", "codewords", "detected", "undetected", "arrived", "delivered", "resent", "corrupted", *SUMS)
"""Stores of format 1 have only these. Their frames were single codewords, and none of their packets was dropped."""
COLUMNS = (*_FIRST_COLUMNS, "frames", "failed_frames", "late", *DROPS)
"""A new column goes at the end, so that stored counts keep their meaning."""
_ARRAYS = ("totals", "queue", "delay", "split")


def delay_edges(count: int) -> Array:
    """Return the lower edges of the delay bins, in slots: 16 equal steps in each doubling."""
    octave, part = np.divmod(np.arange(count), 1 << DELAY_STEP_BITS)
    return 2.0**octave * (1 + part / (1 << DELAY_STEP_BITS))


def _nothing(columns: int = 0) -> Array:
    return np.zeros((BATCHES, columns))


def _with_every_column(totals: Array) -> Array:
    named = dict(zip(COLUMNS, totals.T, strict=False))
    named.setdefault("frames", named["codewords"])
    named.setdefault("failed_frames", named["detected"] + named["undetected"])
    return np.column_stack([named.get(name, np.zeros(BATCHES)) for name in COLUMNS])


def add_ragged(first: Array, second: Array) -> Array:
    """Return the sum of two tables, the narrower one continued with zeros."""
    narrow, wide = sorted((first, second), key=lambda table: table.shape[-1])
    total = wide.astype(float)
    total[..., : narrow.shape[-1]] += narrow
    return total


@dataclass(frozen=True)
class Counts:
    """Each array has a row for each batch. Adding counts adds them row by row, so memory never grows."""

    totals: Array = field(default_factory=lambda: _nothing(len(COLUMNS)))
    queue: Array = field(default_factory=_nothing)
    delay: Array = field(default_factory=_nothing)
    split: Array = field(default_factory=_nothing)
    """Rare-event runs only. In splitting, column 0 is the slots of the trunk, and column q the weighted slots at Q = q.
    In importance sampling, a row holds the sums that `weighted.read_sums` reads."""
    inherited: int = 0
    """Packets that were still there when warm-up ended."""
    queued: int = 0
    stuck: int = 0
    """Chunks whose queue never emptied in their second half."""
    split_slots: int = 0
    split_codewords: int = 0
    split_undetected: int = 0
    seconds: float = 0.0

    def __add__(self, other: "Counts") -> "Counts":
        theirs = vars(other)
        sums: dict[str, Any] = {
            name: add_ragged(mine, theirs[name]) if name in _ARRAYS else mine + theirs[name]
            for name, mine in vars(self).items()
        }
        return Counts(**sums)

    def column(self, *names: str) -> Array:
        """Return the sum of these columns, batch by batch."""
        first, *others = (self.totals[:, COLUMNS.index(name)] for name in names)
        return sum(others, first)

    def total(self, *names: str) -> int:
        return int(self.column(*names).sum())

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
        totals, *others = np.split(table, np.cumsum([header[name] for name in _ARRAYS])[:-1], axis=1)
        return cls(**header | dict(zip(_ARRAYS, [_with_every_column(totals), *others], strict=True)))

    def timed(self, seconds: float) -> Self:
        return dataclasses.replace(self, seconds=seconds)
