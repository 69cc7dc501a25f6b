"""Whether the intervals are honest: how often they cover the exact value, over many seeds."""

import collections
import math
import statistics
from dataclasses import dataclass
from typing import Any, Literal

from fadeq.analytic.analyze import Analysis, analyze
from fadeq.files.scenario_file import Source, load_scenario, paper_scenario, with_run
from fadeq.model.echo import ChannelSummary
from fadeq.model.errors import InputError, check_count
from fadeq.model.metrics import METRICS
from fadeq.model.results import Result, Section
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates.result import Estimate, Simulation
from fadeq.sim.simulate import Progress, over_seeds

SLOW_FADES = {"channel.bad_to_good": 0.003938, "channel.good_to_bad": 0.000202}
"""The paper's channel a hundred times slower: fades last four codewords."""
_FIRST_RARE_SEED = 30_000
"""Clear of the seeds that tests and trials use."""
_COMMON = 1e-3
_CONSTANT = {"packets": {"type": "constant", "bits": 90}}
_BURSTY = {"type": "mmpp", "packets_per_second": [25, 100], "transitions": [[0.9995, 0.0005], [0.001, 0.999]]}
_LATE = _CONSTANT | {"run.deadline": "50ms", "run.slots": 10**6}
ARQ_CASES: dict[str, dict[str, Any]] = {
    "stop-and-wait with drops": _LATE | {"arq": {"feedback_slots": 1, "max_attempts": 3, "buffer_packets": 6}},
    "go-back-N": _LATE | {"arq": {"protocol": "go-back-n", "feedback_slots": 4}},
    "selective repeat with a lifetime": _LATE
    | {"arq": {"protocol": "selective-repeat", "feedback_slots": 8, "feedback_loss": 0.01, "lifetime_seconds": 0.04}},
}
_IDEAL_CRC = {"code.margin": 0, "link.verification": "ideal"}
_RARE_FADE = {"good_to_bad": 1e-9, "bad_to_good": 1e-4, "error_good": 0.01, "error_bad": 0.3}
_QUIET = {"channel.error_good": 1e-4, "channel.error_bad": 0.01}
_LOSSY_SELECTIVE_REPEAT = {"protocol": "selective-repeat", "feedback_slots": 8, "feedback_loss": 0.01}
_EXPURGATED = {"type": "bch", "n": 63, "k": 56, "expurgated": True, "margin": 1}
RARE_CASES: dict[str, dict[str, Any]] = {
    "geometric lengths": {"run.tau": 24},
    "constant lengths": _CONSTANT | {"run.deadline": "100ms"},
    "light load": {"arrivals.packets_per_second": 0.05, "run.tau": 2},
    "heavy load": {"arrivals.packets_per_second": 116, "run.tau": 60},
    "MMPP arrivals": {"arrivals": _BURSTY, "run.tau": 30},
    "slow fades": SLOW_FADES | {"run.tau": 30},
    "a rare fade": {"channel": {"type": "gilbert-elliott", **_RARE_FADE}, "run.tau": 20},
    "a rare long packet": {"packets": {"type": "table", "bits": [90, 12000], "weights": [1, 5e-7]}, "run.tau": 20},
    "constant lengths, CRC": _CONSTANT | _IDEAL_CRC | {"code.k": 45, "run.tau": 14},
    "geometric lengths, CRC": _IDEAL_CRC | {"run.tau": 12},
    "geometric lengths, CRC, a deadline": _IDEAL_CRC | {"run.deadline": "250ms"},
    "limited attempts": _CONSTANT | {"arq": {"feedback_slots": 1, "max_attempts": 8}, "run.metric": "p_lost"},
    "a finite buffer": {"arq": {"buffer_packets": 20}, "run.metric": "p_lost"},
    "go-back-N": _CONSTANT | {"arq": {"protocol": "go-back-n", "feedback_slots": 4}, "run.deadline": "200ms"},
    "selective repeat": _CONSTANT | {"arq": _LOSSY_SELECTIVE_REPEAT, "run.deadline": "200ms"},
    "Reed-Solomon": _QUIET | {"code": {"type": "reed-solomon", "n": 15, "k": 9}, "run.metric": "p_fail"},
    "interleaved frames": _QUIET
    | {"link.codewords_per_frame": 4, "link.interleave": "block", "run.metric": "p_frame_fail"},
    "an expurgated code": {
        "code": _EXPURGATED,
        "channel": {"type": "bsc", "error": 1e-4},
        "run.metric": "p_undetected",
    },
}


@dataclass(frozen=True)
class Covered:
    """`bias` is the mean estimate over the exact value, less 1, and `bias_error` its standard error.

    Where there is no theory, the `reference` is "pooled": `exact` is then the mean over all seeds, which tests the
    width of the intervals, and not the bias.
    """

    case: str
    quantity: str
    exact: float
    coverage: float
    bias: float
    bias_error: float
    honest: bool
    reference: Literal["theory", "pooled"] = "theory"


