"""Simulation against theory, with one verdict."""

import math
from dataclasses import dataclass
from typing import Literal

from fadeq.analytic.analyze import Analysis, analyze_if_possible
from fadeq.files.predictions import Predictions, read_predictions
from fadeq.files.scenario_file import Source, with_run
from fadeq.model.errors import InputError
from fadeq.model.metrics import METRICS
from fadeq.model.results import Result, Section, thinned
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates.result import Estimate, Simulation
from fadeq.sim.job import Job
from fadeq.sim.simulate import Progress, run
from fadeq.validation.checks import WIDEST, Check, Claim, Kind, check

FALSE_ALARM_RATE = 0.01
_ENOUGH_EVENTS = 100
Verdict = Literal["agree", "disagree", "inconclusive"]


@dataclass(frozen=True)
class Validation(Result):
    """The checks' intervals are at `confidence`, so that all hold together. The simulation's are at 95 %."""

    verdict: Verdict
    reason: str
    false_alarm_rate: float
    confidence: float
    checks: tuple[Check, ...]
    simulation: Simulation
    analysis: Analysis | None

    @property
    def interrupted(self) -> bool:
        return self.simulation.interrupted

    def _sections(self) -> list[Section]:
        header = ("quantity", "predicted", "kind", f"simulated [{100 * self.confidence:.4g} % interval]", "status")
        rows = [(c.label, c.predicted, c.kind, c.simulated, c.status) for c in self.checks]
        notes = [*(self.analysis.assumptions if self.analysis else ()), *self.simulation.warning_lines()]
        alarms = f"A correct prediction is called wrong in at most {100 * self.false_alarm_rate:g} % of runs."
        return [
            self.simulation._sections()[0],
            Section("", header, rows, notes),
            Section(f"Verdict: {self.verdict}", notes=[self.reason, alarms]),
        ]


def _rate_claims(scenario: Scenario, theory: Analysis) -> list[Claim]:
    """A simulation sees transmitted codewords. Their rates are exact only if the busy slots' states are."""
    memoryless = theory.channel.mean_fade_length is None
    states_known = memoryless or not theory.stable or theory.queue_method == "exact"
    undetected: Kind = "approximation"
    if theory.p_undetected_method == "bound":
        undetected = "bound" if states_known else "approximate bound"
    elif states_known and theory.p_undetected_exact is not None:
        undetected = "exact"
    kinds: dict[str, Kind] = {"p_fail": _kind(states_known), "p_undetected": undetected}
    if scenario.link.codewords_per_frame > 1 or theory.metric == "p_frame_fail":
        kinds["p_frame_fail"] = _kind(states_known and theory.p_frame_fail_method == "exact")
    fields = vars(theory)
    return [
        Claim(name, METRICS[name].predicted(fields) or 0.0, kind, essential=name == theory.metric)
        for name, kind in kinds.items()
    ]


def _kind(exact: bool) -> Kind:
    return "exact" if exact else "approximation"


def _queue_claims(theory: Analysis, job: Job) -> list[Claim]:
    """Which tails are checked depends on the theory and the run's length, never on what the run saw."""
    if theory.mean_queue is None:
        return []
    kind = _kind(theory.queue_method == "exact")
    tail, asked = theory.queue_tail, theory.tau
    slots = job.counts.total("slots")
    in_reach = next((tau for tau, share in enumerate(tail) if share * slots < _ENOUGH_EVENTS), len(tail) - 1)
    taus = thinned(asked or 0 if job.is_rare and theory.metric == "tail" else in_reach, asked)
    claims = [Claim("mean_queue", theory.mean_queue, kind, essential=True)]
    if theory.mean_delay_seconds is not None:
        claims.append(Claim("mean_delay_seconds", theory.mean_delay_seconds, kind, essential=True))
    if theory.p_late is not None:
        claims.append(Claim("p_late", theory.p_late, kind, essential=theory.metric == "p_late"))
    if theory.p_lost is not None and job.scenario.arq.drops_packets:
        claims.append(Claim("p_lost", theory.p_lost, kind, essential=theory.metric == "p_lost"))

    packets = slots * job.plan.packets_per_slot
    seen_often = [p for p in theory.delay_tail if min(p.probability, 1 - p.probability) * packets >= _ENOUGH_EVENTS]
    claims += [Claim("delay_tail", p.probability, kind, seconds=p.seconds) for p in seen_often[::2]]
    return claims + [Claim("queue_tail", tail[tau], kind, tau, essential=tau == asked) for tau in taus]


def _estimate(simulation: Simulation, claim: Claim) -> Estimate | None:
    if claim.seconds is not None:
        return next((p.probability for p in simulation.delay_tail if math.isclose(p.seconds, claim.seconds)), None)
    if claim.tau is None:
        return getattr(simulation, claim.quantity)
    return simulation.queue_tail[claim.tau] if claim.tau < len(simulation.queue_tail) else None


