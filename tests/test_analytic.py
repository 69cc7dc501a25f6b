import math

import brute_force
import numpy as np
import pytest
from helpers import CONSTANT, MMPP, REFERENCE, SLOW_FADES, bsc, close, paper, rate
from hypothesis import given
from hypothesis import strategies as st

import fadeq
from fadeq.analytic.codes.bch import weight_distribution
from fadeq.analytic.codes.bounded_distance import near_a_codeword
from fadeq.analytic.markov import spectral_radius

SLOT = 63 / 28750


def analyze(*changes, **options):
    return fadeq.analyze(paper(*changes), **options)


@pytest.mark.parametrize(("changes", "load", "p_fail", "tails", "mean"), REFERENCE)
def test_the_reference_table_to_seven_digits(changes, load, p_fail, tails, mean):
    theory = analyze(changes)
    found = [theory.load, theory.p_fail, theory.mean_queue, *(theory.queue_tail[tau] for tau in tails)]
    assert found == close([load, p_fail, mean, *tails.values()], 5e-8)


def random_chain(random, states, values):
    moves = random.random((states, states)) * 10 ** random.uniform(-2.5, -0.6)
    return moves + np.diag(1 - moves.sum(axis=1)), values


@pytest.mark.parametrize("seed", range(18))
def test_random_scenarios_against_a_truncated_chain(seed, monkeypatch):
    random, genie = np.random.default_rng(seed), seed % 3 == 0 or seed % 2
    states, sources = random.integers(1, 4), random.integers(1, 3)
    channel = random_chain(random, states, random.uniform(0, 0.1, states))
    arrivals = random_chain(random, sources, random.uniform(0.001, 0.008, sources))
    packets, lengths = [
        ({"type": "geometric", "mean_bits": 12}, 1 - (11 / 12) ** 5),
        ({"type": "constant", "bits": 11}, {3: 1}),
        ({"type": "table", "bits": [5, 3, 6, 20], "weights": [1, 2, 3, 4]}, {1: 0.3, 2: 0.3, 4: 0.4}),
    ][seed % 3]
    scenario = paper(
        {
            "code": {"type": "bch", "n": 15, "k": 7},
            "packets": packets,
            "link.verification": "genie" if genie else "ideal",
        },
        {"channel": {"type": "markov", "transitions": channel[0], "errors": channel[1]}},
        {"arrivals": {"type": "mmpp", "transitions": arrivals[0], "packets_per_second": arrivals[1] * 28750}},
    )
    exact = brute_force.queue_tail(
        channel,
        arrivals,
        15,
        2,
        lengths,
        None if genie else near_a_codeword(weight_distribution(scenario.code), scenario.code.t - scenario.code.margin),
    )
    for largest_dense in (0, 1000):
        monkeypatch.setattr("fadeq.analytic.matrices.LARGEST_DENSE", largest_dense)
        theory = fadeq.analyze(scenario)
        assert theory.queue_method == "exact"
        assert theory.queue_tail[:8] == close(exact[:8], 1e-6) and theory.mean_queue == close(exact.sum(), 1e-7)


@pytest.mark.parametrize("load", [1e-9, 0.3, 0.9, 0.999])
def test_the_mean_queue_in_closed_form(load):
    """With one segment a packet on a BSC, Q' = Q − success + Poisson."""
    link = bsc(0.05) | {"packets": {"type": "constant", "bits": 34}}
    success = sum(math.comb(63, e) * 0.05**e * 0.95 ** (63 - e) for e in range(5))
    arriving = load * success
    theory = analyze(link, rate(arriving / SLOT))
    assert (theory.load, theory.queue_tail[0]) == close((load, load))
    assert theory.mean_queue == close(arriving * (2 - arriving) / (2 * (success - arriving)))
    z = 1 / theory.decay_rate
    assert arriving * (z - 1) == close(-math.log1p(success / z - success), 1e-7)


@given(st.lists(st.just(0.0) | st.floats(1e-9, 1e9), min_size=4, max_size=4))
def test_the_spectral_radius_of_two_states_is_numpys(entries):
    matrix = np.reshape(entries, (2, 2))
    assert spectral_radius(matrix) == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max(), rel=1e-9)


