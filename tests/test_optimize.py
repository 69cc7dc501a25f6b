import importlib

import numpy as np
import pytest
from helpers import CONSTANT, assert_near, bsc, close, paper, rate

import fadeq
from fadeq.model.codes import bch_polynomials


def test_the_choice_of_code():
    exact, theirs = (fadeq.optimize(paper(), tau=4, max_undetected=1e-5, undetected=how) for how in ("exact", "paper"))
    assert (exact.best.n, exact.best.k, exact.best.margin, exact.best.tail) == (127, 71, 0, close(5.3859898e-3, 1e-7))
    assert (theirs.best.n, theirs.best.k, theirs.best.margin) == (63, 36, 1)
    assert theirs.best.p_undetected == close(8.78e-6, 1e-3)
    assert {(c.n, c.k): c.margin for c in exact.candidates}[63, 36] == 2
    assert [c.tail for c in exact.candidates] == sorted(c.tail for c in exact.candidates)
    assert len(exact.candidates + exact.rejected) == sum(
        len(bch_polynomials.capabilities(n)) for n in (15, 31, 63, 127, 255)
    )
    reasons = {(r.n, r.k): r.reason for r in exact.rejected}
    assert "unstable" in reasons[63, 7] and "undetected" in reasons[63, 57] and "header" in reasons[63, 1]


def test_the_choice_of_a_random_code():
    link = paper({"code": {"type": "random", "n": 150, "k": 10}, "link.header_bits": 0}, bsc(0.1))
    best = fadeq.optimize(link, tau=9, max_undetected=5e-5).best
    assert (best.k, best.margin) == (51, 4) and best.p_undetected == pytest.approx(3.66545e-5, rel=1e-5)
    assert fadeq.optimize(paper(rate(1e4)), tau=4, max_undetected=1e-5, n=[31]).best is None


@pytest.mark.parametrize(
    ("deadline", "best", "value"), [("20ms", (63, 36, 2), 2.044786e-1), ("100ms", (127, 71, 0), 7.927539e-5)]
)
def test_the_best_code_depends_on_the_deadline(deadline, best, value):
    result = fadeq.optimize(paper(), deadline=deadline, max_undetected=1e-5)
    assert (result.metric, result.best.method) == ("p_late", "exact")
    assert (result.best.n, result.best.k, result.best.margin, result.best.value) == (*best, close(value, 4e-7))


def test_with_a_crc_every_margin_is_tried():
    link = paper({"packets": {"type": "constant", "bits": 1000}}, rate(1), {"link.verification": "ideal"})
    found = {code.k: code for code in fadeq.optimize(link, deadline="400ms", n=63).candidates}
    for k in (36, 39):
        margins = range(found[k].margin + 3)
        late = [
            fadeq.analyze(fadeq.load_scenario(link, {"code.k": k, "code.margin": m}), deadline="400ms").p_late
            for m in margins
        ]
        assert found[k].value == close(min(late))
    assert found[36].margin > 0


def test_shortened_lengths_and_other_families():
    link = paper({"packets": {"type": "constant", "bits": 160}})
    result = fadeq.optimize(link, deadline="100ms", n="58-61, 15", families="bch,reed-solomon,none")
    assert {code.type for code in result.candidates + result.rejected} == {"bch", "reed-solomon", "none"}
    assert {(code.n, code.k): code.value for code in result.candidates if code.type == "bch"}[60, 42] == close(
        4.071092e-6, 4e-7
    )


def test_a_code_too_large_to_solve_is_listed_and_the_search_goes_on(monkeypatch):
    monkeypatch.setattr(importlib.import_module("fadeq.analytic.link"), "MOST_PHASES", 6)
    result = fadeq.optimize(paper(CONSTANT), tau=1, n=63)
    assert "too large to solve" in {code.k: code.reason for code in result.rejected}[30] and result.best.k >= 36


def test_long_random_codes_are_searched_on_a_grid_with_the_same_result():
    link = paper({"code": {"type": "random", "n": 120, "k": 10}})
    result = fadeq.optimize(link, tau=4, max_undetected=1e-5)
    for code in (result.best, min((c for c in result.candidates if c.p_undetected > 1e-13), key=lambda c: c.k)):
        exact = fadeq.analyze(fadeq.load_scenario(link, {"code.k": code.k, "code.margin": code.margin}))
        assert (code.p_fail, code.p_undetected, code.value) == close(
            (exact.p_fail, exact.p_undetected, exact.queue_tail[4]), 1e-6
        )
    less = fadeq.load_scenario(link, {"code.k": result.best.k, "code.margin": result.best.margin - 1})
    assert fadeq.analyze(less).p_undetected > 1e-5


def test_without_theory_the_codes_race_and_clear_losers_drop_early():
    link, seen = paper({"arrivals.type": "periodic"}), []
    one, three = (fadeq.optimize(link, deadline="20ms", n=63, seed=1, threads=t, progress=seen.append) for t in (1, 3))
    assert one == three and one.seed == 1 and 0 < max(seen) <= 1
    assert {code.method for code in one.candidates} == {"simulation"} and one.best.high < one.candidates[1].low
    assert one.candidates[-1].slots == 10**5 and not one.warnings
    alone = fadeq.simulate(fadeq.load_scenario(link, {"code.k": one.best.k, "code.margin": 0}), deadline="20ms", seed=2)
    assert_near(fadeq.Estimate(one.best.value, one.best.low, one.best.high), alone.p_late.value)


def test_leaders_that_cannot_be_told_apart_are_named():
    result = fadeq.optimize(paper({"arrivals.type": "periodic"}), deadline="2s", n=63, slots=3e5, seed=1)
    assert result.best.tied and result.candidates[1].tied and "cannot be told apart" in result.warnings[0]


def test_on_a_replayed_trace_the_limit_on_undetected_errors_is_simulated_too(tmp_path):
    np.save(tmp_path / "trace.npy", np.random.default_rng(1).random(63 * 200_000) < 0.03)
    link = paper({"channel": {"type": "trace", "file": str(tmp_path / "trace.npy")}})
    raced = fadeq.optimize(link, tau=2, n=63, max_undetected=5e-4, slots=1e6, seed=1).best
    solved = fadeq.optimize(paper(bsc(0.03)), tau=2, n=63, max_undetected=5e-4).best
    assert (raced.k, raced.margin, raced.p_undetected_method) == (solved.k, solved.margin, "simulation")
