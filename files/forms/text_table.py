"""Rows of text with a separator, as people, spreadsheets and tshark save them."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from fadeq.files.containers import BLOCK, DataFile
from fadeq.files.forms.headings import IsName, Row, find_heading
from fadeq.files.forms.table import Block, Cells, Table
from fadeq.files.text import COMMENT, plain_spaces

_HEAD_LINES = 200
_ROW_END = "\x01"
"""A cell put after each row, so that one split of a whole block shows whether all rows are as wide."""
_FENCE = "```"
_EMPTY = ',;\t "'
_SPACE_INSIDE_A_CELL = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d+:)| +(?=[(\[][^\s()\[\]]+[)\]](\s|$))")
"""Between a date and its time, and between a name and its bracketed unit."""
_ONE_CELL_WITH_SPACES = re.compile(
    r"(\w{3} +\d+, \d{4}|\d+[./-]\d+[./-]\d+|\d+ days?) \d+:[\w:.+-]+( [A-Za-z+][\w:]*)*|[\d.]+ [mµμun]?s"
)
"""A date with its time, a duration, or a time with its unit."""
_MAY_START_A_ROW = np.isin(np.arange(256), list(b"0123456789+-."))


def _separator(lines: list[str]) -> str:
    """Return the first separator that most of the last lines hold outside quotes."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines[-max(1, min(20, len(lines) // 2)) :]]
    if all(map(_ONE_CELL_WITH_SPACES.fullmatch, bare)):
        return ";"
    return next((mark for mark in ";\t|, " if 2 * sum(mark in line for line in bare) > len(bare)), ";")


def _stripped(cells: list[str]) -> list[str]:
    joined = "".join(cells)
    return list(map(str.strip, cells)) if " " in joined or not joined.isprintable() else cells


def _holds_cells(line: str) -> bool:
    return bool(line.strip(_EMPTY)) and not COMMENT.match(line) and not line.startswith(_FENCE)


