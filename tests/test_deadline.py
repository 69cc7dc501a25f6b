"""The law of the delay, and the metrics that a run, a target or a comparison works on."""

import decimal
import importlib
import math

import pytest
from helpers import CONSTANT, LONGER_CODE, MMPP, SLOW_FADES, TABLE, WEAK_CODE, assert_near, bsc, close, paper, rate

import fadeq
from fadeq.analytic.link import LinkTheory
from fadeq.analytic.steady_state import SteadyState
from fadeq.sim.estimates.result import relative_half_width

SLOT = 63 / 28750
IDEAL = {"link.verification": "ideal"}
SHORTENED = {"code.n": 60, "code.k": 42, "code.margin": 0, "packets": {"type": "constant", "bits": 160}}


@pytest.mark.parametrize(
    ("changes", "late"),
    [
        ({}, {"20ms": 1.627356e-1, "50ms": 7.574428e-3, "100ms": 4.555605e-5}),
        ({"code.margin": 2}, {"20ms": 2.044786e-1, "50ms": 1.400762e-2, "100ms": 1.604800e-4}),
        (LONGER_CODE, {"20ms": 2.204618e-1, "50ms": 1.123809e-2, "100ms": 7.927539e-5}),
        (CONSTANT, {"20ms": 3.041838e-2, "50ms": 1.847324e-5, "100ms": 8.061121e-11}),
        (SHORTENED, {"100ms": 4.071092e-6}),
    ],
)
def test_the_reference_values(changes, late):
    assert {deadline: fadeq.analyze(paper(changes), deadline=deadline).p_late for deadline in late} == close(late, 4e-7)


@pytest.mark.parametrize("changes", [{}, SLOW_FADES, MMPP | TABLE, CONSTANT | WEAK_CODE | IDEAL, rate(135)])
def test_the_mean_of_the_law_is_that_of_littles_law(changes):
    state = SteadyState(LinkTheory(paper(changes), "exact"), 0)
    assert state.delay.mean() * SLOT == close(state.mean_delay_seconds, 1e-7)


def test_one_slot_packets_on_a_perfect_link_wait_as_in_the_m_d_1_queue():
    """The wait for a slot's start makes it the M/D/1 queue with vacations; Erlang's formula, in exact arithmetic."""
    load = decimal.Decimal("0.5")

    def waits_longer(t):
        """Pr(W + U > t): the integral of Erlang's distribution function over [t − 1, t] has this closed form."""
        terms = ((load * (j - t)) ** j / math.factorial(j) * (load * (t - j)).exp() for j in range(int(t) + 1))
        return 1 - (1 - load) / load * (sum(terms) - 1)

    link = paper(bsc(0), {"packets": {"type": "constant", "bits": 30}}, rate(0.5 / SLOT))
    with decimal.localcontext(prec=60):
        for slots in ("1.5", "4.25", "12.7", "27.4"):
            exact = float(waits_longer(decimal.Decimal(slots) - 1))
            assert fadeq.analyze(link, deadline=float(slots) * SLOT).p_late == close(exact, 1e-8)
    assert exact < 1e-14


@pytest.mark.parametrize("changes", [{}, SLOW_FADES | MMPP])
def test_continuing_the_law_geometrically_keeps_seven_digits(changes, monkeypatch):
    deadline = fadeq.analyze(paper(changes)).delay_tail[-2].seconds * 1.013
    quick = fadeq.analyze(paper(changes), deadline=deadline).p_late
    monkeypatch.setattr(importlib.import_module("fadeq.analytic.delay").DelayLaw, "_is_settled", lambda self: False)
    assert quick == close(fadeq.analyze(paper(changes), deadline=deadline).p_late, 1e-7) and quick < 1e-11


def test_each_quantile_is_the_deadline_that_so_many_meet():
    for quantile in fadeq.analyze(paper(MMPP)).delay_quantiles:
        assert fadeq.analyze(paper(MMPP), deadline=quantile.seconds).p_late == close(1 - quantile.probability, 1e-7)


