"""Recomputing the paper's results, at the settings that its plots turn out to have."""

import functools
import json
import math
from collections.abc import Callable, Sequence
from importlib import resources
from typing import Any

from fadeq.analytic.analyze import Analysis, analyze
from fadeq.files.scenario_file import load_scenario, paper_scenario, with_run
from fadeq.model.scenario import Scenario
from fadeq.search.codes import smallest_margin
from fadeq.sim.estimates.result import Estimate, Simulation
from fadeq.sim.simulate import Progress, whole_result
from fadeq.validation.figures import Curve, Figure, Point, Reproduction, figure, point

FITTED_RATE = 0.00173594 * 28750
"""Packets per second. The paper's curves fit this, which is 0.18 % below the stated 50."""
ROUNDED_UP_MEAN = 1 / -math.expm1(-1 / 88.55)
"""The mean of exponential lengths of mean 88.55, once each is rounded up to whole bits."""
THEIR_SLOTS = 10**7
OUR_SLOTS = 10**8

_NEAR_INSTABILITY = "Near instability (load above 0.96) the published tails are too low; simulation sides with ours."
_SIMULATED = "The solid N = 63 curve scatters like a simulation and the dashed one equals the theory: swapped legends."
_ROUNDED_UP = "The paper's simulations fit exponential lengths rounded up to whole bits, whose mean is 89.05."
_EXCUSES = {
    ("random-bsc", 50, 15): (0.1, _NEAR_INSTABILITY),
    ("random-bsc", 250, 105): (0.1, _NEAR_INSTABILITY),
    ("bch-no-margin", 255, 55): (0.13, _NEAR_INSTABILITY),
    **{("bch-with-margin", 63, k): (0.1, _SIMULATED) for k in (16, 18, 24, 30, 36, 39, 45)},
}
Simulate = Callable[[Scenario], Simulation]
Published = dict[str, list[list[float]]]


@functools.cache
def published() -> dict[str, Any]:
    return json.loads(resources.files("fadeq.validation").joinpath("paper-curves.json").read_text("utf-8"))


def _bch(n: int, k: int, changes: dict[str, Any] | None = None) -> Scenario:
    code = {"code.n": n, "code.k": k, "code.margin": 0, "arrivals.packets_per_second": FITTED_RATE}
    return paper_scenario(code | (changes or {}))


def _safe(scenario: Scenario, limit: float) -> Scenario:
    return load_scenario(scenario, {"code.margin": smallest_margin(scenario, limit, "paper")})


def _safe_bch(n: int, k: int) -> Scenario:
    return _safe(_bch(n, k), 1e-5)


def _safe_random(n: int, k: int) -> Scenario:
    changes = {"code.type": "random", "channel": {"type": "bsc", "error": 0.1}, "link.header_bits": 0}
    return _safe(_bch(n, k, changes), 5e-5)


def _at_least(tau: int) -> Callable[[Analysis], float]:
    """The paper's plots show Pr(Q ≥ τ), and 1 for an unstable link."""
    return lambda theory: theory.queue_tail[tau - 1] if theory.stable else 1.0


def _by_k(
    name: str,
    data: Published,
    build: Callable[[int, int], Scenario],
    read: Callable[[Analysis], float],
    tolerance: float,
) -> tuple[list[Point], list[Curve]]:
    points = []
    curves = []
    for length, pairs in sorted(data.items(), key=lambda item: int(item[0])):
        n = int(length)
        group = f"N = {length}"
        xs, ys = zip(*pairs, strict=True)
        whole = [int(k) for k in xs if k % 1 == 0]
        drawn = range(math.ceil(xs[0]), int(xs[-1]) + 1) if name == "random-bsc" else whole
        ours = {k: read(analyze(build(n, k), undetected="paper")) for k in drawn}
        for k in whole:
            points.append(point(group, k, ys[xs.index(k)], ours[k], tolerance, _EXCUSES.get((name, n, k), (0, ""))))
        curves.append(Curve(group, "theory", "fadeq, theory", tuple(ours), tuple(ours.values())))
        curves.append(Curve(group, "published", "published", tuple(whole), tuple(ys[xs.index(k)] for k in whole)))
    return points, curves


def _simulated(group: str, label: str, x: Sequence[float], estimates: Sequence[Estimate]) -> Curve:
    y, low, high = zip(*((e.value, e.low, e.high) for e in estimates), strict=True)
    return Curve(group, "simulated", label, tuple(x), y, low, high)


def _random_codes(simulate: Simulate) -> Figure:
    found = _by_k("random-bsc", published()["random_bsc_tail_by_k"], _safe_random, _at_least(10), 4e-3)
    labels = ("Random codes on BSC(0.1), undetected errors ≤ 5e-5", "message bits K", "Pr(Q ≥ 10)")
    return figure("random-bsc", labels, "Random codes have no header, and only whole K are compared.", *found)


def _no_margin(simulate: Simulate) -> Figure:
    found = _by_k("bch-no-margin", published()["bch_tail_no_margin_by_k"], _bch, _at_least(5), 4e-6)
    note = f"The plots show Pr(Q ≥ τ) where their labels say Pr(Q > τ), at {FITTED_RATE:.4f} packets per second."
    return figure("bch-no-margin", ("BCH codes with no margin", "message bits K", "Pr(Q ≥ 5)"), note, *found)


_MARGINS = "Margins are chosen by the paper's 2^-mt formula, as they are there."