@dataclass(frozen=True)
class Coverage(Result):
    """A row is honest if its coverage is 92 to 98 %, or within three standard errors of 95 %."""

    seeds: int
    honest: bool
    channels: tuple[ChannelSummary, ...]
    rows: tuple[Covered, ...]

    def _sections(self) -> list[Section]:
        header = ("case", "quantity", "value", "by", "covered", "bias", "honest")
        rows = [
            (
                r.case,
                r.quantity,
                r.exact,
                r.reference,
                f"{r.coverage:.1%}",
                f"{r.bias:+.2%} ± {r.bias_error:.2%}",
                r.honest,
            )
            for r in self.rows
        ]
        return [
            Section(f"Coverage of 95 % intervals over {self.seeds} seeds", header, rows, [*map(str, self.channels)])
        ]


def _standard_cases(rare: bool) -> dict[str, Scenario]:
    if rare:
        return {name: paper_scenario(changes | {"run.precision": 0.1}) for name, changes in RARE_CASES.items()}
    cases = {}
    for name, channel in (("the paper's channel", {}), ("slow fades", SLOW_FADES)):
        load_at_one = analyze(paper_scenario(channel | {"arrivals.packets_per_second": 1})).load
        for load, slots, deadline in ((0.4, 10**6, "50ms"), (0.85, 3 * 10**6, "200ms")):
            changes = {"arrivals.packets_per_second": load / load_at_one, "run.slots": slots, "run.deadline": deadline}
            cases[f"{name}, load {load}"] = paper_scenario(channel | changes)
    return cases | {name: paper_scenario(changes) for name, changes in ARQ_CASES.items()}


def _pairs(case: Scenario, theory: Analysis, simulation: Simulation) -> dict[str, tuple[float | None, Estimate | None]]:
    """Return each figure in theory and as simulated.

    Unless one τ was asked for, the tails are the first, and the deepest that is above 1e-3.
    """
    if simulation.method != "plain":
        goal = case.run.goal
        return {
            case.run.goal_label: (goal.predicted(vars(theory), theory.tau), goal.read(vars(simulation), theory.tau))
        }
    deepest = max(0, sum(share > _COMMON for share in theory.queue_tail) - 1)
    tail = METRICS["tail"]
    pairs = {
        tail.label(tau): (tail.read(vars(theory), tau), tail.read(vars(simulation), tau))
        for tau in ([0, deepest] if theory.tau is None else [theory.tau])
    }
    figures = {
        "p_fail": (theory.p_fail_transmitted, simulation.p_fail),
        "mean_queue": (theory.mean_queue, simulation.mean_queue),
        "mean_delay_seconds": (theory.mean_delay_seconds, simulation.mean_delay_seconds),
    }
    if case.run.deadline is not None:
        figures["p_late"] = theory.p_late, simulation.p_late
    if case.arq.drops_packets:
        figures["p_lost"] = theory.p_lost, simulation.p_lost
    if theory.metric == "p_frame_fail":
        figures["p_frame_fail"] = theory.p_frame_fail_transmitted, simulation.p_frame_fail
    return figures | pairs


def _row(case: str, quantity: str, theory: float | None, estimates: list[Estimate]) -> Covered | None:
    """An estimate without an interval counts as a miss. A figure that is 0 has no row."""
    exact = statistics.fmean(e.value or 0 for e in estimates) if theory is None else theory
    if not exact:
        return None
    share = statistics.fmean(e.low is not None and e.high is not None and e.low <= exact <= e.high for e in estimates)
    errors = [(e.value or 0) / exact - 1 for e in estimates]
    honest = abs(share - 0.95) <= max(0.03, 3 * math.sqrt(0.95 * 0.05 / len(estimates))) + 1e-9
    bias_error = statistics.stdev(errors) / len(errors) ** 0.5
    reference: Literal["theory", "pooled"] = "pooled" if theory is None else "theory"
    return Covered(case, quantity, exact, share, statistics.fmean(errors), bias_error, honest, reference)


def coverage(
    scenario: Source | None = None,
    *,
    seeds: int | None = None,
    slots: float | None = None,
    precision: float | None = None,
    tau: int | None = None,
    deadline: float | str | None = None,
    metric: str | None = None,
    rare: bool | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Coverage:
    """Run 1,000 seeds from 0 up (with `rare`, 200 from 30,000 up) on a scenario, or else on the standard cases."""
    if seeds is None:
        seeds = 200 if rare else 1000
    seeds = check_count("seeds", seeds, 2, 10**6)
    cases = _standard_cases(bool(rare)) if scenario is None else {"your scenario": load_scenario(scenario)}
    rows: list[Covered] = []
    channels = []
    for number, (name, case) in enumerate(cases.items()):
        case = with_run(case, slots=slots, precision=precision, tau=tau, deadline=deadline, metric=metric, rare=rare)
        theory = analyze(case)
        if theory.queue_method == "approximate" or not theory.stable:
            cause = "coverage needs a stable link whose theory is not an approximation."
            raise InputError(" ".join([cause, *theory.assumptions[1:]]))
        estimates = collections.defaultdict(list)
        first = _FIRST_RARE_SEED if case.run.rare else 0
        for done, simulation in enumerate(over_seeds(case, range(first, first + seeds), threads), start=1):
            for quantity, (exact, estimate) in _pairs(case, theory, simulation).items():
                estimates[quantity, exact].append(estimate or Estimate(None, None, None))
            if progress:
                progress((number + done / seeds) / len(cases))
        rows += filter(None, [_row(name, quantity, exact, found) for (quantity, exact), found in estimates.items()])
        channels.append(theory.channel)
    return Coverage(seeds, all(row.honest for row in rows), tuple(dict.fromkeys(channels)), tuple(rows))
