"""Columns of numbers from CSV files, as people and spreadsheets save them."""

import csv
import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from fadeq.files.text import COMMENT, open_text, plain_spaces
from fadeq.model.errors import InputError, shown, suggestion

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""

_HEAD_LINES = 200
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_NOT_A_NAME = re.compile(r"[-+\u2212]?([\d.,]+(e[-+]?\d+)? ?%?|nan|inf(inity)?|true|false|#?n/?a|null)", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def column_key(name: str) -> str:
    """Return a column's name without case or punctuation: 'Time (s)' becomes 'time_s'."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def expected_names(choice: str | int | None, usual: Collection[str]) -> list[str]:
    """Return the names that mark the header: the one that the user chose, or else the usual ones."""
    return list(usual) if choice is None or str(choice).isdecimal() else [column_key(str(choice))]


def _lines(path: Path, comments: bool = False) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that are not blank: without the comments, or with them too."""
    with open_text(path) as file:
        for number, line in enumerate(file, start=1):
            line = plain_spaces(line).strip("\n ")
            if line.strip(',;\t "') and (comments or not COMMENT.match(line)):
                yield number, line


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str:
    """Return the first separator that most of the last lines hold outside quotes."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines[-max(1, min(20, len(lines) // 2)) :]]
    return next((mark for mark in ";\t|, " if 2 * sum(mark in line for line in bare) > len(bare)), ";")


class TableFile:
    """A file of rows, below an optional title and an optional header.

    The header is the first line that has one of the `expected` names, or else the last line of text
    before the numbers start.
    """

    def __init__(self, path: Path, expected: Collection[str] = ()) -> None:
        self.path = path
        self._decimal_mark: tuple[str, int] | None = None
        head = list(itertools.islice(_lines(path), _HEAD_LINES))
        self.delimiter = _delimiter([line for _, line in head])
        self.header: list[str] = []
        self._header_line = 0
        for number, cells in self._cells(head):
            if any(column_key(cell) in expected for cell in cells):
                self.header, self._header_line = cells, number
                break
        else:
            for number, cells in self._cells(head):
                if any(_NOT_A_NAME.fullmatch(cell) for cell in cells):
                    break
                self.header, self._header_line = cells, number
        first = next(self._cells(line for line in head if line[0] > self._header_line), None)
        if first is None:
            raise InputError(f"{path}: no rows of numbers were found in it")
        self.first_row = first
        self.header = self.header or self._commented_header(expected)
        self.width = len(self.header or first[1])

    def _commented_header(self, expected: Collection[str]) -> list[str]:
        """Return the names in a comment just above the numbers, which is where numpy writes a header."""
        above = itertools.takewhile(lambda line: line[0] < self.first_row[0], _lines(self.path, comments=True))
        for _, cells in self._cells([(number, line.lstrip("# ")) for number, line in above][-1:]):
            if len(cells) == len(self.first_row[1]) and any(column_key(cell) in expected for cell in cells):
                return cells
        return []

    def _cells(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        for number, line in lines:
            try:
                yield number, _split(line, self.delimiter)
            except csv.Error as error:
                raise self.error(number, f"not a row of CSV: {error}") from None

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}: line {line}: {cause}")

    def rows(self) -> Iterator[Row]:
        """Yield the rows below the header, each as wide as the header."""
        for number, cells in self._cells(_lines(self.path)):
            if number <= self._header_line or cells == self.header:
                continue
            if len(cells) > self.width:
                cause = f"{len(cells)} cells where {self.width} were expected"
                hint = "; with decimal commas, separate the cells by semicolons" * (self.delimiter == ",")
                raise self.error(number, cause + hint)
            yield number, cells + [""] * (self.width - len(cells))

    def find(self, names: Collection[str]) -> int | None:
        """Return the position of the one column that has one of these names, if there is one."""
        found = [i for i, name in enumerate(self.header) if column_key(name) in names]
        if len(found) > 1:
            both = " and ".join(repr(self.header[i]) for i in found)
            raise self.error(self._header_line, f"the columns {both} could each be meant; choose one by number")
        return found[0] if found else None

    def column(self, choice: str | int) -> int:
        """Return the position of the column that a user chose, by name or by number from 1."""
        position = self.find([column_key(str(choice))])
        if position is None and str(choice).isdecimal() and 1 <= int(choice) <= self.width:
            position = int(choice) - 1
        if position is None:
            hint = suggestion(str(choice), self.header or [str(i + 1) for i in range(min(self.width, 20))])
            raise InputError(f"{self.path}: there is no column {shown(choice)}; {hint}")
        return position

    def number(self, line: int, cell: str, *, whole: bool = False) -> float:
        """Return a cell's value. A file may use decimal points or decimal commas, but not both."""
        if not _NUMBER.fullmatch(cell):
            found = f"{shown(cell)} is not a plain finite number" if cell else "a cell is empty"
            raise self.error(line, found)
        mark = "," if "," in cell else "." if "." in cell else ""
        if mark and _GROUPED.fullmatch(cell) and (whole or mark == self.delimiter):
            raise self.error(line, f"the {mark!r} in {cell} may mark decimals or thousands; write it without")
        if mark:
            self._decimal_mark = self._decimal_mark or (mark, line)
            if mark != self._decimal_mark[0]:
                earlier, where = self._decimal_mark
                raise self.error(line, f"{cell} has a {mark!r}, but line {where} marks decimals with {earlier!r}")
        value = float(cell.replace(",", "."))
        if not math.isfinite(value) or (whole and not value.is_integer()):
            raise self.error(line, f"{shown(cell)} is not a finite {'whole ' * whole}number")
        return value
