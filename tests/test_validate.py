import importlib

import numpy as np
import pytest
from helpers import CONSTANT, MMPP, SLOW_FADES, TABLE, WEAK_CODE, bsc, paper, rate

import fadeq
from fadeq.jit.rng import cumulative
from fadeq.sim.estimates.result import Estimate
from fadeq.sim.link.tables import build_link
from fadeq.validation.checks import Claim, check

RUN = {"slots": 1e7, "seed": 1}


def plant(monkeypatch, link):
    """Make the simulator run these tables, whatever its scenario says."""
    for module in ("fadeq.sim.capacity", "fadeq.sim.chunk"):
        monkeypatch.setattr(importlib.import_module(module), "build_link", lambda scenario: link)


@pytest.mark.parametrize(
    "changes", [{}, SLOW_FADES, MMPP | TABLE, CONSTANT | WEAK_CODE | {"link.verification": "ideal"}]
)
def test_a_sound_simulator_agrees(changes):
    result = fadeq.validate(paper(changes), **RUN)
    assert result.verdict == "agree" and {c.kind for c in result.checks} == {"exact"}
    assert {c.quantity for c in result.checks} == {
        "p_fail",
        "p_undetected",
        "mean_queue",
        "mean_delay_seconds",
        "queue_tail",
        "delay_tail",
    }
    assert (1 - result.confidence) * len(result.checks) == pytest.approx(0.01)


@pytest.mark.parametrize(
    "fault",
    [
        {"code.margin": 0},
        {"code.margin": 2},
        {"channel.bad_to_good": 0.0202, "channel.good_to_bad": 0.3938},
        rate(51),
        rate(49),
    ],
)
def test_a_simulator_with_a_wrong_parameter_disagrees(fault, monkeypatch):
    plant(monkeypatch, build_link(paper(fault)))
    assert fadeq.validate(paper(), **RUN).verdict == "disagree"


def test_a_simulator_that_counts_q_at_least_tau_disagrees(monkeypatch):
    summary = importlib.import_module("fadeq.sim.estimates.summary")
    strict = summary.beyond
    monkeypatch.setattr(summary, "beyond", lambda bins, last: strict(np.pad(bins, ((0, 0), (1, 0))), last))
    result = fadeq.validate(paper(), **RUN)
    assert result.verdict == "disagree" and "Pr(Q > 4)" in result.reason and "mean_queue" not in result.reason


@pytest.mark.parametrize("changes", [SLOW_FADES, {"channel.bad_to_good": 0.03938, "channel.good_to_bad": 0.00202}])
def test_a_channel_that_stands_still_in_idle_slots_disagrees(changes, monkeypatch):
    link = build_link(paper(changes))
    frozen = np.resize(cumulative(np.eye(2)).ravel(), link.channel.idle.shape)
    plant(monkeypatch, link._replace(channel=link.channel._replace(idle=frozen)))
    assert fadeq.validate(paper(changes), slots=1e8 if changes is not SLOW_FADES else 1e7, seed=1).verdict == "disagree"


def test_false_alarms_are_rare():
    verdicts = [fadeq.validate(paper(), slots=3e5, seed=seed).verdict for seed in range(200)]
    assert verdicts.count("disagree") <= 2 + 4 * 2**0.5 and "inconclusive" not in verdicts


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {"slots": 1000}),
        (rate(133), {"slots": 1e5}),
        ({}, {"slots": 1e6, "tau": 20}),
        ({"arrivals.type": "periodic"}, {"slots": 1e6}),
    ],
)
def test_too_little_evidence_is_inconclusive(changes, options):
    assert fadeq.validate(paper(changes), seed=1, **options).verdict == "inconclusive"


def test_an_approximation_is_labelled_and_raises_no_alarm():
    link = paper(CONSTANT, {"code.k": 51, "code.margin": 0, "link.verification": "crc", "link.interleave": False})
    result = fadeq.validate(link, **RUN)
    mean = next(c for c in result.checks if c.quantity == "mean_queue")
    assert (result.verdict, mean.kind, mean.status) == ("inconclusive", "approximation", "differs")


@pytest.mark.parametrize(
    ("kind", "predicted", "status"),
    [("bound", 0.5, "agree"), ("bound", 0.01, "disagree"), ("exact", 0.5, "disagree"), ("exact", 0.1, "agree")],
)
def test_a_bound_is_checked_as_a_bound(kind, predicted, status):
    assert check(Claim("p_undetected", predicted, kind), Estimate(0.1, 0.09, 0.11), trusted=True).status == status


def test_both_sides_can_agree_on_instability():
    result = fadeq.validate(paper(bsc(0.12)), slots=1e5, seed=1)
    assert result.verdict == "agree" and "unstable" in result.reason


def test_a_users_predictions(tmp_path):
    (tmp_path / "mine.csv").write_text("My model\nProbability;Tau\n0,3665;0\n4,289e-3;4\n")
    assert fadeq.validate(paper(), predictions=tmp_path / "mine.csv", **RUN).verdict == "agree"
    wrong = fadeq.validate(paper(), predictions={0: 0.3665, 4: 5e-3}, **RUN)
    assert wrong.verdict == "disagree"
    assert [(c.tau, c.status) for c in wrong.checks if c.kind == "yours"] == [(0, "agree"), (4, "disagree")]
    assert fadeq.validate(paper(), predictions={40: 1e-20}, **RUN).verdict == "inconclusive"


@pytest.mark.parametrize("table", [{}, {-1: 0.1}, {1.5: 0.1}, {1: 2}, {1: float("nan")}])
def test_impossible_predictions_are_refused(table):
    with pytest.raises(fadeq.InputError, match="predictions"):
        fadeq.validate(paper(), predictions=table)


def test_intervals_cover_the_exact_values():
    result = fadeq.coverage(seeds=30, slots=1e6)
    assert result.honest and len(result.rows) > 40
    assert np.mean([row.coverage for row in result.rows]) > 0.95 - 4 * (0.95 * 0.05 / 210) ** 0.5


def test_coverage_notices_intervals_that_are_too_narrow(monkeypatch):
    monkeypatch.setattr(importlib.import_module("fadeq.sim.estimates.intervals").special, "stdtrit", lambda *_: 0.7)
    assert not fadeq.coverage(paper(), seeds=60, slots=1e5).honest
