"""Feedback that takes time, retries that end, and buffers that fill."""

import numpy as np
import pytest
from arq_model import Link, Packet
from helpers import CONSTANT, MMPP, SLOW_FADES, TABLE, WEAK_CODE, assert_near, bsc, close, paper, rate, sweep, timeless
from hypothesis import given, settings
from hypothesis import strategies as st

import fadeq
from fadeq.sim.link.arq.running import ArqRunner
from fadeq.sim.link.arq.state import ARQ_PATH
from fadeq.sim.link.counters import new_counters
from fadeq.sim.link.start import starting_path

PROTOCOLS = ("stop-and-wait", "go-back-n", "selective-repeat")
SLOT = 63 / 28750
LINK = CONSTANT | {"run.deadline": "50ms"}
ONE_SEGMENT = {"packets": {"type": "constant", "bits": 30}}
KEYS = st.fixed_dictionaries(
    {"protocol": st.sampled_from(PROTOCOLS), "feedback_slots": st.sampled_from([0, 1, 2, 5, 17])},
    optional={
        "feedback_loss": st.sampled_from([0.05, 0.4]),
        "max_attempts": st.integers(1, 4),
        "buffer_packets": st.integers(1, 12),
        "lifetime_seconds": st.sampled_from([3.3 * SLOT, 12.7 * SLOT, 60.1 * SLOT]),
    },
)


def simulate(*changes, slots=2e6, **options):
    return fadeq.simulate(paper(*changes), slots=slots, seed=1, **options)


@pytest.mark.parametrize(
    ("arq", "tail", "p_lost", "p_late"),
    [
        ({"feedback_slots": 1}, 2.161598e-1, 0, 1.469455e-1),
        ({"max_attempts": 2}, 1.426005e-2, 1.381782e-2, 1.383119e-2),
        ({"buffer_packets": 4}, 1.418529e-2, 1.288319e-3, 1.288320e-3),
        ({"feedback_slots": 1, "max_attempts": 3, "buffer_packets": 6}, 1.990962e-1, 9.681394e-3, 1.289769e-1),
    ],
)
def test_the_reference_values_of_stop_and_wait(arq, tail, p_lost, p_late):
    theory, found = fadeq.analyze(paper(LINK, {"arq": arq})), simulate(LINK, {"arq": arq}, slots=1e7)
    assert (theory.queue_tail[2], theory.p_lost, theory.p_late) == close((tail, p_lost, p_late), 4e-7)
    for estimate, exact in ((found.queue_tail[2], tail), (found.p_lost, p_lost), (found.p_late, p_late)):
        assert_near(estimate, exact)
    assert_near(found.mean_delay_seconds, theory.mean_delay_seconds)


@pytest.mark.parametrize(
    ("protocol", "references"),
    [
        ("go-back-n", [(1.1253, 0.0005), (14.839e-3, 0.007e-3), (1.212e-2, 0.006e-2)]),
        ("selective-repeat", [(0.9550, 0.0002), (11.634e-3, 0.002e-3), (1.40e-4, 0.02e-4)]),
    ],
)
def test_the_reference_simulations_of_the_other_protocols(protocol, references):
    found = simulate(LINK, {"arq": {"protocol": protocol, "feedback_slots": 4}}, slots=4e7)
    estimates = (found.mean_queue, found.mean_delay_seconds, found.p_late)
    for estimate, (value, error) in zip(estimates, references, strict=True):
        assert abs(estimate.value - value) < 4 * np.hypot(error, (estimate.high - estimate.low) / 4)


def test_throughputs_on_a_memoryless_channel_are_those_of_lin_and_costello():
    failure = fadeq.analyze(paper(bsc(0.05))).p_fail
    for protocol, slots in zip(PROTOCOLS, (1 + 5, 1 + 5 * failure, 1), strict=True):
        theory = fadeq.analyze(paper(bsc(0.05), ONE_SEGMENT, {"arq": {"protocol": protocol, "feedback_slots": 5}}))
        assert theory.load == close(50 * SLOT * slots / (1 - failure))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_overloaded_link_with_a_buffer_is_stable_and_carries_what_its_load_says(protocol):
    arq = {"protocol": protocol, "feedback_slots": 6, "feedback_loss": 0.1, "buffer_packets": 60}
    theory, found = (
        fadeq.analyze(paper(SLOW_FADES, rate(300), {"arq": arq})),
        simulate(SLOW_FADES, rate(300), {"arq": arq}),
    )
    assert theory.stable and found.stable and not found.warnings
    assert theory.queue_method == "none" and "Only simulation applies" in theory.assumptions[-1]
    assert_near(found.p_lost, 1 - 1 / theory.load)
    assert found.drops.buffer == found.packets.dropped


