import numpy as np
import pytest
from helpers import CONSTANT, MMPP, SLOW_FADES, TABLE, THREE_STATES, assert_near, bsc, paper, rate, sweep, timeless

import fadeq
from fadeq.files.scenario_file import with_run
from fadeq.model.metrics import METRICS
from fadeq.sim.estimates.result import relative_half_width
from fadeq.sim.job import Job
from fadeq.sim.simulate import run, run_jobs
from fadeq.validation.coverage import RARE_CASES

RARE_FADE = RARE_CASES["a rare fade"]
LONG_PACKET = RARE_CASES["a rare long packet"]
QUIET = {"channel.error_good": 1e-4, "channel.error_bad": 0.01}
REED_SOLOMON = {"code": {"type": "reed-solomon", "n": 15, "k": 9}}
RANDOM = {"code": {"type": "random", "n": 63, "k": 20, "margin": 2, "decoder": "md"}}
SENSING = {"code": {"type": "random", "n": 63, "k": 36}}
FRAMES = {"link.codewords_per_frame": 3, "link.overhead_bits": 8}
PERIODIC = {"arrivals.type": "periodic"}


def metric(name):
    return {"run.metric": name}


def goal(result):
    return METRICS[result.metric].read(vars(result), result.tau)


@pytest.mark.parametrize(
    ("case", "exact"),
    [("geometric lengths", 9.1057166e-13), ("constant lengths", 8.061121e-11), ("an expurgated code", 9.707564e-13)],
)
def test_five_percent_at_1e_12_takes_under_1e7_codewords(case, exact):
    result = fadeq.simulate(paper(RARE_CASES[case]), rare=True, seed=1)
    assert result.method == "importance sampling" and result.codewords < 1e7 and not result.warnings
    assert relative_half_width(goal(result)) <= 0.05
    assert_near(goal(result), exact)


def test_the_shorter_tails_come_with_the_longest():
    tails = fadeq.simulate(paper(), rare=True, tau=24, precision=0.1, seed=1).queue_tail
    for tau, exact in ((0, 0.36652017), (4, 4.289021e-3), (10, 5.3758231e-6)):
        assert_near(tails[tau], exact)


@pytest.mark.parametrize(
    ("case", "exact"), [("light load", 3.526088e-11), ("a rare fade", 4.976385e-6), ("a rare long packet", 1.670271e-5)]
)
def test_rare_causes_are_found(case, exact):
    result = fadeq.validate(paper(RARE_CASES[case]), rare=True, precision=0.07, seed=0)
    assert result.verdict == "agree"
    assert_near(goal(result.simulation), exact)


@pytest.mark.parametrize(
    "changes",
    [
        *(RARE_CASES[name] for name in ("MMPP arrivals", "slow fades", "constant lengths, CRC", "limited attempts")),
        *(RARE_CASES[name] for name in ("a finite buffer", "Reed-Solomon", "interleaved frames")),
        CONSTANT | {"arq": {"buffer_packets": 12, "max_attempts": 8}, "run.deadline": "100ms"},
        TABLE | THREE_STATES | rate(10) | {"arq.feedback_slots": 2, "run.deadline": "600ms"},
        RARE_FADE | {"channel.error_good": 1e-3} | metric("p_fail"),
        QUIET | FRAMES | {"link.interleave": False} | metric("p_frame_fail"),
        QUIET | FRAMES | REED_SOLOMON | {"link.interleave": "block"} | metric("p_fail"),
        RANDOM | bsc(2e-3) | rate(10) | metric("p_undetected"),
        SENSING | {"run.tau": 20},
        {"code": {"type": "cyclic", "n": 23, "k": 12, "generator": 0xC75}, "run.tau": 14},
        bsc(1e-3) | {"code": {"type": "none", "n": 63}, "run.deadline": "150ms"},
        SLOW_FADES | {"channel.per": "frame", "channel.bad_to_good": 0.3, "run.deadline": "200ms"},
        {"channel.good_to_bad": 1e-8, "channel.bad_to_good": 1e-7, "channel.error_bad": 0.04, "run.tau": 30},
    ],
)
def test_importance_sampling_meets_the_theory(changes):
    link = paper(changes)
    result = fadeq.simulate(link, rare=True, precision=0.12, seed=1)
    exact = link.run.goal.predicted(vars(fadeq.analyze(link)), link.run.tau)
    assert result.method == "importance sampling" and exact < 1e-4
    assert_near(goal(result), exact)


