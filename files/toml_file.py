"""Reading a TOML file into tables with tidy keys."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fadeq.files.text import UNDECODED, open_text, plain_spaces
from fadeq.model import limits
from fadeq.model.errors import InputError, shown
from fadeq.model.fields import folded

_HINTS = (
    (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point and no thousands separators"),
    (r"=\s*[\d.]+\s*%", "write a fraction, such as 0.05, in place of a percentage"),
    (r"[\u2018\u2019\u201c\u201d]", 'use straight quotes (")'),
    (r"=\s*(True|TRUE|False|FALSE)", "write true and false in lower case"),
    (r'=\s*"[^"]*\\', "write a path with / or between single quotes"),
    (r"=\s*[A-Za-z]", "put text between quotes"),
    (r"=\s*\.\d", "write a 0 before the decimal point"),
)


def tidy(value: Any, place: str = "") -> Any:
    """Return a copy of nested tables with keys and `type` values in lower case, without stray spaces."""
    if place.count(".") > 8:
        raise InputError(f"{place[:60]}: nested too deeply")
    if hasattr(value, "tolist"):  # from numpy
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [tidy(item, place + ".") for item in value]
    if not isinstance(value, Mapping):
        return value
    table: dict[str, Any] = {}
    for spelling, item in value.items():
        key = folded(str(spelling))
        if key in table:
            raise InputError(f"{place}{key}: given twice, in different spellings; keep one")
        table[key] = folded(item) if key == "type" else tidy(item, f"{place}{key}.")
    return table


def _syntax_error(path: Path, text: str, error: Exception) -> InputError:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
    if not found:
        return InputError(f"{path}: not valid TOML: {error}")
    line = text.split("\n")[int(found[2]) - 1].strip()
    hint = next((f"; {advice}" for pattern, advice in _HINTS if re.search(pattern, line)), "")
    return InputError(f"{path}: line {found[2]}: not valid TOML ({found[1].lower()}) in {shown(line)}{hint}")


def _check_decoded(path: Path, text: str, tables: dict[str, Any]) -> None:
    if UNDECODED not in str(tables):
        return
    lines = text.split("\n")
    suspects = [number for number, line in enumerate(lines, start=1) if UNDECODED in line]
    number = next((n for n in suspects if UNDECODED in lines[n - 1].partition("#")[0]), suspects[0] if suspects else 1)
    raise InputError(f"{path}: line {number}: text in an unknown code page; save the file as UTF-8")


def read_toml(path: Path) -> dict[str, Any]:
    with open_text(path) as file:
        text = file.read(limits.SCENARIO_BYTES + 1)
        if max(len(text), path.stat().st_size) > limits.SCENARIO_BYTES:
            raise InputError(f"{path}: larger than 1 MB, the limit for a scenario file")
    text = plain_spaces(text)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(path, text, error) from None
    try:
        tables = tidy(tables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    _check_decoded(path, text, tables)
    return tables
