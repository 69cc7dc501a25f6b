"""Numbers that say where the errors are: their positions, or the sequence numbers of the packets that did arrive."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fadeq.files.containers import BLOCK
from fadeq.files.forms.table import Table
from fadeq.model import limits
from fadeq.model.traces import Symbols

_SMALLEST_COUNTER = 8
_LATEST_ARRIVAL = 3000
"""A number further behind than this is no late packet, but a counter that began anew. RTP draws the line here too."""
_PLAUSIBLE_GAP = 100
Whole = NDArray[np.int64]


def marked(positions: Whole, length: int, mark: int) -> Iterator[Symbols]:
    """Yield `length` symbols, which are `mark` at the sorted positions, and the other value elsewhere."""
    for start in range(0, length, BLOCK):
        block = np.full(min(BLOCK, length - start), 1 - mark, np.uint8)
        first, last = np.searchsorted(positions, [start, start + BLOCK])
        block[positions[first:last] - start] = mark
        yield block


class LossLog:
    """Whole numbers in the order of the file, each with its place."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._parts: list[Whole] = [np.zeros((3, 0), np.int64)]
        self._count = 0

    def add(self, places: Any, numbers: Any, arrived: Sequence[bool] | bool = True) -> None:
        self._count += len(numbers)
        if self._count > limits.LISTED_NUMBERS:
            raise self.table.error(places[-1], f"more than {limits.LISTED_NUMBERS:,} numbers, the limit for a list")
        self._parts.append(np.array([places, numbers, np.broadcast_to(arrived, len(numbers))], np.int64))

    def columns(self) -> Whole:
        """Return the places, the numbers, and 1 for each that arrived."""
        return np.concatenate(self._parts, axis=1)


def read_numbers(table: Table, positions: Sequence[int]) -> LossLog:
    log = LossLog(table)
    if table.least_rows(limits.LISTED_NUMBERS) > limits.LISTED_NUMBERS:
        raise table.refusal(f"more than {limits.LISTED_NUMBERS:,} numbers, the limit for a list")
    for places, columns in table.blocks(positions):
        values = np.column_stack([table.numbers(places, cells, whole=True) for cells in columns]).ravel()
        places = np.repeat(places, len(columns))
        if (wrong := np.flatnonzero((values < 0) | (values > 2**53))).size:
            raise table.error(places[wrong[0]], f"{values[wrong[0]]:g} is not a number that counts from 0")
        log.add(places, values)
    return log


def at_positions(log: LossLog, length: int | None) -> Iterator[Symbols]:
    places, positions, _ = log.columns()
    if length is None:
        raise log.table.refusal("positions do not say how many symbols there were; set length")
    if len(positions) and positions.max() >= length:
        hint = "; they seem to count from 1, so subtract 1" if positions.max() == length else ""
        cause = f"position {positions.max()} is past the last, {length - 1}, of that length{hint}"
        raise log.table.error(places[positions.argmax()], cause)
    distinct = np.unique(positions)
    if len(distinct) < len(positions):
        log.table.warnings.append(f"{len(positions) - len(distinct):,} positions are listed twice, and count once")
    return marked(distinct, length, 1)


def _counter_size(largest: int) -> int:
    """A counter wraps at the next power of two, or of ten if that is nearer."""
    binary = max(_SMALLEST_COUNTER, 1 << largest.bit_length())
    decimal = 10 ** len(str(largest))
    return decimal if 0.99 * decimal <= largest + 1 and decimal < binary else binary


def _unwrapped(log: LossLog, places: Whole, numbers: Whole, counter: int | None) -> Whole:
    steps = np.diff(numbers)
    size = counter or _counter_size(int(numbers.max()))
    wraps = steps < -size // 2
    if wraps.any():
        steps = (steps + size // 2) % size - size // 2
    longest_elsewhere = int(steps[~wraps].max(initial=1))
    breaks = (steps < -_LATEST_ARRIVAL) | (wraps & (steps > max(_PLAUSIBLE_GAP, 10 * longest_elsewhere)))
    unwrapped = np.cumsum(np.append(numbers[0], steps))
    behind = np.maximum.accumulate(unwrapped) - unwrapped
    if breaks.any() or np.mean(behind > _PLAUSIBLE_GAP) > 0.1:
        at = int(np.argmax(breaks)) if breaks.any() else int(np.argmax(behind > _PLAUSIBLE_GAP)) - 1
        cause = (
            f"the numbers jump from {numbers[at]} to {numbers[at + 1]}, as if they began anew or came from two streams"
        )
        raise log.table.error(places[at + 1], f"{cause}; keep one run of one stream")
    return unwrapped


def missing_among(log: LossLog, first: int | None, length: int | None, counter: int | None = None) -> Iterator[Symbols]:
    """Yield 1 for each number that never arrived: from `first` or else the least, for `length` or to the greatest."""
    places, numbers, arrived = log.columns()
    if not len(numbers):
        raise log.table.refusal("holds no sequence numbers")
    numbers = _unwrapped(log, places, numbers, counter)
    numbers -= numbers.min() if first is None else min(first, numbers.min())
    span = int(numbers.max()) + 1
    if length is not None and span > length:
        raise log.table.refusal(f"its numbers span {span:,} packets, more than the length of {length:,}")
    if (length or span) > limits.TRACE_SYMBOLS:
        raise log.table.refusal(f"its numbers span more than {limits.TRACE_SYMBOLS:,} symbols, the limit for a trace")
    return marked(np.unique(numbers[arrived == 1]), length or span, 0)