@pytest.mark.parametrize(
    "changes",
    [
        PERIODIC | {"run.tau": 2},
        PERIODIC | CONSTANT | {"run.deadline": "15ms"},
        MMPP | {"arq": {"protocol": "go-back-n", "feedback_slots": 2, "buffer_packets": 12}, "run.deadline": "150ms"},
        CONSTANT | {"arq": {"protocol": "selective-repeat", "feedback_slots": 8}, "run.deadline": "65ms"},
        CONSTANT | {"arq": {"protocol": "selective-repeat", "feedback_slots": 8, "feedback_loss": 0.05}, "run.tau": 7},
        CONSTANT
        | {"link.verification": "crc", "link.crc_per": "frame", "link.codewords_per_frame": 2}
        | {"arq": {"protocol": "go-back-n", "feedback_slots": 1, "lifetime_seconds": 0.1, "max_attempts": 5}}
        | rate(30)
        | metric("p_lost"),
    ],
)
def test_it_meets_a_plain_run_where_there_is_no_theory(changes):
    plain, weighted = (fadeq.simulate(paper(changes), precision=0.07, seed=1, rare=rare) for rare in (False, True))
    assert weighted.method == "importance sampling"
    assert goal(weighted).value == pytest.approx(goal(plain).value, rel=2 * 0.07 * 2**0.5)


def test_a_segment_that_fails_again_and_again_is_not_missed():
    """At a light load, a packet of one segment is late if its first ten attempts fail, and for no other reason."""
    arq = {"arq": {"protocol": "selective-repeat", "feedback_slots": 8}}
    link = paper(bsc(0.03), arq, rate(0.1), {"packets": {"type": "constant", "bits": 30}})
    result = fadeq.simulate(link, rare=True, deadline=86 * 63 / 28750, precision=0.1, seed=1)
    assert_near(result.p_late, fadeq.analyze(link).p_fail ** 10)


def test_long_packets_that_are_sent_again_need_a_large_sample():
    """Their weights are so uneven that a run which stopped at a loose precision would come out low."""
    link = paper(RARE_CASES["geometric lengths, CRC, a deadline"], {"run.deadline": "120ms"})
    job = run(with_run(link, rare=True, precision=0.3, seed=1))
    result = job.result()
    assert relative_half_width(result.p_late) < 0.08 and not result.warnings
    assert_near(result.p_late, fadeq.analyze(link).p_late)

    design = job.plan.design
    fewer = tuple(aim._replace(cycles=aim.cycles // 30) for aim in design.aims)
    short = Job(with_run(link, rare=True, slots=1, seed=1))
    short.start(job.plan._replace(design=design._replace(aims=fewer)))
    run_jobs([short])
    result = short.result()
    assert result.p_late.low is None and "where 1500 are needed" in result.warnings[0]


def test_a_cheap_run_does_not_stop_at_a_loose_precision():
    """Stopping as soon as ±10 % was reached made this figure 1.1 % too low."""
    result = fadeq.simulate(paper(RARE_CASES["slow fades"]), rare=True, precision=0.3, seed=1)
    assert relative_half_width(goal(result)) < 0.08


def test_splitting_takes_long_packets_that_are_sent_again():
    link = paper({"code.margin": 0, "link.verification": "crc"})
    result = fadeq.simulate(link, rare=True, tau=14, precision=0.15, seed=1)
    exact = fadeq.analyze(paper({"code.margin": 0, "link.verification": "ideal"}), tau=14).queue_tail
    assert result.method == "splitting"
    assert result.queue_tail[14].low > 3 * fadeq.analyze(paper({"code.margin": 0}), tau=14).queue_tail[14]
    for tau in (0, 7, 14):
        assert_near(result.queue_tail[tau], exact[tau])


@pytest.mark.parametrize("changes", [{}, {"code.margin": 0, "link.verification": "ideal"}])
def test_one_seed_gives_one_result_on_any_number_of_threads(changes):
    one, five = (fadeq.simulate(paper(changes), rare=True, tau=8, precision=0.2, seed=3, threads=t) for t in (1, 5))
    assert timeless(one) == timeless(five)


def test_compare_takes_a_rare_deadline():
    result = fadeq.compare(paper(), rare=True, deadline="120ms", precision=0.2, seed=1)
    for side in (result.genie.geometric, result.genie.constant, result.crc.geometric, result.crc.constant):
        assert side.simulation.method == "importance sampling"
        assert_near(side.simulation.p_late, side.analysis.p_late)


def test_bad_weights_get_no_interval():
    """With its tilts taken away, a run meets its event in a few cycles, which must not pass for a measurement."""
    job = run(paper({"run.rare": True, "run.tau": 9, "run.seed": 1, "run.precision": 0.3}))
    (aim,) = job.plan.design.aims
    flat = aim.tilts[0]._replace(factors=np.ones(len(aim.tilts[0].factors)), share=0.5)
    plan = job.plan._replace(design=job.plan.design._replace(aims=(aim._replace(tilts=(flat,), cycles=50_000),)))
    untilted = Job(paper({"run.rare": True, "run.tau": 9, "run.seed": 1, "run.slots": 1}))
    untilted.start(plan)
    run_jobs([untilted])
    result = untilted.result()
    assert result.queue_tail[9].value > 0 and result.queue_tail[9].high is None
    assert "where 100 are needed" in result.warnings[0] and result.queue_tail[1].high is not None


def test_a_tail_that_cannot_be_reached_is_not_0_plus_or_minus_0():
    result = fadeq.simulate(paper(bsc(0), CONSTANT, PERIODIC), rare=True, tau=3, max_slots=1e6, seed=1)
    assert result.queue_tail[3].high is None and "no interval" in result.warnings[-1]


def test_an_overloaded_link_gets_a_plain_run_and_says_so():
    result = fadeq.simulate(paper(rate(200)), rare=True, tau=10, seed=1)
    assert (result.stable, result.method) == (False, "plain") and "clearly stable" in result.warnings[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "needs tau"),
        ({"run.tau": 5000}, "limit"),
        ({"run.tau": 1000}, "below 1e-200"),
        (metric("mean_delay_seconds"), "does not serve mean_delay_seconds"),
        (RARE_FADE | PERIODIC, "periodic arrivals are not supported together with a rare state"),
        (SENSING | metric("p_fail"), "knows each bit's state"),
        (bsc(0) | metric("p_undetected"), "no tilt of the inputs brought about a miscorrection"),
    ],
)
def test_what_is_out_of_reach_is_refused(changes, message):
    with pytest.raises(fadeq.InputError, match=message):
        fadeq.simulate(paper(changes), rare=True)


