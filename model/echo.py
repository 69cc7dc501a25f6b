"""What every result says back about its input, so that a swapped parameter or a wrong unit shows at a glance."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from fadeq.model.chains import Chain, describe
from fadeq.model.durations import in_words
from fadeq.model.replayed import Replayed
from fadeq.model.scenario import Scenario, channel_model, quickest_delivery_seconds
from fadeq.model.traces import ErrorTrace, TrafficTrace


@dataclass(frozen=True)
class ChannelSummary:
    """A fade is a stay in the states whose error probability is above the mean, in steps of the channel.

    In a trace the states are hidden, and a fade is a run of errors.
    """

    mean_error_rate: float
    mean_fade_length: float | None
    per: str = "bit"

    def __str__(self) -> str:
        rate, steps = ("frame loss rate", "frames") if self.per == "frame" else ("error rate", "channel uses")
        fades = "no fades"
        if self.mean_fade_length is not None:
            fades = f"mean fade length {self.mean_fade_length:.6g} {steps}"
        return f"Channel: mean {rate} {self.mean_error_rate:.6g}, {fades}."


def summarize_channel(scenario: Scenario) -> ChannelSummary:
    channel = channel_model(scenario)
    if isinstance(channel, Chain):
        return ChannelSummary(*describe(channel), scenario.channel.per)
    burst = channel.errors / channel.bursts if channel.bursts else None
    return ChannelSummary(channel.errors / channel.symbols, burst, scenario.channel.per)


@dataclass(frozen=True)
class FileSummary:
    """What a file of measurements was understood as. The figures of the other kind of file are None."""

    file: str
    read_as: str
    symbols: int | None = None
    errors: int | None = None
    error_rate: float | None = None
    packets: int | None = None
    duration_seconds: float | None = None
    packets_per_second: float | None = None
    mean_bits: float | None = None
    """None also where the file has no sizes, or their unit is not known."""

    def __str__(self) -> str:
        start = f"Read {self.file} as {self.read_as}" if self.read_as else f"Read {self.file}"
        if self.duration_seconds is None:
            return f"{start}: {self.symbols:,} symbols with {self.errors:,} errors, a rate of {self.error_rate:.6g}."
        timing = f"{self.packets:,} packets over {in_words(self.duration_seconds)}"
        sizes = "no sizes" if self.mean_bits is None else f"mean size {self.mean_bits:.6g} bits"
        return f"{start}: {timing}, {self.packets_per_second:.6g} packets a second, {sizes}."


def summarize_file(file: str, trace: ErrorTrace | TrafficTrace) -> FileSummary:
    name = PurePath(file.strip()).name  # so that a result is the same from any folder
    if isinstance(trace, ErrorTrace):
        return FileSummary(name, trace.read_as, trace.symbols, trace.errors, trace.errors / trace.symbols)
    return FileSummary(
        name,
        trace.read_as,
        packets=len(trace.seconds),
        duration_seconds=float(trace.seconds[-1]),
        packets_per_second=len(trace.seconds) / trace.period,
        mean_bits=None if trace.bits is None else float(trace.bits.mean()),
    )


def summarize_files(scenario: Scenario) -> tuple[FileSummary, ...]:
    """Return what each file that the scenario names was understood as: the channel's, then the arrivals'."""
    tables = (scenario.channel, scenario.arrivals)
    return tuple(summarize_file(table.file, table.trace) for table in tables if isinstance(table, Replayed))


def data_files(scenario: Scenario) -> list[str]:
    """Return where the files that the scenario has read are."""
    tables = [table for table in (scenario.channel, scenario.arrivals) if isinstance(table, Replayed)]
    return [path for table in tables for path in table._whereabouts.values()]


def _deadline_warnings(scenario: Scenario) -> list[str]:
    deadline = scenario.run.deadline
    quickest = quickest_delivery_seconds(scenario)
    if deadline is None or deadline >= quickest:
        return []
    return [
        f"the deadline of {in_words(deadline)} is shorter than the quickest possible delivery, "
        f"{in_words(quickest)}, so every packet is late."
    ]


def input_warnings(scenario: Scenario) -> list[str]:
    """Return what the user should know about the scenario itself, whatever is then done with it.

    That is each guess about a file, each setting that was mended, and a deadline that cannot be met.
    """
    found = []
    for name in ("channel", "arrivals", "link"):
        found += [f"{name}.{warning}." for warning in getattr(scenario, name).warnings()]
    return found + _deadline_warnings(scenario)


def notes_on_input(result: Any) -> list[str]:
    """Return the lines with which a result says what it took its channel and its files for."""
    return [*map(str, result.inputs), str(result.channel)]
