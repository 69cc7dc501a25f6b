"""Every code family on the link, alone and in frames."""

import numpy as np
import pytest
from crccheck.crc import Crc8Smbus
from helpers import CONSTANT, SLOW_FADES, assert_near, bsc, close, paper, rate, sweep, timeless
from probes.codecs import corrected, table

import fadeq
from fadeq.sim.link.loop import run_paths

BURSTY = {
    "channel": {
        "type": "gilbert-elliott",
        "bad_to_good": 0.05,
        "good_to_bad": 0.0005,
        "error_good": 0.001,
        "error_bad": 0.4,
    }
}
CODES = {
    "shortened": {"type": "bch", "n": 50, "k": 32},
    "extended": {"type": "bch", "n": 64, "k": 39, "extended": True, "margin": 1},
    "expurgated": {"type": "bch", "n": 63, "k": 44, "expurgated": True},
    "cyclic": {"type": "cyclic", "n": 24, "k": 12, "generator": 0xC75, "extended": True},
    "reed-solomon": {"type": "reed-solomon", "n": 15, "k": 9},
    "random": {"type": "random", "n": 40, "k": 20, "margin": 1},
    "none": {"type": "none", "n": 16},
}


def rs(n, k):
    return {"code": {"type": "reed-solomon", "n": n, "k": k}}


def awgn(ebn0_db):
    return {"channel": {"type": "awgn", "ebn0_db": ebn0_db}}


@pytest.mark.parametrize(
    ("changes", "exact", "published"),
    [
        ({"code.margin": 0} | awgn(4), 6.429065e-2, (1001, 16_253)),
        ({"code.k": 51, "code.margin": 0} | awgn(6), 5.327149e-3, None),
        (rs(255, 223) | awgn(6), 4.918059e-3, (1000, 201_994)),
        (rs(127, 111) | bsc(0.005), 3.226975e-2, None),
    ],
)
def test_reference_failure_rates_and_the_published_runs_of_aff3ct(changes, exact, published):
    assert fadeq.analyze(paper(changes)).p_fail == close(exact, 2e-7)
    assert_near(fadeq.simulate(paper(changes), slots=2e5, seed=1).p_fail, exact)
    if published:
        assert abs(published[0] - exact * published[1]) < 4 * published[0] ** 0.5


@pytest.mark.parametrize(
    ("code", "interleave", "exact"),
    [
        ({"code.margin": 0}, False, 6.069994e-2),
        ({"code.margin": 0}, "block", 1.839906e-2),
        (rs(15, 11), False, 7.130120e-2),
        (rs(15, 11), "block", 2.394825e-2),
    ],
)
def test_reference_failure_rates_of_frames(code, interleave, exact):
    link = paper(code, BURSTY, rate(500), {"link.codewords_per_frame": 4, "link.interleave": interleave})
    assert fadeq.analyze(link).p_frame_fail == close(exact, 3e-7)
    assert_near(fadeq.simulate(link, slots=5e5, seed=1).p_frame_fail, exact)


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize(
    "frame",
    [
        {},
        {"link.codewords_per_frame": 3, "link.overhead_bits": 40},
        {"link.codewords_per_frame": 3, "link.overhead_bits": 7, "link.interleave": "block", "link.header_bits": 20},
    ],
)
def test_each_family_meets_its_theory_on_fades_that_outlast_a_codeword(name, frame):
    code = CODES[name] | ({"decoder": "md"} if name == "random" and "link.interleave" in frame else {})
    result = fadeq.validate(paper({"code": code}, SLOW_FADES, rate(20), frame), deadline="25ms", slots=4e6, seed=1)
    assert result.verdict == "agree" and result.analysis.queue_method == "exact"
    assert_near(result.simulation.p_frame_fail, result.analysis.p_frame_fail_transmitted)


def test_reed_solomon_miscorrections_are_exact_where_wrong_symbols_are_uniform():
    link = paper(rs(7, 3), bsc(0.5))
    theory = fadeq.analyze(link)
    assert "each wrong value equally often" in theory.assumptions[0]
    assert_near(fadeq.simulate(link, slots=5e5, seed=1).p_undetected, theory.p_undetected)


