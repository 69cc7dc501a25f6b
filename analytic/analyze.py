"""The theory's answer for one scenario."""

from dataclasses import dataclass
from typing import Literal

from fadeq.analytic.asymptotics import decay_rate
from fadeq.analytic.link import LinkTheory, order_matters
from fadeq.analytic.outcomes import check_method
from fadeq.files.scenario_file import Source, with_run
from fadeq.model.echo import ChannelSummary, summarize_channel
from fadeq.model.errors import InputError, check_probability
from fadeq.model.results import Result, Section, thinned
from fadeq.model.scenario import Scenario, slot_seconds


@dataclass(frozen=True)
class Analysis(Result):
    """queue_tail[τ] is Pr(Q > τ). If the link is unstable or `queue_method` is "none", the queue's figures are absent.

    p_fail and p_undetected are stationary. Their `_transmitted` twins count only the codewords that are sent.
    For a random code p_undetected is the paper's bound, and p_undetected_exact the ensemble's true mean.
    """

    code: str
    channel: ChannelSummary
    t: int | None
    load: float
    stable: bool
    p_fail: float
    p_undetected: float
    p_undetected_method: str
    p_undetected_exact: float | None
    p_fail_transmitted: float | None
    p_undetected_transmitted: float | None
    queue_method: Literal["exact", "approximate", "none"]
    mean_queue: float | None
    mean_delay_seconds: float | None
    queue_tail: tuple[float, ...]
    decay_rate: float | None
    tau: int | None
    target: float | None
    max_packets_per_second: float | None
    assumptions: tuple[str, ...]

    def _sections(self) -> list[Section]:
        method = self.p_undetected_method
        figures = [
            ("load (stability factor)", self.load),
            ("stable", self.stable),
            ("failure rate, stationary", self.p_fail),
            ("failure rate per transmitted codeword", self.p_fail_transmitted),
            (f"undetected-error rate, stationary ({method})", self.p_undetected),
            (f"undetected-error rate per transmitted codeword ({method})", self.p_undetected_transmitted),
            ("undetected-error rate, stationary (exact)", self.p_undetected_exact if method == "bound" else None),
            ("mean queue (packets)", self.mean_queue),
            ("mean delay (s)", self.mean_delay_seconds),
            ("decay of the tail per packet", self.decay_rate),
            (f"most packets per second for Pr(Q > {self.tau}) ≤ {self.target}", self.max_packets_per_second),
        ]
        tail = [(tau, self.queue_tail[tau]) for tau in thinned(len(self.queue_tail) - 1, self.tau) if self.queue_tail]
        unstable = ["The link is unstable: the queue grows without end and has no steady state."] * (not self.stable)
        return [
            Section(self.code, notes=[str(self.channel)]),
            Section("", ("figure", "value"), [row for row in figures if row[1] is not None]),
            Section("", ("τ", f"Pr(Q > τ), {self.queue_method}"), tail, [*unstable, *self.assumptions]),
        ]


def analyze(
    scenario: Source, *, tau: int | None = None, target: float | None = None, undetected: str = "exact"
) -> Analysis:
    """Solve a link's queue. The tail runs to τ = 30, or to `tau` if that is more.

    With a `target`, also find the largest arrival rate that keeps Pr(Q > tau) within it. `undetected` is
    "exact" (where the code's weights can be enumerated, else approximate), "approximate" or "paper".
    """
    scenario = with_run(scenario, tau=tau)
    link, tau, most = LinkTheory(scenario, undetected), scenario.run.tau, None
    outcomes, stable, solvable = link.outcomes, link.load < 1, link.obstacle() is None
    if target is not None:
        check_probability("target", target)
        if tau is None:
            raise InputError("target: a target needs tau, the queue length whose tail Pr(Q > tau) it limits")
        most = link.largest_scale(tau, target) * link.packets_per_slot / slot_seconds(scenario)
    queue = link.queue(scenario.run.last_tau) if stable and solvable else None
    sent = queue.busy_shares if queue else outcomes.shares if not stable or len(outcomes.shares) == 1 else None
    return Analysis(
        code=str(scenario.code),
        channel=summarize_channel(scenario),
        t=scenario.code.t,
        load=link.load,
        stable=stable,
        p_fail=outcomes.rate(outcomes.failure),
        p_undetected=outcomes.rate(outcomes.undetected),
        p_undetected_method=outcomes.method,
        p_undetected_exact=outcomes.rate(outcomes.miscorrected)
        if outcomes.is_exact and not order_matters(scenario)
        else None,
        p_fail_transmitted=None if sent is None else outcomes.rate(outcomes.failure, sent),
        p_undetected_transmitted=None if sent is None else outcomes.rate(outcomes.undetected, sent),
        queue_method="none" if stable and not solvable else "approximate" if link.approximations() else "exact",
        mean_queue=queue.mean if queue else None,
        # Little's law, plus the half slot that a packet waits before it joins the queue.
        mean_delay_seconds=(queue.mean / link.packets_per_slot + 0.5) * slot_seconds(scenario) if queue else None,
        queue_tail=tuple(queue.tail.tolist()) if queue else (),
        decay_rate=decay_rate(link.service, link.source, link.n, link.load) if queue and link.source else None,
        tau=tau,
        target=target,
        max_packets_per_second=most,
        assumptions=tuple(link.assumptions()),
    )


def analyze_if_possible(scenario: Scenario, undetected: str = "exact") -> Analysis | None:
    """Return the analysis, or None where only simulation applies."""
    check_method(undetected)
    try:
        return analyze(scenario, undetected=undetected)
    except InputError:
        return None
