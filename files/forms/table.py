"""What every form gives the layer above it: columns of cells, a block of rows at a time."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadeq.files.text import UNDECODED
from fadeq.model.chains import FloatArray
from fadeq.model.errors import InputError, shown, suggestion

Cells = list[str] | NDArray[Any]
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_ANY_GROUPED = re.compile(rf"^{_GROUPED.pattern}$", re.MULTILINE)


class Block(NamedTuple):
    places: Sequence[int] | NDArray[np.int64]
    """The line, row or element that each row of cells comes from."""
    columns: list[Cells]


def as_floats(cells: list[str]) -> FloatArray:
    return np.fromiter(map(float, cells), float, len(cells))


def column_key(name: str) -> str:
    """Return a column's name without case or punctuation: 'Time (s)' becomes 'time_s'.

    A legacy code page's µ cannot be decoded, but before an s it can be nothing else.
    """
    mended = re.sub(f"(?<![a-z])(Â?µ|Î¼|{UNDECODED}+)(?=s(ec)?\\b)", "u", name)
    return re.sub(r"[\W_]+", "_", mended.casefold()).strip("_")


class Table:
    form: str
    """How the file was understood, in a few words."""
    width: int
    row_word = "line"
    separator = ""
    header_place = 0

    def __init__(self, place: object) -> None:
        self.place = place
        self.header: list[str] = []
        self.title = ""
        """The text and the comments above the numbers."""
        self.warnings: list[str] = []
        self.only_holds: str | None = None
        """"bits" if the cells are known to be one stream of symbols, and "lost frames" if they are those."""
        self._decimal_mark: tuple[str, int] | None = None

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        raise NotImplementedError

    def least_rows(self, most: int) -> int:
        """Return a lower bound on the number of rows, quickly. It need not go on past `most`."""
        return 0

    def take_first_row_as_header(self) -> None:
        raise NotImplementedError

    def first_block(self, positions: Sequence[int]) -> Block:
        return next(self.blocks(positions), Block([], [[] for _ in positions]))

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def error(self, place: int | np.integer, cause: str) -> InputError:
        return self.refusal(f"{self.row_word} {place}: {cause}")

    def find(self, names: Collection[str]) -> int | None:
        """Return the position of the one column that has one of these names, if there is one."""
        found = [i for i, name in enumerate(self.header) if column_key(name) in names]
        if len(found) > 1:
            both = " and ".join(repr(self.header[i]) for i in found)
            raise self.error(self.header_place, f"the columns {both} could each be meant; choose one by number")
        return found[0] if found else None

    def column(self, choice: str | int) -> int:
        """Return the position of the column that a user chose, by name or by number from 1."""
        is_number = str(choice).isdecimal()
        if is_number and 1 <= int(choice) <= self.width and not any(name.strip("0123456789") for name in self.header):
            return int(choice) - 1
        position = self.find([column_key(str(choice))])
        if position is None and is_number and 1 <= int(choice) <= self.width:
            position = int(choice) - 1
        if position is None:
            hint = suggestion(str(choice), self.header or [str(i + 1) for i in range(min(self.width, 20))])
            raise self.refusal(f"there is no column {shown(choice)}; {hint}")
        return position

    def name(self, position: int) -> str:
        return self.header[position] if self.header else ""

    def counts_rows(self, position: int) -> bool:
        """Return whether a column runs 0, 1, 2, ... or 1, 2, 3, ..., as far as its first block shows."""
        try:
            values = np.array(self.first_block([position]).columns[0], float)
        except ValueError:
            return False
        return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def _check_mark(self, place: int, cell: str, mark: str, whole: bool) -> None:
        if _GROUPED.fullmatch(cell) and (whole or mark == self.separator):
            raise self.error(place, f"the {mark!r} in {cell} may mark decimals or thousands; write it without")
        self._decimal_mark = self._decimal_mark or (mark, place)
        if mark != self._decimal_mark[0]:
            earlier, where = self._decimal_mark
            raise self.error(
                place, f"{cell} has a {mark!r}, but {self.row_word} {where} marks decimals with {earlier!r}"
            )

    def number(self, place: int, cell: str, *, whole: bool = False) -> float:
        """Return a cell's value. A file may use decimal points or decimal commas, but not both."""
        if not NUMBER.fullmatch(cell):
            raise self.error(place, f"{shown(cell)} is not a plain finite number" if cell else "a cell is empty")
        for mark in ",.":
            if mark in cell:
                self._check_mark(place, cell, mark, whole)
        value = float(cell.replace(",", "."))
        if not math.isfinite(value) or (whole and not value.is_integer()):
            raise self.error(place, f"{shown(cell)} is not a finite {'whole number' if whole else 'number'}")
        return value

    def _all_at_once(self, places: Any, cells: list[str], whole: bool) -> FloatArray | None:
        """Return the values if no cell needs a closer look."""
        text = "\n".join(cells)
        marks = [mark for mark in ",." if mark in text]
        if len(marks) > 1 or "_" in text or not text.isascii():
            return None
        if marks and (whole or marks[0] == self.separator) and _ANY_GROUPED.search(text):
            return None
        try:
            values = as_floats(text.replace(",", ".").split("\n") if marks == [","] else cells)
        except ValueError:
            return None
        if marks:
            first = text.count("\n", 0, text.index(marks[0]))
            self._check_mark(places[first], cells[first], marks[0], whole)
        return values

    def numbers(self, places: Any, cells: Cells, *, whole: bool = False) -> FloatArray:
        """Return the values of one column of a block."""
        values = self._all_at_once(places, cells, whole) if isinstance(cells, list) else cells.astype(float)
        if values is not None and np.isfinite(values).all() and not (whole and (values % 1).any()):
            return values
        return np.array([self.number(place, str(cell), whole=whole) for place, cell in zip(places, cells, strict=True)])
