"""Measurements, once they have been read."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fadeq.model.chains import FloatArray

Symbols: TypeAlias = NDArray[np.uint8]


@dataclass(frozen=True)
class ErrorTrace:
    """Symbol i is bit i % 8 of packed[i // 8], and 1 is an error. Equal content makes equal traces."""

    digest: str
    symbols: int
    errors: int
    bursts: int
    packed: Symbols = field(compare=False, repr=False)
    read_as: str = field(default="", compare=False)
    """The form in which the file was found, in a few words."""
    warnings: tuple[str, ...] = field(default=(), compare=False)
    of_frames: bool = field(default=False, compare=False)
    """Whether the file is known to record lost frames or packets, not bit errors."""

    def unpacked(self, start: int = 0, stop: int | None = None) -> Symbols:
        stop = self.symbols if stop is None else min(stop, self.symbols)
        bits = np.unpackbits(self.packed[start // 8 : (stop + 7) // 8], bitorder="little")
        return bits[start % 8 :][: stop - start]


@dataclass(frozen=True)
class TrafficTrace:
    """Arrival times from 0, which repeat after `period` seconds. If `bits` is None, `no_sizes` says why."""

    digest: str
    period: float
    seconds: FloatArray = field(compare=False, repr=False)
    bits: NDArray[np.int64] | None = field(compare=False, repr=False)
    no_sizes: str = field(compare=False)
    read_as: str = field(default="", compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
