import hashlib
import math

import numpy as np
import pytest
from helpers import (
    CONSTANT,
    MMPP,
    REFERENCE,
    SLOW_FADES,
    TABLE,
    THREE_STATES,
    WEAK_CODE,
    assert_near,
    bsc,
    paper,
    rate,
    timeless,
)
from hypothesis import given
from hypothesis import strategies as st
from probes.codecs import corrected, table

import fadeq
from fadeq.sim.estimates.counts import ENGINE, RARE_ENGINE, Counts
from fadeq.sim.estimates.result import relative_half_width
from fadeq.sim.simulate import run

SLOT = 63 / 28750
CRC = {"link.verification": "crc"}


def simulate(*changes, slots=2e6, **options):
    return fadeq.simulate(paper(*changes), slots=slots, **{"seed": 1} | options)


@pytest.mark.parametrize(("changes", "load", "p_fail", "tails", "mean"), REFERENCE)
def test_the_reference_table(changes, load, p_fail, tails, mean):
    result = simulate(changes, slots=1e8)
    assert result.stable and not result.warnings
    for estimate, exact in ((result.p_fail, p_fail), (result.mean_queue, mean), (result.utilisation, tails[0])):
        assert_near(estimate, exact)
    for tau, exact in tails.items():
        assert_near(result.queue_tail[tau], exact)
    if result.code.startswith("BCH(63"):
        assert_near(result.p_undetected, 5.376e-5)
        assert relative_half_width(result.p_undetected) < 0.1


@pytest.mark.parametrize(
    "changes",
    [
        TABLE,
        MMPP,
        SLOW_FADES,
        THREE_STATES,
        bsc(0.04),
        {"link.interleave": False},
        SLOW_FADES | MMPP | TABLE,
        CONSTANT | WEAK_CODE | {"link.verification": "ideal"},
        TABLE | WEAK_CODE | SLOW_FADES | {"link.verification": "ideal"},
        CONSTANT | WEAK_CODE | CRC | {"link.crc": "CRC-32", "link.crc_in_band": True},
        {"channel.bad_to_good": 1e-6, "channel.good_to_bad": 1e-6, "channel.error_bad": 0.06, "run.slots": 5e7},
    ],
)
def test_the_simulator_meets_the_theory(changes):
    result, theory = simulate(changes, slots=changes.get("run.slots", 5e6)), fadeq.analyze(paper(changes))
    assert result.long_enough
    assert_near(result.p_fail, theory.p_fail_transmitted)
    assert_near(result.mean_queue, theory.mean_queue)
    assert_near(result.mean_delay_seconds, theory.mean_delay_seconds)
    assert_near(result.queue_tail[3], theory.queue_tail[3])
    if changes.get("link.interleave", True):
        assert_near(result.p_undetected, theory.p_undetected_transmitted)


def test_the_interleaver_changes_miscorrections_alone():
    bursts = {"channel": {"type": "bursts", "mean_error_rate": 0.02, "mean_burst_length": 8}} | WEAK_CODE
    mixed, plain = (simulate(bursts, {"link.interleave": flag}) for flag in (True, False))
    assert_near(plain.p_fail, fadeq.analyze(paper(bursts)).p_fail_transmitted)
    assert mixed.p_undetected.low > plain.p_undetected.high or mixed.p_undetected.high < plain.p_undetected.low


def test_delays_on_an_idle_perfect_link_are_uniform_over_one_slot():
    result = simulate(bsc(0), CONSTANT, rate(0.01), slots=2e9)
    assert_near(result.mean_delay_seconds, 3.5 * SLOT)
    assert_near(result.goodput_bits_per_second, 0.9)
    for quantile in result.delay_quantiles[:2]:
        assert_near(quantile.seconds, (3 + quantile.probability) * SLOT)
    assert_near(next(p.probability for p in result.delay_tail if p.seconds == 3.5 * SLOT), 0.5)


def test_periodic_arrivals_on_a_perfect_link_never_wait():
    result = simulate(bsc(0), CONSTANT, {"arrivals.type": "periodic"})
    assert result.queue_tail[0].value == pytest.approx(150 * SLOT, rel=1e-4)
    assert result.queue_tail[1].value == 0


def test_header_bits_and_padding_decide_the_segments():
    for bits, header, segments in ((34, 2, 1), (35, 2, 2), (36, 0, 1), (4, 35, 4)):
        result = simulate(bsc(0), {"packets": {"type": "constant", "bits": bits}, "link.header_bits": header})
        assert result.codewords / result.packets.delivered == pytest.approx(segments, rel=1e-3)


def test_a_real_crc_passes_the_damage_that_its_polynomial_divides():
    """Miscorrections flip few bits, so CRC-8 misses more of them than 1 in 256."""
    errors = np.random.default_rng(0).random((10**6, 63)) < 0.05
    accepted, words = corrected(table("bch", 63, 51), errors)
    remainders = np.zeros(len(words), int)
    for bit in words[:, :51].T:
        remainders = remainders << 1 ^ bit ^ 0x107 * (remainders >> 7)
    passing = remainders[accepted & words.any(axis=1)] == 0
    one_segment = {"code.k": 51, "code.margin": 0, "packets": {"type": "constant", "bits": 49}, "link.crc": "CRC-8"}
    packets = simulate(one_segment, bsc(0.05), CRC, slots=1e7).packets
    expected = (packets.resent + packets.corrupted) * passing.mean()
    assert abs(packets.corrupted / expected - 1) < 4 * math.sqrt(1 / expected + 1 / passing.sum()) < 0.2


