"""The theory's answer for one scenario."""

from dataclasses import dataclass
from typing import Any, Literal

from fadeq.analytic.link import LinkTheory
from fadeq.analytic.outcomes import check_method
from fadeq.analytic.steady_state import SteadyState, largest_scale
from fadeq.files.scenario_file import Source, with_run
from fadeq.model.durations import in_words
from fadeq.model.echo import (
    ChannelSummary,
    FileSummary,
    input_warnings,
    notes_on_input,
    summarize_channel,
    summarize_files,
)
from fadeq.model.errors import InputError, check_probability, shown
from fadeq.model.metrics import DELAY_QUANTILES, METRICS
from fadeq.model.results import Result, Section, thinned
from fadeq.model.scenario import Scenario, slot_seconds

_DEEPEST_DELAY_TAIL = 1e-15
_DELAY_GRID = (1, 2, 3, *(quarters << doubling for doubling in range(60) for quarters in range(4, 8)))


@dataclass(frozen=True)
class DelayPoint:
    """A quantile of the delay of delivered packets, or a point of its tail, Pr(delay > seconds)."""

    probability: float
    seconds: float


@dataclass(frozen=True)
class Analysis(Result):
    """queue_tail[τ] is Pr(Q > τ). If the link is unstable or `queue_method` is "none", the queue's figures are absent.

    The failure rates are stationary. Their `_transmitted` twins count only the slots in which a frame is sent.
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
    metric: str = "tail"
    deadline_seconds: float | None = None
    p_late: float | None = None
    p_lost: float | None = None
    p_frame_fail: float | None = None
    p_frame_fail_transmitted: float | None = None
    p_frame_fail_method: Literal["exact", "approximate"] = "exact"
    load_method: Literal["exact", "approximate"] = "exact"
    p_corrupted: float | None = None
    delay_quantiles: tuple[DelayPoint, ...] = ()
    delay_tail: tuple[DelayPoint, ...] = ()
    inputs: tuple[FileSummary, ...] = ()
    warnings: tuple[str, ...] = ()

    def _label(self, metric: str) -> str:
        return METRICS[metric].label(self.tau, self.deadline_seconds)

    def _figures(self) -> list[tuple[str, Any]]:
        method = self.p_undetected_method
        has_frames = self.p_frame_fail is not None and abs(self.p_frame_fail - self.p_fail) > 1e-9 * self.p_fail
        return [
            (self._label("p_late"), self.p_late),
            (self._label("p_lost"), self.p_lost or None),
            ("load (stability factor)", self.load),
            ("stable", self.stable),
            ("failure rate, stationary", self.p_fail),
            ("failure rate per transmitted codeword", self.p_fail_transmitted),
            ("frame failure rate, stationary", self.p_frame_fail if has_frames else None),
            ("failure rate per transmitted frame", self.p_frame_fail_transmitted if has_frames else None),
            (f"undetected-error rate, stationary ({method})", self.p_undetected),
            (f"undetected-error rate per transmitted codeword ({method})", self.p_undetected_transmitted),
            ("undetected-error rate, stationary (exact)", self.p_undetected_exact if method == "bound" else None),
            ("mean queue (packets)", self.mean_queue),
            ("mean delay (s)", self.mean_delay_seconds),
            *((f"{100 * q.probability:g} % delay quantile (s)", q.seconds) for q in self.delay_quantiles),
            ("decay of the tail per packet", self.decay_rate),
            (f"most packets per second for {self._label(self.metric)} ≤ {self.target}", self.max_packets_per_second),
        ]

    def _sections(self) -> list[Section]:
        tail = [(tau, self.queue_tail[tau]) for tau in thinned(len(self.queue_tail) - 1, self.tau) if self.queue_tail]
        notes = [*self.assumptions, *(f"Warning: {warning}" for warning in self.warnings)]
        if not self.stable:
            notes.insert(0, "The link is unstable: the queue grows without end and has no steady state.")
        return [
            Section(self.code, notes=notes_on_input(self)),
            Section("", ("figure", "value"), [row for row in self._figures() if row[1] is not None]),
            Section("", ("τ", f"Pr(Q > τ), {self.queue_method}"), tail, notes),
        ]


def _delay_tail(state: SteadyState) -> tuple[DelayPoint, ...]:
    """Return the tail at four points in each doubling of the delay, which a simulation has too."""
    law = state.delay
    points = []
    for slots in _DELAY_GRID:
        beyond = law.beyond(slots)
        if beyond is None or not law.delivered:
            break
        points.append(DelayPoint(min(1.0, beyond / law.delivered), slots * state.slot_seconds))
        if points[-1].probability < _DEEPEST_DELAY_TAIL:
            break
    return tuple(points)


def _queue_figures(state: SteadyState | None) -> dict[str, Any]:
    if state is None:
        return {"mean_queue": None, "mean_delay_seconds": None, "queue_tail": (), "decay_rate": None}
    quantiles = {q: state.delay.quantile(q) for q in DELAY_QUANTILES}
    return {
        "mean_queue": state.queue.mean,
        "mean_delay_seconds": state.mean_delay_seconds,
        "queue_tail": tuple(state.queue.tail.tolist()),
        "decay_rate": state.decay_rate,
        "p_late": state.p_late,
        "p_lost": state.p_lost,
        "delay_quantiles": tuple(DelayPoint(q, slots * state.slot_seconds) for q, slots in quantiles.items() if slots),
        "delay_tail": _delay_tail(state),
    }


def _delay_warnings(state: SteadyState | None) -> list[str]:
    if state is None or state.delay.complete:
        return []
    reach = in_words(state.delay.reach * state.slot_seconds)
    return [f"the theory follows this link's delays only up to {reach}, since more would take too long."]


def _most_packets_per_second(link: LinkTheory, target: float) -> float:
    run = link.scenario.run
    if run.goal.is_probability:
        check_probability("target", target)
    elif not isinstance(target, int | float) or not 0 < target < 1e300:
        raise InputError(f"target: must be a time above 0, in seconds, but it is {shown(target)}")
    if run.lacks_tau:
        raise InputError(f"target: a target {run.what_tail_needs}")
    if not run.goal.of_queue:
        of_queue = ", ".join(name for name, metric in METRICS.items() if metric.of_queue)
        raise InputError(f"target: no arrival rate can be chosen to meet {run.goal.name}; take one of {of_queue}")
    return largest_scale(link, target) * link.packets_per_slot / slot_seconds(link.scenario)


def _transmitted_rates(link: LinkTheory, state: SteadyState | None) -> list[float] | list[None]:
    """Which states the frames meet is known from the queue, or if the sender never pauses, or if all are alike."""
    if state is not None:
        return link.outcomes.rates(state.busy_shares)
    if not link.stable or len(link.outcomes.shares) == 1:
        return link.outcomes.rates()
    return [None] * 4


def _queue_method(link: LinkTheory) -> Literal["exact", "approximate", "none"]:
    if link.stable and link.obstacle():
        return "none"
    return "approximate" if link.approximations() else "exact"


def analyze(
    scenario: Source,
    *,
    tau: int | None = None,
    deadline: float | str | None = None,
    metric: str | None = None,
    target: float | None = None,
    undetected: str = "exact",
) -> Analysis:
    """Solve a link's queue, and the delay of its packets. The tail runs to τ = 30, or to `tau` if that is more.

    With a `target`, also find the largest arrival rate that keeps the `metric` within it. `undetected` is
    "exact" (where the code's weights can be enumerated, else approximate), "approximate" or "paper".
    """
    scenario = with_run(scenario, tau=tau, deadline=deadline, metric=metric)
    check_method(undetected)
    link = LinkTheory(scenario, undetected)
    most = None if target is None else _most_packets_per_second(link, target)
    state = SteadyState(link, scenario.run.last_tau) if link.stable and not link.obstacle() else None
    p_fail, p_undetected, miscorrected, p_frame_fail = link.outcomes.rates()
    sent_fail, sent_undetected, _, sent_frame_fail = _transmitted_rates(link, state)
    return Analysis(
        code=str(scenario.code),
        channel=summarize_channel(scenario),
        t=scenario.code.t,
        load=link.load,
        stable=link.stable,
        p_fail=p_fail,
        p_undetected=p_undetected,
        p_undetected_method=link.outcomes.method.name,
        p_undetected_exact=miscorrected if link.outcomes.method.exact and not link.order_matters else None,
        p_fail_transmitted=sent_fail,
        p_undetected_transmitted=sent_undetected,
        queue_method=_queue_method(link),
        tau=scenario.run.tau,
        target=target,
        max_packets_per_second=most,
        assumptions=tuple(link.assumptions()),
        metric=scenario.run.goal.name,
        deadline_seconds=scenario.run.deadline,
        p_frame_fail=p_frame_fail,
        p_frame_fail_transmitted=sent_frame_fail,
        p_frame_fail_method="approximate" if link.outcomes.roughly else "exact",
        load_method="approximate" if link.approximations() else "exact",
        p_corrupted=None if scenario.link.real_crc else 0.0,
        inputs=summarize_files(scenario),
        warnings=(*input_warnings(scenario), *_delay_warnings(state)),
        **_queue_figures(state),
    )


def analyze_if_possible(scenario: Scenario, undetected: str = "exact") -> Analysis | None:
    """Return the analysis, or None where only simulation applies."""
    check_method(undetected)
    try:
        return analyze(scenario, undetected=undetected)
    except InputError:
        return None
