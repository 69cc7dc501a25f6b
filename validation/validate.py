"""Simulation against theory, with one verdict."""

from dataclasses import dataclass
from typing import Literal

from fadeq.analytic.analyze import Analysis, analyze_if_possible
from fadeq.analytic.link import order_matters
from fadeq.files.predictions import Predictions, read_predictions
from fadeq.files.scenario_file import Source, with_run
from fadeq.model.errors import InputError
from fadeq.model.results import Result, Section, thinned
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates.result import Estimate, Simulation
from fadeq.sim.simulate import Finished, Progress, run
from fadeq.validation.checks import WIDEST, Check, Claim, Kind, check

FALSE_ALARM_RATE = 0.01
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


def _codeword_claims(scenario: Scenario, theory: Analysis) -> list[Claim]:
    """A simulation sees transmitted codewords. Their rates are exact only if the busy slots' states are."""
    memoryless = theory.channel.mean_fade_length is None
    exact = memoryless or not theory.stable or theory.queue_method == "exact"
    if theory.p_undetected_method == "bound":
        kind: Kind = "bound" if exact else "approximate bound"
    else:
        known = theory.p_undetected_method == "exact" and not order_matters(scenario)
        kind = "exact" if exact and known else "approximation"
    return [
        Claim("p_fail", theory.p_fail_transmitted or theory.p_fail, "exact" if exact else "approximation"),
        Claim("p_undetected", theory.p_undetected_transmitted or theory.p_undetected, kind),
    ]


def _queue_claims(theory: Analysis, finished: Finished) -> list[Claim]:
    """Which tails are checked depends on the theory and the run's length, never on what the run saw."""
    if theory.mean_queue is None or theory.mean_delay_seconds is None:
        return []
    kind: Kind = "exact" if theory.queue_method == "exact" else "approximation"
    tail, asked, slots = theory.queue_tail, theory.tau, finished.job.counts.slots
    in_reach = next((tau for tau, share in enumerate(tail) if share * slots < 100), len(tail) - 1)
    taus = thinned(asked or 0 if finished.job.split else in_reach, asked)
    return [
        Claim("mean_queue", theory.mean_queue, kind, essential=True),
        Claim("mean_delay_seconds", theory.mean_delay_seconds, kind, essential=True),
        *(Claim("queue_tail", tail[tau], kind, tau, essential=tau == asked) for tau in taus),
    ]


def _estimate(simulation: Simulation, claim: Claim) -> Estimate | None:
    if claim.tau is None:
        return getattr(simulation, claim.quantity)
    return simulation.queue_tail[claim.tau] if claim.tau < len(simulation.queue_tail) else None


def _verdict(
    finished: Finished, simulation: Simulation, theory: Analysis | None, claims: list[Claim], checks: list[Check]
) -> tuple[Verdict, str]:
    def named(status: str, essential: bool = False) -> str:
        pairs = zip(claims, checks, strict=True)
        return ", ".join(c.label for claim, c in pairs if c.status == status and claim.essential >= essential)

    job, yours = finished.job, any(claim.kind == "yours" for claim in claims)
    sure = job.plan.certain and job.scenario.link.verification == "genie"
    if wrong := named("disagree"):
        return "disagree", f"The prediction lies outside the interval for {wrong}."
    if (theory and theory.stable != simulation.stable) or (yours and not simulation.stable):
        found = f"The simulated link is {'stable' if simulation.stable else 'unstable'}, against the prediction."
        return ("disagree", found) if sure else ("inconclusive", f"{found} It may be too near the edge to tell.")
    if simulation.stable and not any(claim.essential for claim in claims):
        return "inconclusive", "Only simulation applies to this queue. You can check predictions of your own."
    if finished.interrupted or not simulation.long_enough or not job.plan.certain:
        return "inconclusive", "The run is too short to tell."
    if vague := named("inconclusive", essential=True):
        return "inconclusive", f"Too little data to pin {vague} within ±{100 * WIDEST:g} %; run longer."
    if off := named("differs", essential=True):
        return "inconclusive", f"The theory is only an approximation here, and it misses {off}."
    agreeing = sum(c.status == "agree" for c in checks)
    rough = "; the queue's theory is an approximation" * bool(theory and theory.queue_method == "approximate")
    unstable = "Both sides find the link unstable. " * (not simulation.stable)
    return "agree", f"{unstable}{agreeing} of {len(checks)} checks agree, and none disagrees{rough}."


def judge(finished: Finished, theory: Analysis | None, predictions: dict[int, float]) -> Validation:
    claims = _codeword_claims(finished.job.scenario, theory) + _queue_claims(theory, finished) if theory else []
    claims += [Claim("queue_tail", share, "yours", tau, essential=True) for tau, share in predictions.items()]
    confidence = 1 - FALSE_ALARM_RATE / max(1, len(claims))
    wide = finished.result(confidence)
    checks = [check(claim, _estimate(wide, claim), trusted=wide.long_enough) for claim in claims]
    verdict, reason = _verdict(finished, wide, theory, claims, checks)
    return Validation(verdict, reason, FALSE_ALARM_RATE, confidence, tuple(checks), finished.result(), theory)


def validate(
    scenario: Source,
    *,
    slots: float | None = None,
    precision: float | None = None,
    tau: int | None = None,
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
    scenario = with_run(scenario, slots=slots, precision=precision, tau=tau, max_slots=max_slots, seed=seed, rare=rare)
    theory = analyze_if_possible(scenario, undetected)
    if table and max(table) > (scenario.run.tau or 0 if scenario.run.rare else scenario.run.last_tau):
        if scenario.run.tau is not None and scenario.run.target_precision:
            raise InputError(f"tau: the predictions run to τ = {max(table)}, so tau must be at least that")
        scenario = with_run(scenario, tau=max(table))
    return judge(run(scenario, threads, progress), theory, table)
