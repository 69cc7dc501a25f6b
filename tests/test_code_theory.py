"""What the theory says of one codeword."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import LONGER_CODE, THREE_STATES, bsc, close, paper
from probes.codecs import corrected, encoded, table

import fadeq
from fadeq.analytic.channel import error_counts, occupation_times
from fadeq.analytic.codes.bch import weight_distribution
from fadeq.analytic.codes.families import VERDICTS
from fadeq.analytic.codes.reed_solomon import log_weights
from fadeq.model.chains import Chain
from fadeq.model.codes import bch_polynomials
from fadeq.model.scenario import channel_model


def analyze(*changes, **options):
    return fadeq.analyze(paper(*changes), **options)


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
    weights = weight_distribution(table("bch", n, k))
    assert weights[: weight + 1] == (1, *[0] * (weight - 1), count)
    assert sum(weights) == 2**k and weights == weights[::-1]


def weights_of(code):
    return code.weights if code.type == "cyclic" else weight_distribution(code)


def every_word(code, length):
    return np.array(list(itertools.product(range(2**code.bits_per_symbol), repeat=length)), np.uint8)


@pytest.mark.parametrize(
    ("code", "least"),
    [
        (table("bch", 40, 28), {5: 134, 6: 1081, 7: 4634}),
        (table("bch", 82, 61), {7: 2116, 8: 19_183}),
        (table("bch", 32, 21, extended=True), {6: 992, 8: 10_540}),
        (table("bch", 63, 56, expurgated=True), {4: 9765, 6: 1_057_224}),
        (table("bch", 15, 10, expurgated=True), {4: 105, 6: 280, 8: 435}),
        (table("cyclic", 15, 10, generator=0x35), {4: 105, 6: 280, 8: 435}),
        (table("cyclic", 24, 12, generator=0xC75, extended=True), {8: 759, 12: 2576}),
    ],
    ids=str,
)
def test_least_weights_of_the_codes_in_standards(code, least):
    assert {w: count for w, count in enumerate(weights_of(code)[: max(least) + 1]) if count} == {0: 1} | least
    assert sum(weights_of(code)) == 2**code.k


@pytest.mark.parametrize(
    "code",
    [
        *(table("bch", n, k) for n, k in [(15, 11), (15, 5), (31, 16), (31, 11), (63, 10), (24, 14), (45, 12)]),
        table("bch", 26, 14, extended=True, expurgated=True),
    ],
    ids=str,
)
def test_weights_against_encoding_every_message(code):
    weights = encoded(code, all_words(code.k)).sum(axis=1, dtype=int)
    assert tuple(np.bincount(weights, minlength=code.n + 1)) == weight_distribution(code)


@pytest.mark.parametrize(("n", "k"), [(7, 5), (7, 3), (15, 4), (11, 2)])
def test_reed_solomon_weights_against_encoding_every_message(n, k):
    code = table("reed-solomon", n, k)
    counts = np.bincount(np.count_nonzero(encoded(code, every_word(code, k)), axis=1))
    assert np.exp(log_weights(n, k, 2**code.bits_per_symbol)) == close(counts[n - k + 1 :])


@pytest.mark.parametrize(
    "code",
    [
        *(table("bch", 15, k, margin) for k, margin in [(11, 0), (11, 1), (7, 0), (7, 1), (5, 0), (5, 2)]),
        table("bch", 13, 5),
        table("bch", 16, 7, extended=True),
        table("cyclic", 15, 10, generator=0x35),
        table("none", 9, 9),
        table("reed-solomon", 6, 2),
        table("reed-solomon", 6, 2, 1),
        table("reed-solomon", 6, 3),
    ],
    ids=str,
)
def test_miscorrections_against_decoding_every_word(code):
    words = every_word(code, code.n)
    accepted, decoded = corrected(code, words)
    weights = np.count_nonzero(words, axis=1)
    shares = np.bincount(weights, accepted & decoded.any(axis=1)) / np.bincount(weights)
    assert VERDICTS[code.type](code, Chain(((1.0,),), (0.1,)), "exact").given[2] == close(shares)


def test_the_approximation_is_near_the_truth_for_every_kind_of_bch_code():
    for keys in ({"n": 60, "k": 36}, {"n": 64, "k": 39, "extended": True}, {"n": 63, "k": 38, "expurgated": True}):
        exact, rough = (analyze({"code": {"type": "bch"} | keys}, undetected=how) for how in ("exact", "approximate"))
        assert rough.p_undetected == close(exact.p_undetected, 0.25) and rough.p_undetected_method == "approximate"
    assert analyze({"code.n": 120, "code.k": 85}).p_undetected_method == "approximate"


def test_the_ccsds_telecommand_code_on_a_quiet_channel():
    code = {"code": {"type": "bch", "n": 63, "k": 56, "expurgated": True}} | bsc(1e-4)
    assert analyze(code).p_undetected == close(3.882737e-8, 2e-7)
    detecting = analyze(code, {"code.margin": 1, "link.codewords_per_frame": 37})
    assert (detecting.p_undetected, detecting.p_frame_fail) == (close(9.707564e-13, 2e-7), close(0.207935, 3e-6))


def test_tiny_failure_rates_at_length_1023():
    p, t = Fraction(1, 2000), bch_polynomials.capabilities(1023)[513]
    exact = float(sum(math.comb(1023, e) * p**e * (1 - p) ** (1023 - e) for e in range(t + 1, t + 30)))
    assert exact < 1e-95
    equal = {"channel.error_good": 0.0005, "channel.error_bad": 0.0005}
    assert analyze({"code.n": 1023, "code.k": 513, "code.margin": 0}, equal).p_fail == close(exact)