def test_the_loss_of_a_small_buffer_on_a_perfect_channel():
    link = [bsc(0), ONE_SEGMENT, rate(0.8 / SLOT), {"arq.buffer_packets": 5}]
    assert fadeq.analyze(paper(*link)).p_lost == close(0.0279313, 2e-6)
    assert_near(simulate(*link).p_lost, 0.0279313)


@pytest.mark.parametrize(
    "changes",
    [
        SLOW_FADES | MMPP | TABLE | {"arq": {"max_attempts": 3, "buffer_packets": 5, "feedback_slots": 2}},
        SLOW_FADES | rate(25) | {"arq": {"max_attempts": 2, "feedback_delay_seconds": "4ms"}},
        WEAK_CODE | TABLE | {"link.verification": "ideal", "arq": {"max_attempts": 2, "feedback_slots": 1}},
        WEAK_CODE | rate(40) | {"link.verification": "ideal", "link.crc_per": "frame", "arq.feedback_slots": 1},
        rate(400) | {"arq.buffer_packets": 40},
    ],
)
def test_stop_and_wait_meets_its_theory(changes):
    result = fadeq.validate(paper(changes), deadline="60ms", slots=5e6, seed=1)
    assert result.verdict == "agree" and {check.kind for check in result.checks} == {"exact"}
    assert "p_late" in {check.quantity for check in result.checks}


def test_a_huge_buffer_changes_nothing_in_theory():
    bounded, free = (fadeq.analyze(paper(LINK, MMPP, arq)) for arq in ({"arq.buffer_packets": 150}, {}))
    assert bounded.queue_tail == close(free.queue_tail)
    assert (bounded.p_late, bounded.mean_delay_seconds) == close((free.p_late, free.mean_delay_seconds), 1e-6)


@pytest.mark.parametrize("changes", [{}, {"arq.max_attempts": 2, "arq.buffer_packets": 3, "link.verification": "crc"}])
def test_without_delay_the_three_protocols_give_the_same_counts(changes):
    first, *others = (timeless(simulate(changes, {"arq.protocol": name}, slots=3e5)) for name in PROTOCOLS)
    assert others == [first, first]