def test_the_genie_and_the_ideal_crc_deliver_nothing_corrupted():
    genie, ideal = (simulate(WEAK_CODE, {"link.verification": how}).packets for how in ("genie", "ideal"))
    assert (genie.resent, genie.corrupted, ideal.corrupted) == (0, 0, 0) and ideal.resent > 1000


@given(
    st.sampled_from([{}, CONSTANT, TABLE]),
    st.sampled_from([rate(1), rate(120), rate(900), MMPP, {"arrivals.type": "periodic"}]),
    st.sampled_from([{}, bsc(0), bsc(1), WEAK_CODE | CRC]),
    st.integers(1, 250_000),
)
def test_every_packet_and_codeword_is_accounted_for(lengths, arrivals, channel, slots):
    result = simulate(lengths, arrivals, channel, slots=slots)
    assert result.packets.arrived == result.packets.delivered + result.packets.queued
    assert result.codewords == sum(vars(result.outcomes).values()) <= result.slots == slots
    assert min(vars(result.outcomes).values()) >= 0
    for estimate in (result.p_fail, result.p_undetected, *result.queue_tail):
        assert estimate.high is None or (
            0 <= estimate.low <= estimate.value <= estimate.high <= 1 and estimate.high > 0
        )


@pytest.mark.parametrize("options", [{"slots": 1_234_567}, {"slots": None, "precision": 0.1, "tau": 4}])
def test_one_seed_gives_one_result_on_any_number_of_threads(options):
    first, *others = (timeless(simulate(CRC, threads=threads, **options)) for threads in (1, 2, 7))
    assert others == [first, first]
    assert timeless(simulate(CRC, seed=2, **options))["packets"] != first["packets"]


def test_a_drawn_seed_is_reported_and_repeats_the_run():
    first, second = simulate(seed=None), simulate(seed=None)
    assert first.seed != second.seed
    assert timeless(simulate(seed=first.seed)) == timeless(first)


@pytest.mark.parametrize("changes", [{}, {"code.margin": 3}, WEAK_CODE | CRC, {"link.interleave": False}])
def test_the_shortcut_gives_exactly_the_full_paths_counts(changes):
    full, short = (timeless(simulate(changes, shortcut=flag)) for flag in (False, True))
    assert short["shortcut"] and short | {"shortcut": False} == full


def test_a_run_to_a_precision_stops_there_or_at_its_cap():
    reached = simulate(slots=None, precision=0.05, tau=4)
    assert 0.03 < relative_half_width(reached.queue_tail[4]) <= 0.05
    capped = simulate(slots=None, precision=0.05, tau=20, max_slots=1e6)
    assert capped.slots == 10**6 and "cap of 1,000,000" in capped.warnings[0]


def test_what_was_never_seen_gets_an_upper_bound():
    result = simulate(bsc(0))
    for estimate in (result.p_fail, result.queue_tail[30]):
        assert (estimate.value, estimate.low) == (0, 0) and 1e-6 < estimate.high < 1e-3
        assert "never seen" in str(estimate)


@pytest.mark.parametrize("changes", [rate(135), {"channel.bad_to_good": 1e-6, "channel.good_to_bad": 1e-7}])
def test_a_run_too_short_for_its_load_or_fades_says_so(changes):
    result = simulate(changes, slots=2e5)
    assert any("too short" in warning for warning in result.warnings) and result.mean_queue.high is None


@pytest.mark.parametrize(
    "changes", [rate(140), rate(1e8), bsc(0.5), {"code.k": 57, "code.margin": 0, "link.verification": "ideal"}]
)
def test_an_overloaded_link_has_no_steady_state_figures(changes):
    result = simulate(changes)
    assert not result.stable and "unstable" in result.warnings[0]
    assert (result.mean_queue, result.mean_delay_seconds, result.queue_tail, result.delay_tail) == (None, None, (), ())


def test_an_interruption_returns_what_was_gathered():
    def interrupt(fraction):
        raise KeyboardInterrupt

    result = simulate(slots=1e13, progress=interrupt)
    assert result.interrupted and 0 < result.slots < 10**8
    assert result.packets.arrived == result.packets.delivered + result.packets.queued
    assert_near(result.mean_queue, 0.54688973)


@pytest.mark.parametrize(
    ("changes", "engine", "pinned"),
    [
        ({}, ENGINE, (2, "c858e437b31b6759")),
        (MMPP | TABLE | CRC | {"link.interleave": False}, ENGINE, (2, "66dd9d024565d92b")),
        ({"run.rare": True, "run.tau": 3}, RARE_ENGINE, (4, "9a84852b16f921c4")),
    ],
)
def test_counts_survive_storage_and_change_only_with_the_engine(changes, engine, pinned):
    """Stores pool counts by their engine. If this fails because the streams changed on purpose, raise it."""
    counts = run(paper(changes, {"run.seed": 1, "run.slots": 300_000})).counts
    restored = Counts.from_bytes(counts.to_bytes())
    assert all(np.array_equal(value, getattr(restored, name)) for name, value in vars(counts).items())
    digest = hashlib.sha256(str([counts.queue.tolist(), counts.total("undetected"), counts.slots]).encode())
    assert (engine, digest.hexdigest()[:16]) == pinned
