"""What a simulation returns."""

import math
from dataclasses import dataclass
from typing import Literal

from fadeq.model.echo import ChannelSummary
from fadeq.model.results import Result, Section, thinned


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % interval.

    If the event was seen too seldom for an interval, `low` is 0 and `high` is an upper bound.
    Where nothing can be said, a field is None.
    """

    value: float | None
    low: float | None
    high: float | None

    @classmethod
    def of(cls, *numbers: float) -> "Estimate":
        return cls(*(float(number) if math.isfinite(number) else None for number in numbers))

    def __str__(self) -> str:
        if self.value is None:
            return "no data"
        if self.low is None or self.high is None:
            return f"{self.value:.5g} (too little data for an interval)"
        if self.low == 0:
            return f"below {self.high:.3g} ({f'{self.value:.2g} seen' if self.value else 'never seen'})"
        return f"{self.value:.5g} [{self.low:.5g}, {self.high:.5g}]"

    def brief(self) -> str:
        """Return a short form for wide tables: the value and how far its interval reaches."""
        if self.value is None or self.high is None:
            return "no data" if self.value is None else f"{self.value:.2g} (no interval)"
        return f"{self.value:.4g} ±{100 * relative_half_width(self):.2g}%" if self.low else f"< {self.high:.2g}"


def relative_half_width(estimate: Estimate) -> float:
    """Return how far the interval reaches on its wider side, over the value; infinity for a mere bound."""
    if not (estimate.value and estimate.low and estimate.high):
        return math.inf
    return max(estimate.high - estimate.value, estimate.value - estimate.low) / estimate.value


def until_unseen(tail: tuple[Estimate, ...], tau: int | None = None) -> list[int]:
    """Return the τ worth showing: up to the first that was never exceeded, and the one asked for."""
    last = next((i for i, estimate in enumerate(tail) if not estimate.value), len(tail) - 1)
    return thinned(last, tau) if tail else []


@dataclass(frozen=True)
class PacketCounts:
    arrived: int
    delivered: int
    queued: int
    resent: int
    corrupted: int


@dataclass(frozen=True)
class Outcomes:
    success: int
    detected: int
    undetected: int


@dataclass(frozen=True)
class DelayQuantile:
    probability: float
    seconds: Estimate


@dataclass(frozen=True)
class DelayTail:
    """Pr(delay > seconds)."""

    seconds: float
    probability: Estimate


@dataclass(frozen=True)
class Simulation(Result):
    """queue_tail[τ] is Pr(Q > τ). An unstable link has no steady state: its means are None, its tails empty."""

    code: str
    channel: ChannelSummary
    method: Literal["plain", "splitting"]
    shortcut: bool
    seed: int
    tau: int | None
    slots: int
    codewords: int
    seconds: float
    stable: bool
    interrupted: bool
    long_enough: bool
    packets: PacketCounts
    outcomes: Outcomes
    p_fail: Estimate
    p_undetected: Estimate
    utilisation: Estimate
    goodput_bits_per_second: Estimate
    mean_queue: Estimate | None
    mean_delay_seconds: Estimate | None
    queue_tail: tuple[Estimate, ...]
    delay_quantiles: tuple[DelayQuantile, ...]
    delay_tail: tuple[DelayTail, ...]
    warnings: tuple[str, ...]

    def warning_lines(self) -> list[str]:
        return [f"Warning: {warning}" for warning in self.warnings]

    def _sections(self) -> list[Section]:
        how = ", with splitting" * (self.method == "splitting") + ", with the shortcut" * self.shortcut
        run = f"{self.slots:,} slots and {self.codewords:,} codewords in {self.seconds:.3g} s{how}; seed {self.seed}."
        packets = ", ".join(f"{count:,} {name}" for name, count in vars(self.packets).items())
        figures = [
            ("failure rate", self.p_fail),
            ("undetected-error rate", self.p_undetected),
            ("utilisation", self.utilisation),
            ("goodput (bit/s)", self.goodput_bits_per_second),
            ("mean queue (packets)", self.mean_queue),
            ("mean delay (s)", self.mean_delay_seconds),
            *((f"{100 * q.probability:g} % delay quantile (s)", q.seconds) for q in self.delay_quantiles),
        ]
        tail = [(tau, self.queue_tail[tau]) for tau in until_unseen(self.queue_tail, self.tau)]
        return [
            Section(self.code, notes=[str(self.channel), run, f"Packets: {packets}."]),
            Section("", ("figure", "estimate [95 % interval]"), [row for row in figures if row[1]]),
            Section("", ("τ", "Pr(Q > τ)"), tail, self.warning_lines()),
        ]