def test_a_block_interleaver_too_deep_to_follow_is_said_to_be_approximate():
    link = paper(rs(15, 11), BURSTY, rate(500), {"link.codewords_per_frame": 16, "link.interleave": "block"})
    theory, found = fadeq.analyze(link), fadeq.simulate(link, slots=2e5, seed=1)
    assert (
        theory.p_frame_fail_method == theory.queue_method == "approximate" and "extrapolated" in theory.assumptions[1]
    )
    assert found.p_frame_fail.value == close(theory.p_frame_fail, 0.3)
    assert_near(found.p_fail, theory.p_fail)


@pytest.mark.parametrize("interleave", [False, "block"])
@pytest.mark.parametrize("code", [table("bch", 64, 51, extended=True), table("reed-solomon", 15, 11)], ids=str)
def test_a_replayed_trace_meets_the_codewords_in_the_right_places(code, interleave, tmp_path):
    """Decoding the errors alone tells each outcome, since the codes are linear."""
    bits, frames = code.bits_per_symbol, 3200
    trace = np.random.default_rng(1).random((frames, 5 + 3 * code.coded_bits)) < 0.04
    np.save(tmp_path / "trace.npy", trace.ravel())
    symbols = trace[:, 5:].reshape(frames, -1, bits) @ 2 ** np.arange(bits)[::-1]
    words = symbols.reshape(frames, code.n, 3).swapaxes(1, 2) if interleave else symbols
    accepted, decoded = corrected(code, words.reshape(-1, code.n)[3:].astype(np.uint8))  # the first slot is idle
    changes = {
        "code": code.model_dump(exclude_none=True),
        "channel": {"type": "trace", "file": str(tmp_path / "trace.npy")},
    }
    frame = {"link.codewords_per_frame": 3, "link.overhead_bits": 5, "link.interleave": interleave}
    outcomes = fadeq.simulate(paper(changes, frame, rate(5000)), slots=frames, seed=1).outcomes
    assert (outcomes.detected, outcomes.undetected) == ((~accepted).sum(), (accepted & decoded.any(axis=1)).sum())


@pytest.mark.parametrize(("per", "in_band"), [("frame", False), ("frame", True), ("packet", False), ("packet", True)])
def test_a_real_crc_passes_exactly_what_crccheck_passes(per, in_band, tmp_path):
    """Each packet is two uncoded frames of 16 bits, and the trace damages its first pass alone."""
    packets, period = 2048, 8
    damage = np.random.default_rng(2).integers(2, size=(packets, 32)).astype(np.uint8)
    if per == "frame":
        damage[:, 16:] = 0
    trace = np.zeros((packets, period, 16), np.uint8)
    trace[:, 1:3] = damage.reshape(packets, 2, 16)
    np.save(tmp_path / "trace.npy", trace.ravel())
    covered = np.packbits(damage[:, :16] if per == "frame" else damage, axis=1)
    if in_band:  # a packet's check value is read as zeros where it stands
        passes = [
            Crc8Smbus.calc([*row[:-1], 0] if per == "packet" else row[:-1]) == row[-1] for row in covered.tolist()
        ]
    else:
        passes = [Crc8Smbus.calc(row) == 0 for row in covered.tolist()]
    link = {"bit_rate": 16.0 * period, "interleave": False, "verification": "crc", "crc": "CRC-8/SMBUS"}
    scenario = {
        "code": {"type": "none", "n": 16},
        "channel": {"type": "trace", "file": str(tmp_path / "trace.npy")},
        "arrivals": {"type": "periodic", "packets_per_second": 1},
        "packets": {"type": "constant", "bits": 32 - 8 * in_band * (2 if per == "frame" else 1)},
        "link": link | {"crc_per": per, "crc_in_band": in_band},
    }
    found = fadeq.simulate(scenario, slots=packets * period, seed=1).packets
    assert found.corrupted == sum(passes & damage.any(axis=1)) > 0 and found.delivered == packets
    assert found.resent == (packets - sum(passes)) * (per == "packet")


