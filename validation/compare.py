"""Constant against geometric packet lengths, with the genie and with a CRC."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from fadeq.analytic.analyze import Analysis, analyze_if_possible
from fadeq.analytic.segments import segment_law
from fadeq.files.scenario_file import Source, load_scenario, seeded, with_run
from fadeq.model.echo import notes_on_input
from fadeq.model.errors import InputError
from fadeq.model.metrics import METRICS
from fadeq.model.results import Result, Section
from fadeq.model.scenario import Scenario, mean_packet_bits, payload_bits
from fadeq.sim.estimates.result import Estimate, Simulation, until_unseen
from fadeq.sim.simulate import Progress, run, share_of

_COLUMNS = ("geometric", "theory", "constant", "theory", "ratio", "theory")


@dataclass(frozen=True)
class Lengths:
    """One law of packet lengths. `padding_share` is the part of the segments' payload that is padding."""

    mean_bits: float
    segments_per_packet: float
    padding_bits: float
    padding_share: float
    simulation: Simulation
    analysis: Analysis | None


@dataclass(frozen=True)
class Contrast:
    """ratio[τ] is Pr(Q > τ) with constant lengths over that with geometric lengths.

    `metric_ratio` is the same for the run's metric, such as the share of packets that miss the deadline.
    """

    geometric: Lengths
    constant: Lengths
    ratio: tuple[Estimate, ...]
    theory_ratio: tuple[float | None, ...]
    metric_ratio: Estimate | None = None
    theory_metric_ratio: float | None = None


@dataclass(frozen=True)
class Comparison(Result):
    """`crc` is None only if the runs were interrupted before it."""

    constant_bits: int
    mean_bits: float
    seed: int
    interrupted: bool
    genie: Contrast
    crc: Contrast | None

    def _sections(self) -> list[Section]:
        first = self.genie.geometric.simulation
        lengths = (
            f"Constant lengths of {self.constant_bits} bits, geometric of mean {self.mean_bits:g}; seed {self.seed}."
        )
        sections = [Section(first.code, notes=[*notes_on_input(first), lengths])]
        for title, contrast in (("With the genie", self.genie), ("With the CRC", self.crc)):
            sections += _tables(title, contrast) if contrast else []
        return sections


def _theory_tail(side: Lengths, tau: int) -> float | None:
    return side.analysis.queue_tail[tau] if side.analysis and side.analysis.queue_tail else None


def _figure(side: Lengths, name: str) -> tuple[Estimate | None, float | None]:
    """Return a metric as it was simulated, and as the theory has it."""
    metric = METRICS[name]
    tau = side.simulation.tau
    predicted = metric.predicted(vars(side.analysis), tau) if side.analysis else None
    return metric.read(vars(side.simulation), tau), predicted


def _metric_rows(contrast: Contrast) -> list[list[object]]:
    """The tail has a table of its own. A deadline is shown whatever the metric is."""
    first = contrast.geometric.simulation
    rows: list[list[object]] = []
    for name in dict.fromkeys([first.metric, "p_late"]):
        geometric, theory_geometric = _figure(contrast.geometric, name)
        constant, theory_constant = _figure(contrast.constant, name)
        if name == "tail" or geometric is None or constant is None:
            continue
        theory_ratio = theory_constant / theory_geometric if theory_constant and theory_geometric else None
        label = METRICS[name].label(first.tau, first.deadline_seconds)
        ratio = ratio_of(constant, geometric).brief()
        rows.append(
            [label, geometric.brief(), theory_geometric, constant.brief(), theory_constant, ratio, theory_ratio]
        )
    return rows


def _tables(title: str, contrast: Contrast) -> list[Section]:
    sides = {"geometric": contrast.geometric, "constant": contrast.constant}
    costs = [
        (name, s.segments_per_packet, s.padding_bits, f"{100 * s.padding_share:.3g} %", s.simulation.utilisation)
        for name, s in sides.items()
    ]
    notes = [f"{name.title()} lengths: {line}" for name, s in sides.items() for line in s.simulation.warning_lines()]
    notes += [note for s in sides.values() if s.analysis for note in s.analysis.assumptions[1:]]
    tails = [side.simulation.queue_tail for side in sides.values()]
    rows = []
    for tau in max((until_unseen(tail, contrast.constant.simulation.tau) for tail in tails), key=len):
        row: list[object] = [tau]
        for side, tail in zip(sides.values(), tails, strict=True):
            row += [tail[tau].brief() if tail else None, _theory_tail(side, tau)]
        ratio, exact = contrast.ratio[tau : tau + 1], contrast.theory_ratio[tau : tau + 1]
        rows.append([*row, ratio[0].brief() if ratio else None, exact[0] if exact else None])
    return [
        Section(title, ("lengths", "segments per packet", "padding bits", "of the payload", "utilisation"), costs),
        Section("", ("figure", *_COLUMNS), _metric_rows(contrast)),
        Section("", ("τ", *_COLUMNS), rows, list(dict.fromkeys(notes))),
    ]