@pytest.mark.parametrize(
    "changes", [{}, SLOW_FADES | CONSTANT, MMPP | TABLE, WEAK_CODE | CONSTANT | IDEAL, {"code.margin": 0} | IDEAL]
)
def test_simulation_meets_the_law(changes):
    result = fadeq.validate(paper(changes), deadline="33ms", slots=1e7, seed=1)
    statuses = {check.status for check in result.checks if check.quantity in ("p_late", "delay_tail")}
    assert result.verdict == "agree" and "agree" in statuses and {check.kind for check in result.checks} == {"exact"}
    assert_near(result.simulation.p_late, result.analysis.p_late)


def test_the_simulator_counts_against_the_exact_deadline():
    result = fadeq.simulate(paper(bsc(0), CONSTANT, rate(0.01)), deadline=3.97 * SLOT, slots=2e9, seed=1)
    assert_near(result.p_late, 0.03)


def test_geometric_lengths_with_an_ideal_crc_are_their_table():
    bits = range(34, 3500, 34)
    table = {"type": "table", "bits": list(bits), "weights": [(1 - 1 / 88.55) ** length for length in bits]}
    written, listed = (fadeq.analyze(paper(IDEAL, changes), deadline="60ms") for changes in ({}, {"packets": table}))
    assert written.queue_method == "exact" and "1e-22" in written.assumptions[-1]
    assert (written.load, written.p_late, *written.queue_tail[:15]) == close(
        (listed.load, listed.p_late, *listed.queue_tail[:15]), 1e-7
    )


def test_deadlines_that_are_too_short_or_very_long():
    for result in (
        fadeq.analyze(paper(CONSTANT), deadline="6ms"),
        fadeq.simulate(paper(CONSTANT), deadline="6ms", slots=1e5),
    ):
        assert getattr(result.p_late, "value", result.p_late) == 1 and "quickest" in result.warnings[-1]
    for deadline in (100, 1e300):
        assert fadeq.analyze(paper(), deadline=deadline).p_late == 0
    assert "Pr(delay &gt; 100 seconds)" in fadeq.analyze(paper(), deadline="100")._repr_html_()


@pytest.mark.parametrize(
    ("metric", "target", "changes"),
    [("p_late", 1e-5, {}), ("mean_delay_seconds", 0.02, {}), ("p_lost", 0.3, {"arq.buffer_packets": 6})],
)
def test_a_target_gives_the_largest_rate_that_meets_the_metric(metric, target, changes):
    most = fadeq.analyze(paper(changes), deadline="100ms", metric=metric, target=target).max_packets_per_second
    assert getattr(fadeq.analyze(paper(changes, rate(most)), deadline="100ms"), metric) == close(target, 1e-6)


def test_a_target_that_one_lone_packet_misses_allows_no_traffic():
    assert fadeq.analyze(paper(), deadline="20ms", target=1e-6).max_packets_per_second == 0


@pytest.mark.parametrize(
    ("metric", "changes"),
    [
        ("p_late", {}),
        ("p_undetected", rate(500)),
        ("mean_delay_seconds", {}),
        ("p_corrupted", WEAK_CODE | {"link.verification": "crc", "link.crc": "CRC-8"}),
    ],
)
def test_a_run_reaches_its_precision_on_any_metric(metric, changes):
    result = fadeq.simulate(paper(changes), deadline="70ms", metric=metric, precision=0.2, seed=1)
    assert result.metric == metric and relative_half_width(getattr(result, metric)) <= 0.2 and result.slots < 1e8


def test_compare_sets_the_lengths_against_each_other_by_deadline(tmp_path):
    result = fadeq.compare(paper(), constant_bits=90, deadline="20ms", slots=1e6, seed=1)
    assert result.genie.theory_metric_ratio == close(3.041838e-2 / 1.627356e-1, 1e-6)
    assert_near(result.genie.metric_ratio, result.genie.theory_metric_ratio)
    assert "Pr(delay &gt; 20 ms)" in result._repr_html_()
    axes = fadeq.plot(result).axes[0]
    assert axes.get_xlabel() == "d (ms)" and list(axes.lines[-1].get_xdata()) == [20, 20]
