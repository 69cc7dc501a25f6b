"""Units of time and of size, wherever a file has them: in a column's name, below it, or in its cells."""

import re
from collections.abc import Collection

from fadeq.files.forms.table import column_key
from fadeq.model.durations import UNIT_SECONDS

_PARTS_OF_A_DATE = ("hour", "minute")
"""In a column's name these tell what time it is, and are no unit."""
SECONDS = {name: float(seconds) for name, seconds in UNIT_SECONDS.items() if name not in _PARTS_OF_A_DATE}
BITS = {"bit": 1, "bits": 1, "byte": 8, "bytes": 8, "octet": 8, "octets": 8}


def _words(name: str) -> list[str]:
    """Return the words of a name. A capital B alone is a byte; a small one could be either."""
    spelt = re.sub(r"(?<![A-Za-z])B(?![A-Za-z])", "bytes", name)
    return [word for word in column_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spelt)).split("_") if word != "in"]


def is_unit(cell: str) -> bool:
    unit = "".join(_words(cell))
    return unit in SECONDS or unit in BITS


def stem_of(name: str, stems: Collection[str], units: Collection[str]) -> str | None:
    """Return which of the stems a name is, with or without a unit after it: 'TimeMs' is 'time'."""
    joined = "".join(_words(name))
    if joined in stems:
        return joined
    return next((joined.removesuffix(unit) for unit in units if joined.removesuffix(unit) in stems), None)


def unit_of(name: str, stems: Collection[str], units: Collection[str]) -> str | None:
    """Return the unit that ends a name, as a word of its own or joined to one of the stems."""
    words = _words(name)
    joined = "".join(words)
    for ending in (joined.removeprefix(stem_of(name, stems, units) or ""), *words[-1:]):
        if ending in units:
            return ending
    return None


def unit_in_text(text: str) -> str | None:
    """Return the unit of time that a title or a comment gives, as in 'times in ms' or 'unit: us'."""
    found = re.search(r"\b(?:times?|timestamps?|units?)\b(?: (?:is|are))? ?(?:in |[:=(\[]) ?(\S+)", text, re.IGNORECASE)
    unit = column_key(found[1]) if found else ""
    return unit if unit in SECONDS else None


def unit_in_cell(cell: str, units: Collection[str]) -> tuple[str, str] | None:
    """Return the unit that follows a number, as it is spelt there and as it is known."""
    found = re.fullmatch(r"[-+\d.,]+(?:[eE][-+]?\d+)?(\s*[^\d\s]+)", cell)
    unit = "".join(_words(found[1])) if found else ""
    return (found[1], unit) if found and unit in units else None