def ratio_of(top: Estimate, bottom: Estimate) -> Estimate:
    """Return the ratio of two independent estimates. Their errors add in quadrature, on a logarithmic scale."""
    if top.value is None or not bottom.value:
        return Estimate(None, None, None)
    value = top.value / bottom.value
    if top.high is None or not (bottom.low and bottom.high):
        return Estimate(value or None, None, None)
    if not top.low:
        return Estimate(value, 0.0, top.high / bottom.low)
    down = math.hypot(math.log(top.value / top.low), math.log(bottom.high / bottom.value))
    up = math.hypot(math.log(top.high / top.value), math.log(bottom.value / bottom.low))
    return Estimate(value, value * math.exp(-down), value * math.exp(up))


def _lengths(scenario: Scenario, simulation: Simulation) -> Lengths:
    bits = mean_packet_bits(scenario)
    segments = segment_law(scenario).mean
    room = segments * payload_bits(scenario)
    padding = room - bits - scenario.link.check_bits
    return Lengths(bits, segments, padding, padding / room, simulation, analyze_if_possible(scenario))


def _contrast(geometric: Lengths, constant: Lengths) -> Contrast:
    ratio = tuple(map(ratio_of, constant.simulation.queue_tail, geometric.simulation.queue_tail))
    exact = [side.analysis.queue_tail if side.analysis else () for side in (constant, geometric)]
    theory_ratio = tuple(c / g if g else None for c, g in zip(*exact, strict=False))
    metric = geometric.simulation.metric
    top, theory_top = _figure(constant, metric)
    bottom, theory_bottom = _figure(geometric, metric)
    metric_ratio = ratio_of(top, bottom) if top and bottom else None
    theory_metric_ratio = theory_top / theory_bottom if theory_top is not None and theory_bottom else None
    return Contrast(geometric, constant, ratio, theory_ratio, metric_ratio, theory_metric_ratio)


def _variants(base: Scenario, laws: list[dict[str, Any]]) -> list[Scenario]:
    """Return the scenario under each law of lengths, with the genie and then with the CRC."""
    if base.run.goal.name == "p_corrupted":
        raise InputError("run.metric: p_corrupted cannot apply, since half of a comparison is run with the genie")
    variants = []
    for number, (verification, law) in enumerate(itertools.product(["genie", "crc"], laws)):
        seed = ((base.run.seed or 0) + number) % 2**64
        variants.append(load_scenario(base, {"packets": law, "link.verification": verification, "run.seed": seed}))
    return variants


def compare(
    scenario: Source,
    *,
    constant_bits: int | None = None,
    slots: float | None = None,
    precision: float | None = None,
    tau: int | None = None,
    deadline: float | str | None = None,
    metric: str | None = None,
    max_slots: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    rare: bool | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run geometric lengths of the scenario's mean against constant ones, by default of that mean too.

    The four runs are independent: they take the seed and the three after it.
    """
    base = with_run(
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
    base = seeded(base)
    first = base.run.seed or 0
    mean = mean_packet_bits(base)
    bits = math.floor(mean + 0.5) if constant_bits is None else constant_bits
    scenarios = _variants(base, [{"type": "geometric", "mean_bits": mean}, {"type": "constant", "bits": bits}])
    sides: list[Lengths] = []
    for i, variant in enumerate(scenarios):
        try:
            sides.append(_lengths(variant, run(variant, threads, share_of(progress, i, 4)).result()))
        except KeyboardInterrupt:
            break
        if sides[-1].simulation.interrupted:
            break
    if len(sides) < 2:
        raise KeyboardInterrupt
    interrupted = len(sides) < 4 or sides[-1].simulation.interrupted
    return Comparison(
        bits, mean, first, interrupted, _contrast(*sides[:2]), _contrast(*sides[2:]) if len(sides) == 4 else None
    )
