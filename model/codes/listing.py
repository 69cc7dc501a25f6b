"""Which codes exist at one length."""

from dataclasses import dataclass
from typing import Any

from fadeq.model import limits
from fadeq.model.codes.families import FAMILIES
from fadeq.model.codes.family import CodeTable
from fadeq.model.errors import check_count
from fadeq.model.results import Result, Section


@dataclass(frozen=True)
class CodeEntry:
    """`parent` is the (n, k) that the code comes from. `keys` are what its table needs beside type, n and k."""

    k: int
    t: int
    parent: tuple[int, int] | None = None
    keys: tuple[str, ...] = ()


@dataclass(frozen=True)
class CodeList(Result):
    """The BCH codes of one length, their extended and expurgated `variants`, and `notes` on the other families."""

    n: int
    codes: tuple[CodeEntry, ...]
    variants: tuple[CodeEntry, ...] = ()
    notes: tuple[str, ...] = ()

    def _row(self, code: CodeEntry) -> tuple[Any, ...]:
        return code.k, code.t, f"{code.k / self.n:.3f}", code.parent

    def _sections(self) -> list[Section]:
        header = ("k", "t", "rate", "parent")
        sections = []
        for keys in dict.fromkeys(code.keys for code in self.codes + self.variants):
            rows = [self._row(code) for code in self.codes + self.variants if code.keys == keys]
            title = f"With {' and '.join(keys)}" if keys else f"BCH codes of length {self.n}"
            sections.append(Section(title, header, rows))
        return [*sections, Section(notes=self.notes)]


def _entry(code: CodeTable) -> CodeEntry:
    changed = code.model_dump(exclude_defaults=True, exclude={"type", "n", "k"})
    keys = tuple(f"{key} = {str(value).lower()}" for key, value in changed.items())
    return CodeEntry(code.k, code.t or 0, code.parent, keys)


def codes(n: int) -> CodeList:
    """List the codes of length n: each message length k, the errors t that it corrects, and its parent."""
    n = check_count("n", n, 1, limits.CODE_LENGTH)
    families = [family for family in FAMILIES.values() if n in family.lengths]
    entries = [_entry(code) for family in families for code in family.listed(n)]
    return CodeList(
        n,
        codes=tuple(entry for entry in entries if not entry.keys),
        variants=tuple(entry for entry in entries if entry.keys),
        notes=tuple(family.summary(n) for family in families),
    )
