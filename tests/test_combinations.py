"""Links drawn from all the keys at once do what the manual's table says."""

import random
import re

import numpy as np
import pytest
from helpers import CONSTANT, MMPP, ROOT, SLOW_FADES, TABLE, THREE_STATES, assert_near, bsc, paper

import fadeq
from fadeq.model.metrics import METRICS

COMBINATIONS = 48
WEAKEST_LAST = ["yes", "exact", "mostly", "exact or approximate", "rates", "refused"]
SECTION = (ROOT / "docs" / "model.md").read_text("utf-8").split("## What works with what")[1]
ROWS = {cells[1]: cells[2:] for line in SECTION.splitlines() if (cells := re.findall(r"\| ([^|]+) (?=\|)", line))}

BINARY, MARKOV, CRC = "BCH, cyclic or none", "Markov, for each bit or each frame", "CRC, for each packet or each frame"
AT_ONCE, PIPELINED = "stop-and-wait, or no feedback delay", "go-back-N or selective repeat, with a delay"
BOUNDED, UNSURE = "limited attempts, or a buffer", "lost verdicts, or a lifetime"
FRAMES = "several codewords, or overhead"
CHOICES = [
    [
        (BINARY, {}),
        (BINARY, {"code": {"type": "bch", "n": 48, "k": 29, "extended": True}}),
        (BINARY, {"code": {"type": "cyclic", "n": 23, "k": 12, "generator": 0xC75}}),
        (BINARY, {"code": {"type": "none", "n": 12}}),
        ("Reed-Solomon", {"code": {"type": "reed-solomon", "n": 15, "k": 7, "margin": 1}}),
        ("random", {"code": {"type": "random", "n": 63, "k": 30, "decoder": "md"}}),
        ("random", {"code": {"type": "random", "n": 63, "k": 36}}),
    ],
    [
        (None, {}),
        (None, {"link.interleave": False}),
        (FRAMES, {"link.codewords_per_frame": 2, "link.overhead_bits": 9}),
        ("block interleaver", {"link.codewords_per_frame": 3, "link.interleave": "block"}),
    ],
    [
        (MARKOV, {}),
        (MARKOV, SLOW_FADES),
        (MARKOV, THREE_STATES),
        (MARKOV, bsc(0.02)),
        (MARKOV, {"channel.per": "frame"}),
        ("replayed errors", {"channel": {"type": "trace", "file": "errors.npy"}}),
    ],
    [
        ("Poisson or MMPP", {}),
        ("Poisson or MMPP", {}),
        ("Poisson or MMPP", MMPP),
        ("periodic", {"arrivals.type": "periodic"}),
        ("replayed traffic", {"arrivals": {"type": "trace", "file": "traffic.csv"}}),
    ],
    [(None, {}), (None, CONSTANT), (None, TABLE)],
    [
        ("genie", {}),
        ("genie", {}),
        (CRC, {"link.verification": "ideal"}),
        (CRC, {"link.verification": "crc", "link.crc": "CRC-8/SMBUS", "link.crc_in_band": True}),
        (CRC, {"link.verification": "crc", "link.crc_per": "frame"}),
    ],
    [
        (AT_ONCE, {}),
        (AT_ONCE, {"arq.feedback_slots": 1}),
        (AT_ONCE, {"arq.protocol": "go-back-n"}),
        (PIPELINED, {"arq.protocol": "go-back-n", "arq.feedback_slots": 2}),
        (PIPELINED, {"arq.protocol": "selective-repeat", "arq.feedback_slots": 3}),
    ],
    [
        (None, {}),
        (None, {}),
        (BOUNDED, {"arq.max_attempts": 3}),
        (BOUNDED, {"arq.buffer_packets": 3}),
        (UNSURE, {"arq.feedback_loss": 0.03}),
        (UNSURE, {"arq.lifetime_seconds": 0.03}),
    ],
]


def entries(rows, column):
    return max((ROWS[row][column] for row in rows), key=WEAKEST_LAST.index)


def drawn(seed):
    """Return the table's rows for a link, and its keys."""
    source = random.Random(seed)
    picks = [source.choice(choices) for choices in CHOICES]
    changes = {key: value for _, keys in picks for key, value in keys.items()}
    changes |= {"link.bit_rate": 150_000, "run.seed": seed, "run.tau": 2, "run.deadline": "12ms"}
    return {row for row, _ in picks if row}, changes


@pytest.fixture(autouse=True)
def measurements(tmp_path, monkeypatch):
    source = np.random.default_rng(1)
    np.save(tmp_path / "errors.npy", source.random(2_000_000) < 0.02)
    np.savetxt(tmp_path / "traffic.csv", np.cumsum(source.exponential(0.02, 3000)), header="time (s)", comments="")
    monkeypatch.chdir(tmp_path)


def assert_agrees(simulation, theory, names):
    """A figure that is seen too seldom for an interval must only lie under its bound, within a margin."""
    for name in names:
        estimate = METRICS[name].read(vars(simulation), 2)
        exact = METRICS[name].predicted(vars(theory), 2)
        if exact is not None and estimate is not None and estimate.high is not None:
            assert exact <= 2 * estimate.high + 1e-12
            if estimate.low:
                assert_near(estimate, exact)


def test_the_combinations_meet_every_row():
    assert set().union(*(drawn(seed)[0] for seed in range(COMBINATIONS))) == set(ROWS) - {"choice"}


@pytest.mark.parametrize("seed", range(COMBINATIONS))
def test_a_combination_does_as_the_table_says(seed):
    rows, changes = drawn(seed)
    try:
        link = paper(changes)
    except fadeq.InputError as error:
        assert "code.decoder" in str(error) and "decoder" not in changes["code"]
        return
    plain = fadeq.simulate(link, slots=2e6)
    packets = plain.packets
    assert packets.arrived == packets.delivered + packets.dropped + packets.queued > 0

    theory = None
    if entries(rows, 1) == "refused":
        with pytest.raises(fadeq.InputError, match="channel"):
            fadeq.analyze(link)
    else:
        theory = fadeq.analyze(link)
        allowed = {"exact": ["exact"], "exact or approximate": ["exact", "approximate"], "rates": ["none"]}
        assert theory.queue_method in allowed[entries(rows, 1)] or not theory.stable
    is_exact = theory is not None and theory.queue_method == "exact" and theory.stable
    if is_exact:
        assert_agrees(plain, theory, ["tail", "p_late", "p_lost", "p_frame_fail", "mean_delay_seconds"])

    metric = ["tail", "p_late", "p_frame_fail"][seed % 3]
    try:
        rare = fadeq.simulate(link, rare=True, metric=metric, precision=0.25, max_slots=3e7)
    except fadeq.InputError as error:
        assert entries(rows, 2) != "yes" and "run.rare" in str(error)
        return
    assert entries(rows, 2) != "refused"
    found, seen = (METRICS[metric].read(vars(result), 2) for result in (rare, plain))
    if is_exact:
        assert_agrees(rare, theory, [metric])
    elif seen and seen.low and found.low:
        assert abs(found.value - seen.value) < 2 * np.hypot(found.high - found.value, seen.high - seen.value)
