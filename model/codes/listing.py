"""Which codes exist at one length."""

from dataclasses import dataclass

from fadeq.model.codes.bch_polynomials import capabilities, check_length
from fadeq.model.results import Result, Section


@dataclass(frozen=True)
class CodeEntry:
    k: int
    t: int


@dataclass(frozen=True)
class CodeList(Result):
    """The BCH codes of one length."""

    n: int
    codes: tuple[CodeEntry, ...]

    def _sections(self) -> list[Section]:
        rows = [(code.k, code.t, f"{code.k / self.n:.3f}") for code in self.codes]
        return [Section(f"BCH codes of length {self.n}", ("k", "t", "rate"), rows)]


def codes(n: int) -> CodeList:
    """List each message length k of the BCH codes of length n, with the number of errors t it corrects."""
    check_length(n)
    return CodeList(n, tuple(CodeEntry(k, t) for k, t in capabilities(n).items()))