def test_a_campaign_goes_on_past_a_point_that_is_out_of_reach(tmp_path):
    axes = {"run.metric": ["p_late", "p_fail"], "channel.error_bad": [0.0, 0.01]}
    campaign = sweep(axes, rare=True, deadline="100ms") | {"packets": CONSTANT["packets"]}
    first = fadeq.campaign(campaign, store=tmp_path / "s.db", overrides={"channel.error_good": 0})
    methods = {tuple(point.parameters.values()): point.simulation.method for point in first.points}
    assert methods.pop(("p_fail", 0.0)) == "plain" and set(methods.values()) == {"importance sampling"}
    assert "out of the reach" in first.points[2].simulation.warnings[-1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("changes", "exact", "cause"),
    [(RARE_FADE, 4.976385e-6, "a bad state of the channel"), (LONG_PACKET, 1.670271e-5, "a packet of 12,000 bits")],
)
def test_a_plain_run_gives_no_bound_that_a_cause_it_missed_would_break(changes, exact, cause, seed):
    result = fadeq.validate(paper(changes), seed=seed)
    simulation, theory = result.simulation, result.analysis
    assert result.verdict == "inconclusive" and cause in result.reason
    assert any(cause in warning and "slots would meet it" in warning for warning in simulation.warnings)
    assert simulation.queue_tail[20].high > exact
    assert simulation.mean_queue.high > theory.mean_queue and simulation.p_fail.high > theory.p_fail_transmitted


@pytest.mark.parametrize(
    "changes",
    [
        {
            "arrivals": {
                "type": "mmpp",
                "packets_per_second": [50, 900],
                "transitions": [[1 - 1e-10, 1e-10], [1e-3, 0.999]],
            }
        },
        {
            "channel": {
                "type": "markov",
                "transitions": [[1 - 1e-10, 1e-10, 0], [1e-4, 0.4999, 0.5], [0, 0.5, 0.5]],
                "errors": [0.01, 0.01, 0.5],
            }
        },
    ],
)
def test_so_it_is_with_busy_arrivals_and_with_states_that_come_in_clusters(changes):
    link = paper(changes, {"run.tau": 20, "run.deadline": "300ms"})
    simulation, theory = fadeq.simulate(link, seed=1), fadeq.analyze(link)
    assert "times on average" in simulation.warnings[0]
    assert simulation.queue_tail[20].high > theory.queue_tail[20] and simulation.p_late.high > theory.p_late


@pytest.mark.parametrize("changes", [{}, TABLE | MMPP, SLOW_FADES, THREE_STATES])
def test_ordinary_links_get_no_warning(changes):
    assert fadeq.simulate(paper(changes), slots=1e6, seed=1).warnings == ()
