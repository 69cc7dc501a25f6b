"""What a simulation returns."""

import math
from dataclasses import dataclass

from fadeq.model.echo import ChannelSummary, FileSummary, notes_on_input
from fadeq.model.metrics import METRICS
from fadeq.model.results import Result, Section, thinned
from fadeq.sim.estimates.plan import Method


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
        return cls(*[float(number) if math.isfinite(number) else None for number in numbers])

    def is_below(self, floor: float | None) -> bool:
        """Return whether the whole interval lies below a value."""
        return floor is not None and self.high is not None and self.high < floor

    def __str__(self) -> str:
        if self.value is None:
            return "no data"
        if self.low is None or self.high is None:
            return f"{self.value:.5g} (too little data for an interval)"
        if self.high == 0:
            return "0"
        if self.low == 0:
            return f"below {self.high:.3g} ({f'{self.value:.2g} seen' if self.value else 'never seen'})"
        return f"{self.value:.5g} [{self.low:.5g}, {self.high:.5g}]"

    def brief(self) -> str:
        """Return a short form for wide tables: the value and how far its interval reaches."""
        if self.value is None or self.high is None:
            return "no data" if self.value is None else f"{self.value:.2g} (no interval)"
        if self.low:
            return f"{self.value:.4g} ±{100 * relative_half_width(self):.2g}%"
        return f"< {self.high:.2g}" if self.high else "0"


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
    dropped: int = 0


@dataclass(frozen=True)
class Drops:
    """Dropped packets, by the key of [arq] that ended them."""

    attempts: int = 0
    buffer: int = 0
    lifetime: int = 0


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
    method: Method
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
    metric: str = "tail"
    deadline_seconds: float | None = None
    p_late: Estimate | None = None
    p_lost: Estimate | None = None
    p_frame_fail: Estimate | None = None
    p_corrupted: Estimate | None = None
    frames: int | None = None
    drops: Drops = Drops()
    inputs: tuple[FileSummary, ...] = ()

    def warning_lines(self) -> list[str]:
        return [f"Warning: {warning}" for warning in self.warnings]

    def _run_line(self) -> str:
        line = f"{self.slots:,} slots and {self.codewords:,} codewords in {self.seconds:.3g} s"
        if self.method != "plain":
            line += f", with {self.method}"
        if self.shortcut:
            line += ", with the shortcut"
        return f"{line}; seed {self.seed}."

    def _packet_line(self) -> str:
        counts = [f"{count:,} {name}" for name, count in vars(self.packets).items() if name != "dropped"]
        if self.packets.dropped:
            causes = ", ".join(f"{count:,} by {cause}" for cause, count in vars(self.drops).items() if count)
            counts.append(f"{self.packets.dropped:,} dropped ({causes})")
        return f"Packets: {', '.join(counts)}."

    def _figures(self) -> list[tuple[str, Estimate | None]]:
        """What the paper's link has no use for is shown only on links that have."""
        names = ["p_late", "p_fail", "p_undetected"]
        if self.packets.dropped or self.metric == "p_lost":
            names.insert(1, "p_lost")
        if self.frames != self.codewords or self.metric == "p_frame_fail":
            names.append("p_frame_fail")
        if self.packets.resent or self.packets.corrupted or self.metric == "p_corrupted":
            names.append("p_corrupted")
        return [
            *((METRICS[name].label(self.tau, self.deadline_seconds), getattr(self, name)) for name in names),
            ("utilisation", self.utilisation),
            ("goodput (bit/s)", self.goodput_bits_per_second),
            ("mean queue (packets)", self.mean_queue),
            ("mean delay (s)", self.mean_delay_seconds),
            *((f"{100 * q.probability:g} % delay quantile (s)", q.seconds) for q in self.delay_quantiles),
        ]

    def _sections(self) -> list[Section]:
        tail = [(tau, self.queue_tail[tau]) for tau in until_unseen(self.queue_tail, self.tau)]
        return [
            Section(self.code, notes=[*notes_on_input(self), self._run_line(), self._packet_line()]),
            Section("", ("figure", "estimate [95 % interval]"), [row for row in self._figures() if row[1]]),
            Section("", ("τ", "Pr(Q > τ)"), tail, self.warning_lines()),
        ]