@given(st.floats(1, 130), st.floats(1e-6, 1), st.floats(1e-6, 0.9))
def test_mmpp_with_equal_rates_is_poisson(per_second, up, down):
    mmpp = {"type": "mmpp", "packets_per_second": [per_second] * 2, "transitions": [[1 - up, up], [down, 1 - down]]}
    assert analyze({"arrivals": mmpp}).queue_tail == close(analyze(rate(per_second)).queue_tail, 1e-8)


@given(st.floats(0, 0.05), st.floats(1e-6, 1), st.floats(1e-6, 0.9))
def test_gilbert_elliott_with_equal_error_rates_is_the_bsc(error, up, down):
    keys = {"error_good": error, "error_bad": error, "bad_to_good": up, "good_to_bad": down}
    two, one = analyze({f"channel.{key}": value for key, value in keys.items()}), analyze(bsc(error))
    assert two.queue_tail == close(one.queue_tail, 1e-8)
    assert two.p_undetected == pytest.approx(one.p_undetected, rel=1e-8, abs=1e-290)


@pytest.mark.parametrize(
    "changes", [CONSTANT, MMPP, SLOW_FADES, {"channel.bad_to_good": 1e-6, "channel.good_to_bad": 1e-7}]
)
def test_the_decay_rate_is_the_tails_final_ratio(changes):
    theory = analyze(changes, tau=300)
    assert theory.queue_tail[300] / theory.queue_tail[299] == close(theory.decay_rate, 1e-8)


def test_transmitted_codewords_meet_more_of_a_slow_fade():
    theory = analyze(SLOW_FADES)
    assert theory.p_fail_transmitted > 1.2 * theory.p_fail
    segments = 1 / (1 - (1 - 1 / 88.55) ** 34)
    assert theory.queue_tail[0] * (1 - theory.p_fail_transmitted) == close(50 * SLOT * segments)


@pytest.mark.parametrize(("tau", "target"), [(4, 1e-3), (0, 1e-12), (20, 1e-30), (4, 0.99)])
def test_the_largest_arrival_rate_just_meets_its_target(tau, target):
    most = analyze(tau=tau, target=target).max_packets_per_second
    assert analyze(rate(most)).queue_tail[tau] == close(target, 1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        rate(137),
        bsc(1),
        {"code.k": 57, "code.margin": 0, "packets": {"type": "constant", "bits": 9000}, "link.verification": "ideal"}
        | rate(1e-3),
    ],
)
def test_an_unstable_link_is_a_result(changes):
    theory = analyze(changes)
    assert theory.load > 1 and (theory.stable, theory.mean_queue, theory.queue_tail) == (False, None, ())


HAMMING = {"code.k": 57, "code.margin": 0}


@pytest.mark.parametrize("verification", ["ideal", "crc"])
@pytest.mark.parametrize("packets", [{}, {"packets": {"type": "table", "bits": [90, 4_000_000], "weights": [1, 1e-6]}}])
def test_resent_packets_overload_a_link_though_they_are_too_long_to_follow(verification, packets):
    assert analyze(HAMMING, packets).stable
    theory = analyze(HAMMING, packets, {"link.verification": verification})
    assert (theory.stable, theory.load_method, theory.queue_tail) == (False, "approximate", ())
    assert "overload the link" in theory.assumptions[2]


def test_the_overload_by_resent_packets_meets_its_closed_form():
    """A Hamming code acknowledges every frame, so a packet of L segments takes L / clean^L frames."""
    error = 0.024
    clean = (1 - error) ** 63 + 63 * error * (1 - error) ** 62
    goes_on = (1 - 1 / 88.55) ** 55
    frames = (1 - goes_on) / clean / (1 - goes_on / clean) ** 2
    theory = analyze(HAMMING, bsc(error), {"link.verification": "ideal"})
    assert "overload the link" in theory.assumptions[2]
    assert theory.load == close(50 * SLOT * frames, 1e-9)


def test_the_theory_never_answers_another_question_silently():
    crc = analyze({"link.verification": "ideal", "packets.mean_bits": 5000}, rate(0.1))
    assert crc.queue_method == "approximate" and "assumes the genie" in crc.assumptions[1]
    assert "taken as ideal" in analyze(CONSTANT, {"link.verification": "crc"}).assumptions[1]
    for changes in ({"arrivals.type": "periodic"}, {"packets": {"type": "constant", "bits": 2**24}} | rate(1e-4)):
        theory = analyze(changes)
        assert (theory.stable, theory.queue_method, theory.queue_tail) == (True, "none", ())
        assert "Only simulation applies" in theory.assumptions[1]
