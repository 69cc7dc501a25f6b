"""What a search returns."""

from dataclasses import dataclass
from typing import Any, Literal

from fadeq.model.echo import ChannelSummary, FileSummary, notes_on_input
from fadeq.model.metrics import METRICS
from fadeq.model.results import Result, Section

_MOST_ROWS = 100


@dataclass(frozen=True)
class Candidate:
    """One code at its best margin. `value` is the metric, within `low` and `high` if it was simulated."""

    n: int
    k: int
    margin: int
    tail: float | None
    p_undetected: float
    p_undetected_method: str
    p_fail: float
    load: float
    value: float
    method: Literal["exact", "approximate", "simulation"]
    type: str
    code: str
    low: float | None = None
    high: float | None = None
    slots: int | None = None
    tied: bool = False
    """Whether a simulation could not tell this candidate from the best."""

    def shown_value(self) -> str | float:
        if self.method != "simulation":
            return self.value
        if self.high is None:
            return f"{self.value:.4g} (no interval)"
        return f"{self.value:.4g} [{self.low:.4g}, {self.high:.4g}]" if self.low else f"below {self.high:.3g}"


@dataclass(frozen=True)
class Rejection:
    n: int
    k: int
    reason: str
    type: str


@dataclass(frozen=True)
class Optimization(Result):
    """`candidates` are ranked by the `metric`. `best` is None if every code was rejected."""

    channel: ChannelSummary
    tau: int | None
    max_undetected: float | None
    best: Candidate | None
    candidates: tuple[Candidate, ...]
    rejected: tuple[Rejection, ...]
    assumptions: tuple[str, ...]
    metric: str = "tail"
    deadline_seconds: float | None = None
    seed: int | None = None
    """Of the simulations, if there were any."""
    inputs: tuple[FileSummary, ...] = ()
    warnings: tuple[str, ...] = ()

    def _title(self) -> str:
        limit = "" if self.max_undetected is None else f" with undetected errors within {self.max_undetected:g}"
        if self.best is None:
            return f"No code keeps the queue stable{limit}"
        return f"Best{limit}: {self.best.code}"

    def _table(self, title: str, header: tuple[str, ...], rows: list[tuple[Any, ...]], notes: list[str]) -> Section:
        """The first column is the code's family, which is shown only if there are several."""
        if len(rows) > _MOST_ROWS:
            notes = [f"And {len(rows) - _MOST_ROWS:,} more; --json lists them all.", *notes]
        first = 0 if len({code.type for code in self.candidates + self.rejected}) > 1 else 1
        return Section(title if rows else "", header[first:], [row[first:] for row in rows[:_MOST_ROWS]], notes)

    def _sections(self) -> list[Section]:
        goal = METRICS[self.metric].label(self.tau, self.deadline_seconds)
        header = ("type", "n", "k", "margin", goal, "by", "undetected", "by", "failure rate", "load")
        rows = [
            (
                c.type,
                c.n,
                c.k,
                c.margin,
                c.shown_value(),
                c.method,
                c.p_undetected,
                c.p_undetected_method,
                c.p_fail,
                c.load,
            )
            for c in self.candidates
        ]
        notes = [*self.assumptions, *(f"Warning: {warning}" for warning in self.warnings)]
        fell_out = [(code.type, code.n, code.k, code.reason) for code in self.rejected]
        return [
            Section(self._title(), notes=notes_on_input(self)),
            self._table("", header, rows, notes),
            self._table("Fell out", ("type", "n", "k", "why"), fell_out, []),
        ]