class TextTable(Table):
    """Rows below an optional title and an optional header."""

    def __init__(self, file: DataFile, is_name: IsName) -> None:
        super().__init__(file.path)
        self._file = file
        self.form = file.described("a table")
        head = self._head()
        filled = [(number, line) for number, line in head if _holds_cells(line)]
        self.separator = _separator([line for _, line in filled])
        rows = [(number, self._split(number, line)) for number, line in filled]
        self.header, self.header_place = find_heading(rows, is_name)
        self._rows_after = self.header_place
        self._repeats = [cells for number, cells in rows if number <= self.header_place][-2:]
        first = next((row for row in rows if row[0] > self._rows_after), None)
        if first is None:
            raise self.refusal("no rows of numbers were found in it")
        self._first_row: Row = first
        above = [(number, line) for number, line in head if number < first[0]]
        self.title = "\n".join(line for _, line in above)
        self.header = self.header or self._commented_header(above, is_name)
        self.width = len(self.header or first[1])

    def _head(self) -> list[tuple[int, str]]:
        """Return the first lines that are not blank."""
        head: list[tuple[int, str]] = []
        filled = 0
        for first, text in self._file.text_blocks():
            for number, line in enumerate(self._whole_lines(first, text).split("\n"), start=first):
                line = line.strip(" ")
                if line.strip(_EMPTY):
                    head.append((number, line))
                    filled += _holds_cells(line)
                if filled == _HEAD_LINES:
                    return head
        return head

    def _whole_lines(self, first: int, text: str) -> str:
        if len(text) >= 2 * BLOCK and not text.endswith("\n"):
            raise self.error(first + text.count("\n"), f"longer than {BLOCK:,} characters, the limit for a row")
        return plain_spaces(text).removesuffix("\n")

    def _commented_header(self, above: list[tuple[int, str]], is_name: IsName) -> list[str]:
        """Return the names in a comment above the numbers, which is where numpy writes a header."""
        for number, line in reversed(above):
            cells = self._split(number, line.lstrip("# "))
            if len(cells) == len(self._first_row[1]) and any(map(is_name, cells)):
                return cells
        return []

    def take_first_row_as_header(self) -> None:
        self._rows_after = self._first_row[0]

    def _split(self, number: int, line: str) -> list[str]:
        try:
            if '"' in line:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            elif self.separator == " ":
                cells = [cell.replace("\0", " ") for cell in _SPACE_INSIDE_A_CELL.sub("\0", line).split()]
            else:
                cells = line.split(self.separator)
        except csv.Error as error:
            raise self.error(number, f"not a row of CSV: {error}") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _one_by_one(self, numbered: Iterator[tuple[int, str]]) -> tuple[list[int], list[list[str]]]:
        """Return the lines' numbers and cells, each row as wide as the header."""
        places = []
        rows = []
        for number, line in numbered:
            cells = self._split(number, line) if _holds_cells(line) else []
            if not cells or cells in self._repeats:
                continue
            if len(cells) > self.width:
                hint = "; with decimal commas, separate the cells by semicolons" if self.separator == "," else ""
                raise self.error(number, f"{len(cells)} cells where {self.width} were expected{hint}")
            places.append(number)
            rows.append(cells + [""] * (self.width - len(cells)))
        return places, rows

    def _every_cell(self, text: str) -> list[str]:
        """Return the cells of all lines in one list, with _ROW_END between the lines."""
        mark = self.separator
        if '"' not in text:
            return text.replace("\n", f"{mark}{_ROW_END}{mark}").split(None if mark == " " else mark)
        cells = text[1:-1].replace('"\n"', f'"{mark}"{_ROW_END}"{mark}"').split(f'"{mark}"')
        if text.count('"') == 2 * (len(cells) - text.count("\n")) and text[0] == text[-1] == '"':  # all are quoted
            return cells
        ended = text.replace("\n", f"{mark}{_ROW_END}\n").split("\n")
        return list(itertools.chain.from_iterable(csv.reader(ended, delimiter=mark, skipinitialspace=True)))

    def _all_alike(self, text: str, positions: Sequence[int]) -> list[Cells] | None:
        """Return the columns, quickly, if each line is a plain row."""
        if "\n#" in text or text.startswith("#") or _FENCE in text or (self.separator == " " and ":" in text):
            return None
        try:
            cells = self._every_cell(text)
        except csv.Error:
            return None
        period = self.width + 1
        breaks = text.count("\n")
        if len(cells) != period * breaks + self.width or cells[self.width :: period].count(_ROW_END) != breaks:
            return None
        columns = [_stripped(cells[position::period]) for position in positions]
        odd_cells = {"", *(cells[positions[0]] for cells in self._repeats if positions[0] < len(cells))}
        return None if any(cell in columns[0] for cell in odd_cells) else list(columns)

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        for first, text in self._file.text_blocks():
            start = max(first, self._rows_after + 1)
            body = "".join(self._whole_lines(first, text).split("\n", start - first)[start - first :])
            places = start + np.arange(body.count("\n") + 1)
            if "\n\n" in f"\n{body}\n":
                lines = body.split("\n")
                places = places[list(map(bool, lines))]
                body = "\n".join(filter(None, lines))
            if not body:
                continue
            if columns := self._all_alike(body, positions):
                yield Block(places, columns)
                continue
            lines = [line.strip(" ") for line in body.split("\n")]
            numbers, rows = self._one_by_one(zip(places.tolist(), lines, strict=True))
            if rows:
                yield Block(numbers, [[row[position] for row in rows] for position in positions])

    def least_rows(self, most: int) -> int:
        """Count the lines that begin as a number does."""
        if self._file.stored_bytes < 2 * most and not self._file.containers:
            return 0
        count = -min(self._rows_after, sum(line[:1].isdigit() for line in self.title.split("\n")))
        for _, text in self._file.text_blocks():
            letters = np.frombuffer(f"\n{text} ".replace('\n"', "\n").encode(), np.uint8)
            count += int(_MAY_START_A_ROW[letters[np.flatnonzero(letters == ord("\n")) + 1]].sum())
            if count > most:
                break
        return count
