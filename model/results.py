"""What every result can do: turn into strict JSON, and lay itself out for a terminal or a notebook."""

import dataclasses
import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Section(NamedTuple):
    """A table, with lines of text below it. Any part may be empty."""

    title: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    notes: Sequence[str] = ()
    code: str = ""
    """Text to copy, shown exactly as it is."""

    @property
    def has_content(self) -> bool:
        return bool(self.title or self.rows or self.notes or self.code)


def cell(value: object) -> str:
    """Return a value as a table shows it."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def thinned(last: int, tau: int | None = None) -> list[int]:
    """Return at most about 40 values of τ from 0 to `last`, and the one that was asked for."""
    return sorted({*range(0, last + 1, max(1, math.ceil(last / 40))), tau or 0})


def plain(value: Any) -> Any:
    """Return a value in JSON's types. Infinity and NaN, which JSON lacks, become None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return {key: plain(item) for key, item in (value if isinstance(value, Mapping) else vars(value)).items()}


@dataclasses.dataclass(frozen=True)
class Result:
    """The base of what fadeq's functions return."""

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return plain(self)

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        def tagged(tag: str, values: Sequence[object]) -> str:
            return "".join(f"<{tag}>{html.escape(cell(value))}</{tag}>" for value in values)

        parts = []
        for title, header, rows, notes, code in self._sections():
            if title:
                parts.append(tagged("h4", [title]))
            if rows:
                body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
                parts.append(f"<table><thead><tr>{tagged('th', header)}</tr></thead>{body}</table>")
            parts.append(tagged("p", notes))
            if code:
                parts.append(tagged("pre", [code]))
        return "\n".join(parts)


@dataclasses.dataclass(frozen=True)
class Written(Result):
    """A file that a command wrote."""

    path: str

    def _sections(self) -> list[Section]:
        return [Section(notes=[f"Wrote {self.path}."])]
