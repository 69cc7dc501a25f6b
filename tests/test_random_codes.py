import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import CONSTANT, assert_near, bsc, paper, rate

import fadeq
from fadeq.sim.codes import random as random_codec
from fadeq.sim.link.tables import build_link

HARSH = {"channel.good_to_bad": 0.1, "channel.error_good": 0.05}


def code(n, k, margin, decoder="ml"):
    return {"code": {"type": "random", "n": n, "k": k, "margin": margin, "decoder": decoder}, "link.header_bits": 0}


def test_the_reference_values_in_theory_and_in_simulation():
    scenario = paper(code(150, 51, 4), bsc(0.1))
    theory, result = fadeq.analyze(scenario), fadeq.simulate(scenario, slots=3e6, seed=1)
    assert (theory.p_fail, theory.p_undetected) == pytest.approx((0.0253356, 3.66545e-5), rel=2e-6)
    assert theory.p_undetected_method == "bound"
    assert_near(result.p_fail, 0.0253356)
    assert_near(result.p_undetected, theory.p_undetected_exact)
    assert result.p_undetected.high < theory.p_undetected


@pytest.mark.parametrize("decoder", ["ml", "md"])
@pytest.mark.parametrize("margin", [0, 2])
def test_sampled_rivals_behave_like_an_explicit_codebook(decoder, margin, monkeypatch):
    scenario, results = paper(code(18, 6, margin, decoder), HARSH, rate(10)), []
    for largest in (6, 0):
        monkeypatch.setattr(random_codec, "LARGEST_EXPLICIT_K", largest)
        build_link.cache_clear()
        assert build_link(scenario).code.explicit == bool(largest)
        results.append(fadeq.simulate(scenario, slots=3e6, seed=largest))
    build_link.cache_clear()
    for name in ("p_fail", "p_undetected"):
        explicit, sampled = (getattr(result, name) for result in results)
        assert abs(explicit.value - sampled.value) < math.hypot(
            explicit.high - explicit.low, sampled.high - sampled.low
        )
        assert explicit.high < 1.2 * explicit.low
    theory = fadeq.analyze(scenario)
    assert_near(results[0].p_fail, theory.p_fail_transmitted)
    assert_near(
        results[0].p_undetected, theory.p_undetected_exact * theory.p_undetected_transmitted / theory.p_undetected
    )


@pytest.mark.parametrize("decoder", ["ml", "md"])
@pytest.mark.parametrize("verification", ["genie", "crc"])
def test_each_decoder_has_a_simulated_twin(decoder, verification):
    scenario = paper(code(60, 22, 2, decoder), HARSH, CONSTANT, rate(20), {"link.verification": verification})
    result = fadeq.validate(scenario, slots=1e6, seed=1)
    assert result.verdict == "agree"
    assert result.checks[1].kind.endswith("bound") and result.checks[1].status == "agree"
    assert (result.simulation.packets.resent > 0) == (verification == "crc")


@pytest.mark.parametrize(("decoder", "margin"), list(itertools.product(["ml", "md"], [0, 1])))
def test_the_theory_against_every_path_error_and_rival(decoder, margin):
    n, rivals, moves, errors = 5, 3, np.array([[0.6062, 0.3938], [0.1, 0.9]]), np.array([0.3713, 0.05])
    gamma = math.log(0.05 / 0.95) / math.log(0.3713 / 0.6287) if decoder == "ml" else 1
    words, failure, bound = np.array(list(itertools.product((0, 1), repeat=n))), 0, 0
    for path in words:
        chance = [0.1, 0.3938][path[0]] / 0.4938 * moves[path[:-1], path[1:]].prod()
        distances = words @ np.where(path, gamma, 1)
        for word, sent in zip(words, distances, strict=True):
            weight = chance * np.where(word, errors[path], 1 - errors[path]).prod()
            failure += weight * (1 - np.mean(distances > sent + margin + 1e-9) ** rivals)
            bound += weight * (1 - np.mean(distances > sent - margin - 1e-9) ** rivals)
    theory = fadeq.analyze(paper(code(n, 2, margin, decoder), HARSH))
    assert (theory.p_fail, theory.p_undetected) == pytest.approx((failure, bound), rel=1e-12)


def test_ml_with_nearly_equal_error_rates_is_the_bsc():
    equal = fadeq.analyze(paper(code(80, 30, 2), {"channel.error_good": 0.06, "channel.error_bad": 0.06 + 1e-14}))
    plain = fadeq.analyze(paper(code(80, 30, 2), bsc(0.06)))
    assert (equal.p_fail, equal.p_undetected) == pytest.approx((plain.p_fail, plain.p_undetected), rel=1e-9, abs=0)


def test_tiny_failure_rates_at_the_greatest_length():
    """Here rivals are so unlikely that the union bound is exact."""
    n, k, p = 1024, 100, Fraction(1, 1000)
    volumes = list(itertools.accumulate(math.comb(n, d) for d in range(n + 1)))
    terms = (math.comb(n, e) * p**e * (1 - p) ** (n - e) * Fraction((2**k - 1) * volumes[e], 2**n) for e in range(150))
    exact = float(sum(terms))
    assert exact < 1e-200
    assert fadeq.analyze(paper(code(n, k, 0), bsc(0.001))).p_fail == pytest.approx(exact, rel=1e-9, abs=0)
