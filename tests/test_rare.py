import pytest
from helpers import CONSTANT, SLOW_FADES, assert_near, bsc, paper, rate, timeless

import fadeq
from fadeq.sim.estimates.result import relative_half_width
from fadeq.validation.coverage import RARE_CASES


def test_the_papers_tail_at_1e_12_from_few_codewords():
    result = fadeq.simulate(paper(), rare=True, tau=24, precision=0.1, seed=1)
    assert result.method == "splitting" and result.codewords < 3e8 and not result.warnings
    assert relative_half_width(result.queue_tail[24]) <= 0.1
    for tau, exact in ((0, 0.36652017), (4, 4.289021e-3), (10, 5.3758231e-6), (24, 9.1057166e-13)):
        assert_near(result.queue_tail[tau], exact)


@pytest.mark.parametrize("name", RARE_CASES)
def test_splitting_meets_exact_tails(name):
    result = fadeq.validate(paper(RARE_CASES[name]), rare=True, precision=0.1, seed=1)
    assert result.verdict == "agree" and result.checks[-1].predicted < 1e-6


def test_splitting_meets_a_plain_run_where_there_is_no_theory():
    link = paper({"arrivals.type": "periodic", "code.k": 45, "code.margin": 0, "link.verification": "crc"})
    plain, split = (
        fadeq.simulate(link, tau=6, precision=0.1, seed=1, rare=rare).queue_tail[6] for rare in (False, True)
    )
    assert abs(split.value / plain.value - 1) < 2 * 0.1 * 2**0.5


def test_long_packets_that_are_sent_again_meet_the_theory_of_their_table():
    """The theory has no geometric lengths with a CRC, but takes the same law as a table of whole segments."""
    bits = range(34, 4000, 34)
    table = {"type": "table", "bits": list(bits), "weights": [(1 - 1 / 88.55) ** length for length in bits]}
    exact = fadeq.analyze(paper({"code.margin": 0, "packets": table, "link.verification": "ideal"}), tau=14).queue_tail
    link = paper({"code.margin": 0, "link.verification": "crc"})
    found = fadeq.simulate(link, rare=True, tau=14, precision=0.15, seed=1).queue_tail
    genie = fadeq.analyze(paper({"code.margin": 0}), tau=14).queue_tail
    assert found[14].low > 3 * genie[14]
    for tau in (0, 7, 14):
        assert_near(found[tau], exact[tau])


def test_one_seed_gives_one_result_on_any_number_of_threads():
    one, five = (fadeq.simulate(paper(), rare=True, tau=8, precision=0.2, seed=3, threads=t) for t in (1, 5))
    assert timeless(one) == timeless(five)


def test_a_tail_that_cannot_be_reached_is_not_0_plus_or_minus_0():
    link = paper(bsc(0), CONSTANT, {"arrivals.type": "periodic"})
    result = fadeq.simulate(link, rare=True, tau=3, max_slots=1e6, seed=1)
    assert result.queue_tail[3].high is None and "no interval" in result.warnings[-1]


def test_an_overloaded_link_gets_a_plain_run_and_says_so():
    result = fadeq.simulate(paper(rate(200)), rare=True, tau=10, seed=1)
    assert (result.stable, result.method) == (False, "plain") and "splitting needs" in result.warnings[-1]


@pytest.mark.parametrize(
    ("changes", "tau", "message"),
    [
        ({}, None, "needs tau"),
        ({}, 5000, "limit"),
        (SLOW_FADES | {"channel.good_to_bad": 1e-10}, 10, "a bad state of the channel"),
        ({"packets": {"type": "table", "bits": [90, 9000], "weights": [1, 1e-7]}}, 10, "greatest length"),
    ],
)
def test_what_splitting_cannot_handle_is_refused(changes, tau, message):
    with pytest.raises(fadeq.InputError, match=message):
        fadeq.simulate(paper(changes), rare=True, tau=tau)
