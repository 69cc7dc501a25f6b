"""A column of arrival times, in any unit and from any origin, as seconds from the first."""

import decimal
from typing import Any

import numpy as np

from fadeq.files.clock import Clock, is_clock_time
from fadeq.files.forms.table import Cells, Table, as_floats
from fadeq.files.units import SECONDS, unit_in_cell, unit_in_text
from fadeq.model.chains import FloatArray

_EPOCH_SECONDS = (1e9, 4.2e9)
"""Unix time from the year 2001 to 2103."""
_LARGE = 1e6
_SAMPLE = 1000
_SLOW_GAP_SECONDS = 1.0


def _fits_a_double(cell: str) -> bool:
    """Return whether the nearest double has every digit that was written."""
    written = decimal.Decimal(cell.replace(",", "."))
    last_place = decimal.Decimal(1).scaleb(int(written.as_tuple().exponent))
    return abs(decimal.Decimal(float(written)) - written) <= last_place / 2


def _less(cells: list[str], origin: decimal.Decimal) -> FloatArray:
    """Return the numbers less an origin, with all their digits. Plain ones are split at the point."""
    text = " ".join(cells).replace(",", ".")
    whole, fraction = divmod(origin, 1)
    if text.replace(" ", "").isdecimal():
        return np.array([int(cell) - int(whole) for cell in cells], float) - float(fraction)
    if text.count(".") == len(cells) and text.replace(" ", "").replace(".", "").isdecimal() and origin < 2**52:
        parts = as_floats(text.replace(".", " 0.").split())
        if len(parts) == 2 * len(cells):
            return (parts[::2] - int(whole)) + (parts[1::2] - float(fraction))
    return np.array([float(decimal.Decimal(cell) - origin) for cell in text.split()])


def without_unit(table: Table, places: Any, cells: Cells, spelling: str) -> Cells:
    """Return cells without the unit that the first of their column has, which all must have."""
    if not spelling or not isinstance(cells, list):
        return cells
    bare = [cell.removesuffix(spelling) for cell in cells]
    for place, cell, number in zip(places, cells, bare, strict=True):
        if cell == number:
            raise table.error(place, f"{cell!r} does not end in {spelling.strip()!r}, as the first of its column does")
    return bare


class Times:
    """Gathers a column's cells block by block. `named` is the unit in its name, and `given` the user's."""

    def __init__(self, table: Table, first: Cells, named: str | None, given: str | None, *, as_doubles: bool) -> None:
        """`as_doubles` subtracts the origin after rounding to doubles, where those hold every digit written."""
        self._table = table
        self._given = given
        self._named = named
        self._parts: list[FloatArray] = []
        self._clock = Clock(table, first[0]) if is_clock_time(first[0]) else None
        self._spelling = ""
        self._as_doubles = as_doubles
        self._origin: Any = None
        self._first = 0.0
        if isinstance(first, list) and (found := unit_in_cell(first[0], SECONDS)):
            self._spelling, self._named = found

    def _exact_origin(self, cells: list[str]) -> decimal.Decimal | None:
        """Return the first time, if it is so large that a double would lose digits of the times after it."""
        if abs(self._first) < _LARGE or (self._as_doubles and all(map(_fits_a_double, cells[:_SAMPLE]))):
            return None
        return decimal.Decimal(cells[0].replace(",", "."))

    def _add_array(self, places: Any, cells: Any) -> None:
        if cells.dtype.kind in "mM":
            if np.isnat(cells).any():
                raise self._table.error(places[int(np.isnat(cells).argmax())], "a time is missing")
            cells = cells.astype(f"{cells.dtype.kind}8[ns]").astype(np.int64)
            self._named = "ns"
        values = self._table.numbers(places, cells)
        if not self._parts:
            self._first = float(values[0])
            self._origin = int(cells[0]) if cells.dtype.kind in "iu" else values[0]
        self._parts.append(
            (cells.astype(np.int64) - self._origin).astype(float) if cells.dtype.kind in "iu" else values - self._origin
        )

    def add(self, places: Any, cells: Cells) -> None:
        cells = without_unit(self._table, places, cells, self._spelling)
        if not isinstance(cells, list):
            self._add_array(places, cells)
            return
        if self._clock:
            self._clock.add(places, cells)
            return
        values = self._table.numbers(places, cells)
        if not self._parts:
            self._first = float(values[0])
            self._origin = self._exact_origin(cells)
        if self._origin is None:
            self._parts.append(values - self._first)
        else:
            self._parts.append(_less(cells, self._origin))

    @property
    def first(self) -> float:
        return self._first

    def _unit_of_an_epoch(self) -> str | None:
        low, high = _EPOCH_SECONDS
        return next((unit for unit in ("s", "ms", "us", "ns") if low <= self._first * SECONDS[unit] <= high), None)

    def _guessed_unit(self, values: FloatArray, mean_gap: float) -> str:
        warnings = self._table.warnings
        if unit := self._unit_of_an_epoch():
            return unit
        if unit := unit_in_text(self._table.title):
            warnings.append(f'the unit of its times was taken from the text above them; time_unit = "{unit}" says so')
            return unit
        are_whole = not (values % 1).any()
        if are_whole or mean_gap >= _SLOW_GAP_SECONDS:
            why = "whole numbers" if are_whole else "far apart"
            warnings.append(
                f'its times have no unit and are {why}; they were read as seconds. Set time_unit, as in "ms"'
            )
        return "s"

    def unit(self, values: FloatArray, mean_gap: float) -> str:
        if self._named and self._given and SECONDS[self._named] != SECONDS[self._given]:
            raise self._table.refusal(f"the file gives its times in {self._named}, which contradicts time_unit")
        if self._clock:
            return "s"
        return self._named or self._given or self._guessed_unit(values, mean_gap)

    def values(self) -> FloatArray:
        """Return the times less the first, in the file's unit."""
        return self._clock.seconds() if self._clock else np.concatenate(self._parts)