@pytest.mark.parametrize(
    "changes", [{}, CONSTANT | rate(20) | {"link.codewords_per_frame": 2, "arq.feedback_slots": 1}]
)
def test_a_channel_that_loses_whole_frames(changes):
    channel = {"type": "netem", "gemodel": "1% 10% 70% 0.1%", "per": "frame"}
    result = fadeq.validate(paper({"channel": channel}, changes), deadline="40ms", slots=2e6, seed=1)
    assert result.verdict == "agree" and result.analysis.p_frame_fail == close((0.7 + 10 * 0.001) / 11)


@pytest.mark.parametrize("name", ["extended", "reed-solomon"])
def test_the_shortcut_gives_the_same_counts_in_frames(name):
    link = paper({"code": CODES[name], "link.codewords_per_frame": 2, "link.verification": "crc"})
    full, short = (timeless(fadeq.simulate(link, slots=2e5, seed=1, shortcut=flag)) for flag in (False, True))
    assert short | {"shortcut": False} == full


def test_a_shortened_code_compiles_no_kernel_of_its_own():
    fadeq.simulate(paper(), slots=1000)
    known = len(run_paths.dispatcher.signatures)
    assert "BCH(40, 28) from (63, 51)" in fadeq.simulate(paper({"code.n": 40, "code.k": 28}), slots=1000).code
    assert len(run_paths.dispatcher.signatures) == known


def test_a_waterfall_ends_at_its_floor(tmp_path):
    document = sweep({"code.k": [36, 51], "channel.ebn0_db": [9, 2, 3, 4, 5, 6, 7, 8]}) | awgn(0)
    document["run"] = {"metric": "p_fail", "precision": 0.2, "floor": 2e-3, "seed": 1}
    document["code"]["margin"] = 0
    first, again = (fadeq.campaign(document, store=tmp_path / "waterfall.db") for _ in range(2))
    assert [tuple(point.parameters.values()) for point in first.points][-2:] == [(51, 6), (51, 7)]
    assert sorted(tuple(entry.parameters.values()) for entry in first.skipped)[-2:] == [(51, 8), (51, 9)]
    assert "below the floor" in first.skipped[0].reason and len(first.points + first.skipped) == 16
    assert again.computed_chunks == 0 and again.points == first.points
    for point in first.points:
        assert_near(point.simulation.p_fail, point.analysis.p_fail)


def test_codes_lists_any_length_with_each_parent():
    listed = fadeq.codes(40)
    assert (28, 2, (63, 51)) in [(code.k, code.t, code.parent) for code in listed.codes]
    assert ("extended = true",) in {code.keys for code in listed.variants} and "Reed-Solomon" in " ".join(listed.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"code.n": 40, "code.k": 30}, r"nearest are k = 28 \(t = 2\) and k = 34"),
        ({"code.k": 56, "code.margin": 0}, "with extended = false and expurgated = true"),
        ({"code.n": 1024, "code.k": 1013}, "set extended = true"),
        ({"code.n": 2000}, "the nearest is 1024"),
        ({"code.shortened_from": 100}, "the nearest is 127"),
        ({"code.margin": 6}, "at most 5"),
        ({"code": {"type": "cyclic", "n": 24, "k": 12, "generator": 0xC75}}, "k = 13, or n = 23, or extended = true"),
        ({"code": {"type": "cyclic", "n": 15, "k": 10, "generator": 0x34}}, "the nearest is 0x35"),
        ({"code": {"type": "cyclic", "n": 60, "k": 30, "generator": 2**30 + 1}}, "limit of 24"),
        (rs(255, 223) | {"code.field_polynomial": 0x11B}, "nearest primitive one is 0x11D"),
        (rs(15, 11) | {"code.field_polynomial": 0x11D}, "symbol_bits = 8"),
        (rs(204, 188) | {"code.symbol_bits": 7}, "the nearest that holds n = 204 is 8"),
        (rs(15, 15), "the nearest is 14"),
        ({"code": {"type": "none", "n": 8, "k": 4}}, "k is n = 8"),
        ({"link.header_bits": 72, "link.codewords_per_frame": 2}, "at most 71"),
        (rs(255, 223) | {"link.codewords_per_frame": 4000}, "at most 128"),
    ],
)
def test_an_impossible_code_or_frame_names_the_nearest_choice(changes, message):
    with pytest.raises(fadeq.InputError, match=message):
        paper(changes)
