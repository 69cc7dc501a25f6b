import math

import numpy as np
import pytest
from helpers import CONSTANT, assert_near, bsc, paper, rate, sample_trace, sweep

import fadeq
from fadeq.sim.estimates.result import relative_half_width

SLOT = 63 / 28750


def replaying(errors, path):
    np.save(path, errors)
    return {"channel": {"type": "trace", "file": str(path)}}


def traffic(times, bits, path):
    np.savetxt(path, np.column_stack([times, bits]), fmt=["%.9f", "%d"], delimiter=",", header="time,bits")
    return {"arrivals": {"type": "trace", "file": str(path)}, "packets": {"type": "trace"}}


@pytest.fixture(scope="module")
def errors():
    return sample_trace([[0.998, 0.002], [0.03, 0.97]], [0.005, 0.3], 63 * 100_000, 1)


@pytest.mark.parametrize("interleave", [True, False])
def test_a_busy_link_fails_exactly_where_the_trace_has_too_many_errors(interleave, errors, tmp_path):
    link = paper(replaying(errors, tmp_path / "t.npy"), rate(5000), {"link.interleave": interleave})
    outcomes = fadeq.simulate(link, slots=100_000, seed=1).outcomes
    heavy = errors.reshape(-1, 63).sum(axis=1) > 4
    assert outcomes.detected + outcomes.undetected == heavy[1:].sum()  # the first slot is idle


def test_a_trace_of_a_model_behaves_like_the_model(errors, tmp_path):
    model = {
        "type": "gilbert-elliott",
        "bad_to_good": 0.03,
        "good_to_bad": 0.002,
        "error_good": 0.005,
        "error_bad": 0.3,
    }
    result, theory = (
        fadeq.simulate(paper(replaying(errors, tmp_path / "t.npy")), slots=1e6, seed=1),
        fadeq.analyze(paper({"channel": model})),
    )
    assert_near(result.mean_queue, theory.mean_queue)
    assert_near(result.p_fail, theory.p_fail_transmitted)


def test_more_laps_do_not_pass_for_new_data(errors, tmp_path):
    result = fadeq.simulate(paper(replaying(errors[: 63 * 20_000], tmp_path / "t.npy")), slots=5e6, seed=1)
    binomial = 1.96 * math.sqrt((1 - result.p_fail.value) / result.p_fail.value / 20_000)
    assert relative_half_width(result.p_fail) > 0.7 * binomial
    assert "replayed 250.0 times" in result.warnings[0]


def test_replayed_traffic_against_lindleys_recursion(tmp_path):
    random = np.random.default_rng(1)
    times, bits = np.cumsum(random.exponential(0.02, 5000)), random.integers(1, 200, 5000)
    times[1:] += 10  # a pause, so that the queue is empty where the laps join
    times[-1] += 10
    times, free, delays = times - times[0], 0, []
    for arrival, length in zip(times / SLOT, bits, strict=True):
        free = max(free, math.floor(arrival) + 1) + math.ceil(length / 34)
        delays.append((free - arrival) * SLOT)
    lap = times[-1] * 5000 / 4999 / SLOT
    result = fadeq.simulate(paper(bsc(0), traffic(times, bits, tmp_path / "t.csv")), slots=int(lap), seed=1)
    assert result.packets.delivered == 5000 and result.codewords == np.ceil(bits / 34).sum()
    assert result.mean_delay_seconds.value == pytest.approx(np.mean(delays), rel=1e-6)


def test_sizes_of_unknown_unit_are_refused_only_if_they_are_needed(tmp_path):
    (tmp_path / "t.csv").write_text("time,size\n0,10\n1,20\n")
    arrivals = {"arrivals": {"type": "trace", "file": str(tmp_path / "t.csv")}}
    assert paper(arrivals, CONSTANT).packets.bits == 90
    with pytest.raises(fadeq.InputError, match="bits or bytes"):
        paper(arrivals, {"packets": {"type": "trace"}})


def test_the_theory_and_splitting_refuse_a_trace(errors, tmp_path):
    link = paper(replaying(errors[:9999], tmp_path / "t.npy"))
    with pytest.raises(fadeq.InputError, match="only simulation applies"):
        fadeq.analyze(link)
    with pytest.raises(fadeq.InputError, match="no events rarer than its length"):
        fadeq.simulate(link, rare=True, tau=9)


def test_a_campaign_knows_a_trace_by_its_content(errors, tmp_path):
    def computed(errors, name):
        return fadeq.campaign(sweep({}) | replaying(errors, tmp_path / name), store=tmp_path / "a.db").computed_chunks

    assert [computed(errors, "a.npy"), computed(errors.astype(bool), "b.npy"), computed(errors[::-1], "a.npy")] == [
        2,
        0,
        2,
    ]