def splitmix(key, index):
    z = (key + index * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB % 2**64
    return z ^ (z >> 31)


@settings(max_examples=150)
@given(KEYS, st.booleans(), st.sampled_from([0.05, 0.2, 0.6]), st.integers(0, 2**32))
def test_every_packet_fares_as_in_a_plain_model(tmp_path_factory, arq, checks_packets, packets_per_slot, seed):
    """An extended Hamming code refuses two errors and miscorrects three, so a trace can dictate each outcome."""
    slots, n, payload = 400, 64, 55
    random = np.random.default_rng(seed)
    errors = random.choice([0, 2, 3], slots, p=[0.7, 0.22, 0.08])
    times = np.append(0, np.sort(random.uniform(0, 2 * slots, round(2 * slots * packets_per_slot))))
    segments = random.integers(1, 4, len(times))
    folder = tmp_path_factory.mktemp("arq")
    np.save(folder / "errors.npy", (np.arange(n) < errors[:, None]).ravel())
    rows = [f"{time * SLOT!r},{count * payload}" for time, count in zip(times.tolist(), segments, strict=True)]
    (folder / "traffic.csv").write_text("\n".join(["seconds,bits", *rows]))
    scenario = paper(
        {
            "code": {"type": "bch", "n": n, "k": 57, "extended": True},
            "channel": {"type": "trace", "file": str(folder / "errors.npy")},
            "arrivals": {"type": "trace", "file": str(folder / "traffic.csv")},
            "packets": {"type": "trace"},
            "link.bit_rate": n / SLOT,
            "link.verification": "ideal" if checks_packets else "genie",
            "arq": arq,
        }
    )
    runner, counters = ArqRunner(scenario, random), new_counters(slots)
    path = starting_path(scenario, ARQ_PATH, runner.link.source, 0, random)
    path["feedback_key"] = seed
    runner.run(path, counters, np.array([[[slot + 1, slot] for slot in range(slots)]]), np.zeros(1, np.uint8))

    outcomes = [{0: "right", 2: "refused", 3: "wrong"}[count] for count in errors]
    heard = [splitmix(seed, slot) / 2**64 >= arq.get("feedback_loss", 0) for slot in range(slots)]
    lifetime = arq.get("lifetime_seconds", np.inf) / SLOT
    packets = list(map(Packet, times, segments))
    model = Link(packets, outcomes, heard, checks_packets=checks_packets, lifetime_slots=lifetime, **arq)
    totals, ended = counters.totals, set()
    for slot in range(slots):
        model.run_one_slot()
        ending = [packet for packet in packets if packet.fate and packet not in ended]
        ended.update(ending)
        for fate in ("delivered", "dropped_attempts", "dropped_buffer", "dropped_lifetime"):
            assert totals[fate][slot] == sum(fate.endswith(packet.fate) for packet in ending)
        delays = [packet.when - packet.arrival for packet in ending if packet.fate == "delivered"]
        assert totals["delay"][slot] == pytest.approx(sum(delays), abs=1e-6)
    assert totals["queue"].tolist() == model.lengths
    assert np.flatnonzero(totals["frames"]).tolist() == model.sent_in
    moments = [packet.when for packet in packets if packet.fate == "delivered"]
    assert moments == sorted(moments) and len(moments) == totals["delivered"].sum()
    assert max(model.lengths) <= arq.get("buffer_packets", np.inf)


@given(
    KEYS,
    st.sampled_from([{}, CONSTANT, TABLE]),
    st.sampled_from([rate(2), rate(60), rate(900), MMPP, {"arrivals.type": "periodic"}]),
    st.sampled_from([{}, bsc(0), bsc(0.5), SLOW_FADES]),
    st.sampled_from([{}, {"link.verification": "crc"}, {"link.verification": "crc", "link.crc_per": "frame"}]),
    st.integers(1, 150_000),
)
def test_every_packet_is_accounted_for(arq, lengths, arrivals, channel, check, slots):
    result = simulate(WEAK_CODE, {"arq": arq}, lengths, arrivals, channel, check, slots=slots)
    packets = result.packets
    assert packets.arrived == packets.delivered + packets.dropped + packets.queued and packets.queued >= 0
    assert packets.dropped == sum(vars(result.drops).values())
    assert result.frames == result.codewords == sum(vars(result.outcomes).values()) <= result.slots == slots
    if "buffer_packets" in arq:
        assert result.stable and result.mean_queue.value <= arq["buffer_packets"]


def test_a_long_round_trip_holds_many_packets_back():
    found = simulate(
        ONE_SEGMENT, bsc(0.06), rate(200), {"arq": {"protocol": "selective-repeat", "feedback_slots": 2000}}
    )
    assert found.stable and found.mean_delay_seconds.value > 3 * 2000 * SLOT
    assert_near(found.goodput_bits_per_second, 200 * 30)


def test_results_do_not_depend_on_threads_or_on_resuming(tmp_path):
    arq = {"protocol": "go-back-n", "feedback_delay_seconds": 0.01, "feedback_loss": 0.02, "max_attempts": 4}
    document = sweep({}, deadline="40ms") | {"arq": arq}
    fadeq.campaign(document, store=tmp_path / "a.db", slots=450_000)
    (resumed,) = fadeq.campaign(document, store=tmp_path / "a.db", slots=1e6, threads=3).points
    assert timeless(resumed.simulation) == timeless(fadeq.simulate(document, slots=1e6, threads=1))


@pytest.mark.parametrize(
    ("arq", "message"),
    [
        ({"feedback_slots": 1, "feedback_delay_seconds": 0.1}, "not both"),
        ({"feedback_slots": 10_001}, "arq.feedback_slots: the upper limit is 10000"),
        ({"feedback_delay_seconds": 100}, "check its unit"),
        ({"feedback_loss": 1}, "arq.feedback_loss: must be below 1"),
        ({"max_attempts": 0}, "arq.max_attempts: must be at least 1"),
        ({"buffer_packets": 2.5}, "whole number"),
        ({"lifetime_seconds": -1}, "must be above 0"),
        ({"protocol": "gbn"}, "go-back-n"),
    ],
)
def test_bad_values_are_refused(arq, message):
    with pytest.raises(fadeq.InputError, match=message):
        paper({"arq": arq})
