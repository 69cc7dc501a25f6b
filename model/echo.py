"""What every result says back about its input, so that a swapped parameter or a wrong unit shows at a glance."""

from dataclasses import dataclass

from fadeq.model.chains import Chain, describe
from fadeq.model.durations import in_words
from fadeq.model.scenario import Scenario, channel_model, quickest_delivery_seconds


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


def input_warnings(scenario: Scenario) -> list[str]:
    """Return what the user should know about the scenario itself, whatever is then done with it."""
    deadline, quickest = scenario.run.deadline, quickest_delivery_seconds(scenario)
    if deadline is not None and deadline < quickest:
        return [
            f"the deadline of {in_words(deadline)} is shorter than the quickest possible delivery, "
            f"{in_words(quickest)}, so every packet is late."
        ]
    return []
