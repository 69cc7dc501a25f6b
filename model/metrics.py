"""The figures that a run, a target, a search or a report can work on. A new figure needs one entry in METRICS."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from fadeq.model.durations import in_words

if TYPE_CHECKING:
    from fadeq.model.scenario import Scenario

DELAY_QUANTILES = (0.5, 0.9, 0.99, 0.999)
USUAL_TAU = 4
"""Where tables show the tail when no τ was asked for. The paper's plots use it."""


class Metric(NamedTuple):
    """Lower is better. Simulations and analyses hold the figure in a field of the metric's name."""

    name: str
    title: str
    """For headings and axes, with {tau} and {deadline} to fill in."""
    obstacle: Callable[["Scenario"], str | None]
    """Returns why the figure means nothing on a link, if that is so."""
    of_queue: bool = True
    """Whether the figure needs a queue with a steady state."""
    is_probability: bool = True
    per: str | None = None
    """For the figures that a rare-event run serves: whether they are a share of slots, packets, frames or codewords."""

    def label(self, tau: int | None = None, deadline_seconds: float | None = None) -> str:
        deadline = "deadline" if deadline_seconds is None else in_words(deadline_seconds)
        return self.title.format(tau="τ" if tau is None else tau, deadline=deadline)

    def read(self, fields: Mapping[str, Any], tau: int | None = None) -> Any:
        """Return the figure from the fields of a simulation or an analysis, or None if they lack it."""
        if self.name != "tail":
            return fields.get(self.name)
        tail = fields.get("queue_tail", ())
        if tau is None or tau >= len(tail):
            return None
        return tail[tau]

    def predicted(self, analysis: Mapping[str, Any], tau: int | None = None) -> float | None:
        """Return the theory's value of what a simulation measures, which is only what is transmitted."""
        transmitted = analysis.get(f"{self.name}_transmitted")
        return self.read(analysis, tau) if transmitted is None else transmitted

    def is_exact(self, analysis: Mapping[str, Any]) -> bool:
        """Return whether `predicted` is exact."""
        if self.of_queue:
            return analysis.get("queue_method") == "exact"
        if self.name == "p_undetected" and analysis.get("p_undetected_exact") != analysis.get("p_undetected"):
            return False
        return analysis.get(f"{self.name}_method", "exact") == "exact" and self.name in analysis


def _always_applies(scenario: "Scenario") -> None:
    return None


def _needs_deadline(scenario: "Scenario") -> str | None:
    if scenario.run.deadline is None:
        return "it needs a deadline, as in --deadline 20ms"
    return None


def _needs_drops(scenario: "Scenario") -> str | None:
    if not scenario.arq.drops_packets:
        return "no packet is ever dropped without arq.max_attempts, arq.buffer_packets or arq.lifetime_seconds"
    return None


def _needs_decoder(scenario: "Scenario") -> str | None:
    if scenario.channel.per == "frame":
        return 'no decoder runs with channel.per = "frame"; p_frame_fail counts the lost frames'
    return None


def _needs_real_crc(scenario: "Scenario") -> str | None:
    if scenario.link.real_crc is None:
        return 'the genie and the ideal CRC pass no wrong packet; set link.verification = "crc", with a real link.crc'
    return _needs_decoder(scenario)


METRICS = {
    metric.name: metric
    for metric in (
        Metric("tail", "Pr(Q > {tau})", _always_applies, per="slots"),
        Metric("p_late", "Pr(delay > {deadline})", _needs_deadline, per="packets"),
        Metric("p_lost", "share of packets lost", _needs_drops, per="packets"),
        Metric("p_fail", "failure rate", _needs_decoder, of_queue=False, per="codewords"),
        Metric("p_frame_fail", "frame failure rate", _always_applies, of_queue=False, per="frames"),
        Metric("p_undetected", "undetected-error rate", _needs_decoder, of_queue=False, per="codewords"),
        Metric("p_corrupted", "share of packets corrupted", _needs_real_crc, of_queue=False),
        Metric("mean_delay_seconds", "mean delay (s)", _always_applies, is_probability=False),
    )
}


def chosen_metric(name: str | None, tau: int | None, deadline: float | None) -> Metric:
    """Return the metric that a [run] table names, or else its default."""
    if name is not None:
        return METRICS[name]
    if deadline is not None and tau is None:
        return METRICS["p_late"]
    return METRICS["tail"]