def _with_margin(simulate: Simulate) -> Figure:
    points, curves = _by_k("bch-with-margin", published()["bch_tail_with_margin_by_k"], _safe_bch, _at_least(5), 3e-4)
    dashed = _by_k("dashed", published()["bch_tail_simulated_crc_by_k"], _safe_bch, _at_least(5), 2e-4)[0]
    points += [point("N = 63, dashed", p.x, p.published, p.computed, 2e-4) for p in dashed]
    ks = [int(p.x) for p in dashed if p.computed < 1]
    runs = [
        simulate(load_scenario(_safe_bch(63, k), {"link.verification": "crc", "run.slots": THEIR_SLOTS})) for k in ks
    ]
    curves.append(_simulated("N = 63", "fadeq, simulated with a CRC", ks, [found.queue_tail[4] for found in runs]))
    labels = ("BCH codes, undetected errors ≤ 1e-5 by the paper's formula", "message bits K", "Pr(Q ≥ 5)")
    return figure("bch-with-margin", labels, _MARGINS, points, curves)


def _stability(simulate: Simulate) -> Figure:
    found = _by_k("stability", published()["bch_load_by_k"], _safe_bch, lambda theory: theory.load, 2e-4)
    return figure("stability", ("Stability factors of BCH codes", "message bits K", "load"), _MARGINS, *found)


def _scatter(tail: tuple[Estimate, ...], exact: tuple[float, ...]) -> list[float]:
    """Return how far a run as short as the paper's may stray from each exact tail, relatively.

    That is four standard errors on the scale of square roots, where the scatter of rare clumps is even.
    """
    tolerances = []
    error = 0.0
    for estimate, share in zip(tail, exact, strict=True):
        if estimate.low and estimate.high:
            error = (math.sqrt(estimate.high) - math.sqrt(estimate.low)) / 4 * math.sqrt(OUR_SLOTS / THEIR_SLOTS)
        tolerances.append((1 + 4 * error / math.sqrt(share)) ** 2 - 1)
    return tolerances


def _ccdf(k: int, simulate: Simulate) -> Figure:
    code = _safe_bch(63, k)
    points = []
    curves = []
    for group, changes in (("geometric", {}), ("constant", {"packets": {"type": "constant", "bits": 90}})):
        scenario = load_scenario(code, changes | {"run.slots": OUR_SLOTS})
        exact = analyze(scenario).queue_tail
        tail = simulate(scenario).queue_tail
        theirs = analyze(load_scenario(code, changes or {"packets.mean_bits": ROUNDED_UP_MEAN})).queue_tail
        taus, shares = zip(*published()["ccdf_n63_by_tau"][str(k)][group][1:], strict=True)
        for tau, share, tolerance in zip(taus, shares, _scatter(tail, exact), strict=False):
            excuse = (theirs[tau - 1] / exact[tau - 1] * (1 + tolerance) - 1, _ROUNDED_UP)
            points.append(point(group, tau, share, exact[tau - 1], tolerance, excuse))
        curves.append(Curve(group, "theory", "fadeq, exact", taus, exact[: len(taus)]))
        curves.append(_simulated(group, "fadeq, simulated", taus, tail[: len(taus)]))
        curves.append(Curve(group, "published", "published simulation", taus, shares))
    labels = (f"BCH(63, {k}), margin {code.code.margin}", "τ (packets)", "Pr(Q ≥ τ)")
    note = "The CCDF panels are simulations; they match if within four standard errors of a run of 1e7 slots."
    return figure(f"ccdf-{k}", labels, note, points, curves)


def _undetected(simulate: Simulate) -> Figure:
    margins = (0, 1, 2)
    links = [paper_scenario({"code.margin": margin, "run.slots": 3 * OUR_SLOTS}) for margin in margins]
    exact, formula = (tuple(analyze(s, undetected=how).p_undetected for s in links) for how in ("exact", "paper"))
    points = [
        point("(63, 36)", 1, 8.78e-6, formula[1], 1e-3),
        point("(127, 71)", 0, 3.80e-8, analyze(_bch(127, 71), undetected="paper").p_undetected, 2e-3),
        point("random (150, 51)", 4, 3.67e-5, analyze(_safe_random(150, 51)).p_undetected, 2e-3),
    ]
    curves = [
        Curve("exact", "theory", "exact weight distribution", margins, exact),
        _simulated("exact", "simulated, real decoder", margins, [simulate(link).p_undetected for link in links]),
        Curve("paper", "alternative", "the paper's formula", margins, formula),
        Curve("paper", "published", "published", (1,), (points[0].published,)),
    ]
    note = f"The published undetected rates follow from its formula; for (63, 36) the exact one is {exact[1]:.4g}."
    labels = ("Undetected errors of BCH(63, 36)", "decoder margin ν", "undetected errors per codeword")
    return figure("undetected", labels, note, points, curves)


FIGURES: dict[str, Callable[[Simulate], Figure]] = {
    "random-bsc": _random_codes,
    "bch-no-margin": _no_margin,
    "bch-with-margin": _with_margin,
    "stability": _stability,
    **{f"ccdf-{k}": functools.partial(_ccdf, k) for k in (30, 36, 39, 45)},
    "undetected": _undetected,
}


def recompute(threads: int | None = None, progress: Progress | None = None) -> Reproduction:
    def simulate(scenario: Scenario) -> Simulation:
        return whole_result(with_run(scenario, seed=1), threads)

    figures = []
    for make in FIGURES.values():
        figures.append(make(simulate))
        if progress:
            progress(len(figures) / len(FIGURES))
    return Reproduction(published()["source"], not any(f.unexplained for f in figures), tuple(figures))