def _stability_verdict(job: Job, simulation: Simulation, theory: Analysis | None) -> tuple[Verdict, str]:
    found = f"The simulated link is {'stable' if simulation.stable else 'unstable'}, against the prediction."
    is_exact = theory is None or theory.load_method == "exact"
    if job.plan.certain and job.scenario.link.verification == "genie" and is_exact:
        return "disagree", found
    return "inconclusive", f"{found} It may be too near the edge to tell."


def _verdict(
    job: Job, simulation: Simulation, theory: Analysis | None, claims: list[Claim], checks: list[Check]
) -> tuple[Verdict, str]:
    def named(status: str, essential: bool = False) -> str:
        pairs = zip(claims, checks, strict=True)
        return ", ".join(c.label for claim, c in pairs if c.status == status and (claim.essential or not essential))

    yours = any(claim.kind == "yours" for claim in claims)
    if wrong := named("disagree"):
        return "disagree", f"The prediction lies outside the interval for {wrong}."
    if (theory and theory.stable != simulation.stable) or (yours and not simulation.stable):
        return _stability_verdict(job, simulation, theory)
    if simulation.stable and not any(claim.essential for claim in claims):
        return "inconclusive", "Only simulation applies to this queue. You can check predictions of your own."
    if simulation.interrupted or not (simulation.long_enough or job.plan.design) or not job.plan.certain:
        return "inconclusive", "The run is too short to tell."
    if (cause := job.summary().missed_cause) and not job.plan.design:
        return "inconclusive", f"The run is too short to meet {cause.what} often enough; run longer, or with --rare."
    if vague := named("inconclusive", essential=True):
        return "inconclusive", f"Too little data to pin {vague} within ±{100 * WIDEST:g} %; run longer."
    if off := named("differs", essential=True):
        return "inconclusive", f"The theory is only an approximation here, and it misses {off}."
    if simulation.metric == "p_corrupted":
        return "inconclusive", "The theory has no p_corrupted, since it takes a CRC as ideal."
    reason = f"{sum(c.status == 'agree' for c in checks)} of {len(checks)} checks agree, and none disagrees"
    if theory and theory.queue_method == "approximate":
        reason += "; the queue's theory is an approximation"
    if not simulation.stable:
        reason = f"Both sides find the link unstable. {reason}"
    return "agree", f"{reason}."


def _is_weighted(job: Job, claim: Claim) -> bool:
    """Return whether importance sampling gives a claim's figure. The others then come from a short ordinary path."""
    metric = job.scenario.run.goal.name
    return job.plan.design is not None and claim.quantity == ("queue_tail" if metric == "tail" else metric)


def judge(job: Job, theory: Analysis | None, predictions: dict[int, float]) -> Validation:
    claims = _rate_claims(job.scenario, theory) + _queue_claims(theory, job) if theory else []
    claims += [Claim("queue_tail", share, "yours", tau, essential=True) for tau, share in predictions.items()]
    if job.plan.design:
        claims = [claim._replace(essential=claim.essential and _is_weighted(job, claim)) for claim in claims]
    confidence = 1 - FALSE_ALARM_RATE / max(1, len(claims))
    wide = job.result(confidence)
    is_trusted = wide.long_enough and job.summary().missed_cause is None
    checks = [check(claim, _estimate(wide, claim), trusted=is_trusted or _is_weighted(job, claim)) for claim in claims]
    verdict, reason = _verdict(job, wide, theory, claims, checks)
    return Validation(verdict, reason, FALSE_ALARM_RATE, confidence, tuple(checks), job.result(), theory)


def validate(
    scenario: Source,
    *,
    slots: float | None = None,
    precision: float | None = None,
    tau: int | None = None,
    deadline: float | str | None = None,
    metric: str | None = None,
    max_slots: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    rare: bool | None = None,
    predictions: Predictions | None = None,
    undetected: str = "exact",
    progress: Progress | None = None,
) -> Validation:
    """Simulate a link and check the theory against it. The run's arguments are those of `simulate`.

    `predictions` are checked too: a mapping from τ to Pr(Q > τ), or a CSV file of those two columns.
    """
    table = {} if predictions is None else read_predictions(predictions)
    scenario = with_run(
        scenario,
        slots=slots,
        precision=precision,
        tau=tau,
        deadline=deadline,
        metric=metric,
        max_slots=max_slots,
        seed=seed,
        rare=rare,
    )
    theory = analyze_if_possible(scenario, undetected)
    asked = scenario.run
    if table and max(table) > (asked.tau or 0 if asked.rare and asked.goal.name == "tail" else asked.last_tau):
        if asked.tau is not None and asked.target_precision:
            raise InputError(f"tau: the predictions run to τ = {max(table)}, so tau must be at least that")
        scenario = with_run(scenario, tau=max(table))
    return judge(run(scenario, threads, progress), theory, table)
