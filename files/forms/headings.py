"""Finding the header among the first rows of text or of a sheet."""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

from fadeq.files.forms.table import column_key
from fadeq.files.units import is_unit

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
IsName = Callable[[str], int]
"""Tells the names of columns that the reader looks for: SURE, LIKELY if a title could have the word too, or 0."""
LIKELY, SURE = 1, 2

_VALUE = re.compile(
    r"[-+\u2212]?([\d.,]+(e[-+]?\d+)? ?(%|[mµμun]?s|b|bits?|bytes?)?|nan|inf(inity)?|true|false|#?n/?a|null)"
    r"|[^a-z]*(\w{3} \d+, \d+ |\d+ days? |\dT)?\d+:\d\d:\d\d.{0,20}",
    re.IGNORECASE,
)


class Heading(NamedTuple):
    names: list[str]
    last_line: int
    """The rows of data begin after this."""


def _named_row(rows: list[Row], is_name: IsName) -> int | None:
    """Return the first row that has a name that is looked for, or else the last row of text above the numbers."""
    ranks = [max(map(is_name, cells), default=0) for _, cells in rows]
    if SURE in ranks:
        return ranks.index(SURE)
    for index, (above, below) in enumerate(itertools.pairwise(rows)):
        is_all_text = not any(map(_VALUE.fullmatch, above[1]))
        stands_on_data = not ranks[index + 1] and (_holds_units(below[1]) or any(map(_VALUE.fullmatch, below[1])))
        if ranks[index] and is_all_text and stands_on_data:
            return index
    first_of_numbers = next((i for i, (_, cells) in enumerate(rows) if any(map(_VALUE.fullmatch, cells))), len(rows))
    if first_of_numbers > 1 and _holds_units(rows[first_of_numbers - 1][1]):
        return first_of_numbers - 2
    return first_of_numbers - 1 if first_of_numbers else None


def _holds_units(cells: list[str]) -> bool:
    return any(is_unit(cell) or cell == "-" for cell in cells) and not any(map(_VALUE.fullmatch, cells))


def _is_numbered_by_pandas(cells: list[str]) -> bool:
    """pandas heads its index with nothing, and unnamed columns with 0, 1, 2, ..."""
    numbers = cells[1:] if cells[:1] == [""] else cells
    return (len(cells) > 2 or len(numbers) < len(cells)) and numbers == list(map(str, range(len(numbers))))


def find_heading(rows: list[Row], is_name: IsName) -> Heading:
    """A row of units below the names becomes part of them."""
    index = _named_row(rows, is_name)
    if index is None:
        is_header = len(rows) > 1 and _is_numbered_by_pandas(rows[0][1])
        return Heading(rows[0][1], rows[0][0]) if is_header else Heading([], 0)
    line, names = rows[index]
    if index + 1 < len(rows) and _holds_units(rows[index + 1][1]) and rows[index + 1][1] != names:
        line, units = rows[index + 1]
        units = units + [""] * len(names)
        names = [f"{name} {unit}" if is_unit(unit) else name for name, unit in zip(names, units, strict=False)]
    return Heading(names, line)


def names_sought(choice: str | int | None, usual: IsName) -> IsName:
    """Return what marks the header: the name that the user chose, or else the usual ones."""
    if choice is None or str(choice).isdecimal():
        return usual
    return lambda name: SURE if column_key(name) == column_key(str(choice)) else 0
