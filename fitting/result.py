"""What a fit returns."""

import json
from dataclasses import dataclass
from typing import Any

from fadeq.fitting.runs import RunLengths
from fadeq.model.echo import ChannelSummary, FileSummary
from fadeq.model.results import Result, Section
from fadeq.sim.estimates.result import Estimate


@dataclass(frozen=True)
class Memoryless:
    """The binary symmetric channel with the trace's error rate. A lower `bic` than the fit's prefers it."""

    channel: dict[str, Any]
    log_likelihood: float
    bic: float


@dataclass(frozen=True)
class Fit(Result):
    """`channel` is a scenario's table, per symbol of the trace. `error_rate` is the trace's own."""

    symbols: int
    errors: int
    error_rate: float
    channel: dict[str, Any]
    summary: ChannelSummary
    parameters: dict[str, Estimate]
    log_likelihood: float
    bic: float
    memoryless: Memoryless
    bursty: bool
    warnings: tuple[str, ...]
    gaps: RunLengths
    bursts: RunLengths
    inputs: tuple[FileSummary, ...] = ()

    def _sections(self) -> list[Section]:
        def limit(value: float | None) -> str | None:
            return None if value is None else f"{value:.4g}"

        trace = f"{self.symbols:,} symbols with {self.errors:,} errors, a rate of {self.error_rate:.6g}"
        rows = [(name, e.value, limit(e.low), limit(e.high)) for name, e in self.parameters.items()]
        models: list[tuple[str, Fit | Memoryless]] = [("fitted", self), ("memoryless", self.memoryless)]
        scores = [(name, f"{model.log_likelihood:,.2f}", f"{model.bic:,.2f}") for name, model in models]
        unit = "The parameters are per bit. If each symbol is a whole packet, fit again with --per frame."
        if self.summary.per == "frame":
            unit = "The parameters are per frame: the channel moves once a slot, and loses whole frames."
        notes = [*map(str, self.inputs), str(self.summary), unit, *(f"Warning: {line}" for line in self.warnings)]
        table = "\n".join(["[channel]", *(f"{key} = {json.dumps(value)}" for key, value in self.channel.items())])
        return [
            Section(trace, ("parameter", "estimate", "95 % low", "95 % high"), rows),
            Section("", ("model", "log-likelihood", "BIC (lower is better)"), scores, notes),
            Section(code=table),
        ]
