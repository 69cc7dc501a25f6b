"""A sheet of Excel or LibreOffice, read by calamine."""

import datetime
import io
from collections.abc import Iterator, Sequence
from typing import Any

from fadeq.files.containers import DataFile
from fadeq.files.forms.headings import IsName, Row, find_heading
from fadeq.files.forms.table import Block, Table

_LARGEST_BYTES = 2**29
"""Of a workbook's parts, once they are unpacked. A full sheet of a few columns is well within this."""
_HEAD_ROWS = 200
_ROWS_AT_ONCE = 2**16


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()!r} s"
    if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        return f"{value} 00:00:00"
    return str(value).strip()


def _rows(values: list[list[Any]], first: int) -> list[Row]:
    """Return the rows that are not empty, without the empty cells at their ends."""
    rows = []
    for number, row in enumerate(values, start=first):
        cells = list(map(_text, row))
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("# "):
            rows.append((number, cells))
    return rows


def _sheets(file: DataFile) -> dict[str, tuple[int, list[list[Any]]]]:
    """Return each sheet that is not empty: the number of its first row, and its values."""
    from python_calamine import CalamineWorkbook

    with file.open() as stream:
        content = stream.read(_LARGEST_BYTES)
    if max(len(content), sum(file.parts.values())) >= _LARGEST_BYTES:
        raise file.error(f"the workbook is past the limit of {_LARGEST_BYTES >> 20} MB unpacked; save its sheet as CSV")
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        return {name: (sheet.start[0] + 1, sheet.to_python()) for name, sheet in sheets.items() if sheet.start}
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic of its Rust code is no Exception
        raise file.error(f"not a workbook, or one that is damaged: {error}") from None


class Workbook(Table):
    """The first sheet that has a column with a name that is looked for, or else the first."""

    row_word = "row"

    def __init__(self, file: DataFile, is_name: IsName) -> None:
        sheets = _sheets(file)
        heads = {name: _rows(values[:_HEAD_ROWS], first) for name, (first, values) in sheets.items()}
        named = [name for name, head in heads.items() if any(any(map(is_name, cells)) for _, cells in head)]
        choices = named or list(sheets)
        if not choices:
            raise file.error("the workbook has no cells")
        super().__init__(f"{file.path}: sheet {choices[0]!r}")
        self.form = file.described(f"the sheet {choices[0]!r} of a workbook")
        if len(choices) > 1:
            self.warnings.append(f"only its first sheet of data was read; save {choices[1]!r} alone to read that")
        head = heads[choices[0]]
        self._first, self._values = sheets[choices[0]]
        self.header, self.header_place = find_heading(head, is_name)
        self._rows_after = self.header_place
        below = [row for row in head if row[0] > self._rows_after]
        if not below:
            raise self.refusal("no rows of numbers were found in it")
        self._first_row = below[0][0]
        self.title = "\n".join(" ".join(cells) for number, cells in head if number < self._first_row)
        self.width = len(self.header or below[0][1])

    def take_first_row_as_header(self) -> None:
        self._rows_after = self._first_row

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        for start in range(max(0, self._rows_after + 1 - self._first), len(self._values), _ROWS_AT_ONCE):
            rows = _rows(self._values[start : start + _ROWS_AT_ONCE], self._first + start)
            padded = [cells + [""] * self.width for _, cells in rows]
            if rows:
                yield Block([number for number, _ in rows], [[cells[i] for cells in padded] for i in positions])
