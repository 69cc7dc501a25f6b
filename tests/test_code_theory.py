"""What the theory says of one codeword."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import LONGER_CODE, THREE_STATES, paper
from probes.codecs import corrected, encoded

import fadeq
from fadeq.analytic.channel import error_counts, occupation_times
from fadeq.analytic.codes.bounded_distance import miscorrection_shares
from fadeq.analytic.codes.weights import weight_distribution
from fadeq.model.codes import bch_polynomials
from fadeq.model.scenario import channel_model
from fadeq.sim.codes.bch_tables import build_bch


def analyze(*changes, **options):
    return fadeq.analyze(paper(*changes), **options)


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def all_words(n):
    return (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(np.uint8)


def test_undetected_errors_say_their_method():
    found = [analyze(), analyze(undetected="paper"), analyze(LONGER_CODE), analyze(LONGER_CODE, undetected="paper")]
    assert [a.p_undetected_method for a in found] == ["exact", "paper", "approximate", "paper"]
    assert [a.p_undetected for a in found] == close([5.376e-5, 8.78e-6, 3.80e-8 * 2**7, 3.80e-8], 1e-3)
    assert all("assume the interleaver" in a.assumptions[0] for a in found)
    assert "which this link lacks" in analyze({"link.interleave": False}).assumptions[0]


def test_error_counts_and_occupation_times_against_every_path():
    chain, n = channel_model(paper(THREE_STATES)), 4
    errors, visits = np.zeros((2, n + 1, 3, 3))
    for path in itertools.product(range(3), repeat=n + 1):
        chance = math.prod(chain.transitions[c][d] for c, d in itertools.pairwise(path))
        visits[path[:-1].count(1), path[0], path[-1]] += chance
        for flips in all_words(n):
            odds = np.array(chain.values)[list(path[:-1])]
            errors[flips.sum(), path[0], path[-1]] += chance * np.where(flips, odds, 1 - odds).prod()
    assert error_counts(chain, n) == close(errors) and occupation_times(chain, n, 1) == close(visits)


@pytest.mark.parametrize(
    ("n", "k", "weight", "count"),
    [
        (31, 16, 7, 155),
        (63, 30, 13, 1764),
        (63, 36, 11, 5670),
        (63, 45, 7, 3411),
        (1023, 1013, 3, 174_251),
        (127, 29, 43, 128_524),
    ],
)
def test_lowest_weights(n, k, weight, count):
    weights = weight_distribution(n, k)
    assert weights[: weight + 1] == (1, *[0] * (weight - 1), count)
    assert sum(weights) == 2**k and weights == weights[::-1]


@pytest.mark.parametrize(("n", "k"), [(15, 11), (15, 5), (31, 16), (31, 11), (63, 18), (63, 10), (127, 15)])
def test_weights_against_encoding_every_message(n, k):
    weights = encoded(build_bch(n, k, 0), all_words(k)).sum(axis=1, dtype=int)
    assert tuple(np.bincount(weights)) == weight_distribution(n, k)


@pytest.mark.parametrize(("k", "margin"), [(11, 0), (11, 1), (7, 0), (7, 1), (5, 0), (5, 2)])
def test_miscorrections_against_decoding_every_word(k, margin):
    words = all_words(15)
    accepted, decoded = corrected(build_bch(15, k, margin), words)
    shares = np.bincount(words.sum(axis=1, dtype=int), accepted & decoded.any(axis=1)) / [
        math.comb(15, e) for e in range(16)
    ]
    assert miscorrection_shares(paper({"code.n": 15, "code.k": k, "code.margin": margin}).code, "exact") == close(
        shares
    )


def test_tiny_failure_rates_at_length_1023():
    p, t = Fraction(1, 2000), bch_polynomials.capabilities(1023)[513]
    exact = float(sum(math.comb(1023, e) * p**e * (1 - p) ** (1023 - e) for e in range(t + 1, t + 30)))
    assert exact < 1e-95
    equal = {"channel.error_good": 0.0005, "channel.error_bad": 0.0005}
    assert analyze({"code.n": 1023, "code.k": 513, "code.margin": 0}, equal).p_fail == close(exact)
