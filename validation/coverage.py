"""Whether the intervals are honest: how often they cover the exact value, over many seeds."""

import collections
import math
import statistics
from dataclasses import dataclass
from typing import Any

from fadeq.analytic.analyze import Analysis, analyze
from fadeq.files.scenario_file import Source, load_scenario, paper_scenario, with_run
from fadeq.model.echo import ChannelSummary
from fadeq.model.errors import InputError, check_count
from fadeq.model.results import Result, Section
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates.result import Estimate, Simulation
from fadeq.sim.simulate import Progress, run

SLOW_FADES = {"channel.bad_to_good": 0.003938, "channel.good_to_bad": 0.000202}
"""The paper's channel a hundred times slower: fades last four codewords."""
_CONSTANT = {"packets": {"type": "constant", "bits": 90}}
_BURSTY = {"type": "mmpp", "packets_per_second": [25, 100], "transitions": [[0.9995, 0.0005], [0.001, 0.999]]}
RARE_CASES: dict[str, dict[str, Any]] = {
    "geometric lengths": {"run.tau": 18},
    "constant lengths": _CONSTANT | {"run.tau": 12},
    "MMPP arrivals": {"arrivals": _BURSTY, "run.tau": 30},
    "slow fades": SLOW_FADES | {"run.tau": 30},
    "constant lengths, CRC": _CONSTANT | {"code.k": 45, "code.margin": 0, "link.verification": "ideal", "run.tau": 14},
}


@dataclass(frozen=True)
class Covered:
    """`bias` is the mean estimate over the exact value, less 1, and `bias_error` its standard error."""

    case: str
    quantity: str
    exact: float
    coverage: float
    bias: float
    bias_error: float
    honest: bool


@dataclass(frozen=True)
class Coverage(Result):
    """A row is honest if its coverage is 92 to 98 %, or within three standard errors of 95 %."""

    seeds: int
    honest: bool
    channels: tuple[ChannelSummary, ...]
    rows: tuple[Covered, ...]

    def _sections(self) -> list[Section]:
        header = ("case", "quantity", "exact", "covered", "bias", "honest")
        rows = [
            (r.case, r.quantity, r.exact, f"{r.coverage:.1%}", f"{r.bias:+.2%} ± {r.bias_error:.2%}", r.honest)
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
        for load, slots in ((0.4, 10**6), (0.85, 3 * 10**6)):
            changes = {"arrivals.packets_per_second": load / load_at_one, "run.slots": slots}
            cases[f"{name}, load {load}"] = paper_scenario(channel | changes)
    return cases


def _pairs(theory: Analysis, simulation: Simulation) -> dict[str, tuple[float | None, Estimate | None]]:
    """Unless one τ was asked for, the tails are the first, and the deepest that is above 1e-3."""
    deepest = max(0, sum(share > 1e-3 for share in theory.queue_tail) - 1)
    tails = {
        f"Pr(Q > {tau})": (theory.queue_tail[tau], simulation.queue_tail[tau] if simulation.stable else None)
        for tau in ([0, deepest] if theory.tau is None else [theory.tau])
    }
    means = {
        "p_fail": (theory.p_fail_transmitted, simulation.p_fail),
        "mean_queue": (theory.mean_queue, simulation.mean_queue),
        "mean_delay_seconds": (theory.mean_delay_seconds, simulation.mean_delay_seconds),
    }
    return {**tails} if simulation.method == "splitting" else {**means, **tails}


def _row(case: str, quantity: str, exact: float, estimates: list[Estimate]) -> Covered:
    """An estimate without an interval counts as a miss."""
    share = statistics.fmean(e.low is not None and e.high is not None and e.low <= exact <= e.high for e in estimates)
    errors = [(e.value or 0) / exact - 1 for e in estimates]
    honest = abs(share - 0.95) <= max(0.03, 3 * math.sqrt(0.95 * 0.05 / len(estimates))) + 1e-9
    return Covered(
        case, quantity, exact, share, statistics.fmean(errors), statistics.stdev(errors) / len(errors) ** 0.5, honest
    )


def coverage(
    scenario: Source | None = None,
    *,
    seeds: int | None = None,
    slots: float | None = None,
    precision: float | None = None,
    tau: int | None = None,
    rare: bool | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Coverage:
    """Run seeds 0, 1, 2, ... (1,000, or 200 with `rare`) on a scenario, or else on the standard cases."""
    seeds = check_count("seeds", (200 if rare else 1000) if seeds is None else seeds, 2, 10**6)
    cases = _standard_cases(bool(rare)) if scenario is None else {"your scenario": load_scenario(scenario)}
    rows, channels = [], []
    for number, (name, case) in enumerate(cases.items()):
        case = with_run(case, slots=slots, precision=precision, tau=tau, rare=rare)
        theory, estimates = analyze(case), collections.defaultdict(list)
        if theory.queue_method != "exact" or not theory.stable:
            raise InputError(
                " ".join(["coverage needs a stable link that the theory solves exactly.", *theory.assumptions[1:]])
            )
        for seed in range(seeds):
            simulation = run(with_run(case, seed=seed), threads).whole_result()
            for quantity, (exact, estimate) in _pairs(theory, simulation).items():
                estimates[quantity, exact].append(estimate or Estimate(None, None, None))
            if progress:
                progress((number + (seed + 1) / seeds) / len(cases))
        rows += [_row(name, quantity, exact, found) for (quantity, exact), found in estimates.items() if exact]
        channels.append(theory.channel)
    return Coverage(seeds, all(row.honest for row in rows), tuple(dict.fromkeys(channels)), tuple(rows))
