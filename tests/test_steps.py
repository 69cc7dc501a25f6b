"""The random numbers, the CRC and the channel, each alone."""

import itertools
import zlib

import numpy as np
import pytest
from helpers import THREE_STATES, assert_counts_fit, paper
from hypothesis import given
from hypothesis import strategies as st
from probes import link as probes
from scipy import stats

from fadeq.analytic.channel import error_counts
from fadeq.jit.rng import RNG, alias_table
from fadeq.model.chains import Chain
from fadeq.model.crc import crc_catalogue
from fadeq.model.scenario import channel_model
from fadeq.sim.codes.crc import build_crc, mirrored
from fadeq.sim.codes.words import build_words, pack
from fadeq.sim.link.channel import build_markov

WORDS = build_words(63, 6)


def test_the_generator_is_numpys_sfc64_and_exponentials_are_exponential():
    reference = np.random.SFC64(7)
    generators = np.array([tuple(reference.state["state"]["state"])], RNG)
    raw, exponentials = np.zeros(1000, np.uint64), np.zeros(3_000_000)
    probes.draw(generators, raw, exponentials)
    assert (raw == reference.random_raw(1000)).all()
    edges = np.append(np.arange(0, 13, 0.05), np.inf)
    assert_counts_fit(np.histogram(exponentials, edges)[0], -np.diff(np.exp(-edges)))


@given(st.lists(st.sampled_from([0, 1e-12, 0.3, 1, 7]), min_size=8, max_size=8).filter(any))
def test_an_alias_table_keeps_every_weight(weights):
    table, masses = alias_table(np.array(weights, float)).tolist(), np.zeros(8)
    for column, entry in enumerate(table):
        masses[column] += entry >> 16
        masses[entry & 0xFFFF] += 2**48 - (entry >> 16)
    assert masses / 2**51 == pytest.approx(np.array(weights) / sum(weights), abs=1e-14)
    assert not masses[np.array(weights) == 0].any()


def crc_of(name, data, piece):
    crc = crc_catalogue()[name]
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little" if crc.reflected else "big")
    rows = np.append(bits, np.zeros(-len(bits) % piece)).reshape(-1, piece)
    counts = np.minimum(piece, len(bits) - piece * np.arange(len(rows)))
    value = probes.checksum(build_crc(crc), WORDS, pack(rows, 6), counts)
    return value if crc.reflected else mirrored(value, crc.width)


CHECK_VALUES = {
    "CRC-8/SMBUS": 0xF4,
    "CRC-8/MAXIM-DOW": 0xA1,
    "CRC-16/IBM-3740": 0x29B1,
    "CRC-16/ARC": 0xBB3D,
    "CRC-16/KERMIT": 0x2189,
    "CRC-24/OPENPGP": 0x21CF02,
    "CRC-24/LTE-A": 0xCDE703,
    "CRC-32/ISO-HDLC": 0xCBF43926,
    "CRC-32/ISCSI": 0xE3069283,
}


def test_crcs_give_their_catalogue_check_values():
    from crccheck.crc import ALLCRCCLASSES

    listed = {c._names[0]: c.check_result() for c in ALLCRCCLASSES if c.width() in (8, 16, 24, 32)}
    for name, value in (listed | CHECK_VALUES).items():
        assert crc_of(name, b"123456789", 36) == value, name


@given(st.binary(min_size=1, max_size=60), st.integers(1, 63))
def test_a_crc_does_not_depend_on_the_segments(data, piece):
    assert crc_of("CRC-32", data, piece) == zlib.crc32(data)


@pytest.mark.parametrize("interleave", [True, False])
@pytest.mark.parametrize("changes", [{}, THREE_STATES])
def test_error_counts_and_end_states_fit_the_channel(changes, interleave):
    chain = channel_model(paper(changes))
    errors, states = probes.crossed(build_markov(chain, 63, interleave), WORDS, 300_000)
    for start in range(len(chain.values)):
        counts = np.zeros((64, len(chain.values)))
        np.add.at(counts, (errors.sum(axis=1)[states[:, 0] == start], states[states[:, 0] == start, 1]), 1)
        assert_counts_fit(counts, error_counts(chain, 63)[:, start])


def test_bursts_and_gaps_are_geometric_across_slots():
    chain = channel_model(paper({"channel": {"type": "bursts", "mean_error_rate": 0.05, "mean_burst_length": 4}}))
    bits = probes.crossed(build_markov(chain, 63, False), WORDS, 50_000)[0].ravel()
    ends = np.flatnonzero(np.diff(bits))
    for symbol, leaving in ((1, 0.25), (0, 0.25 / 19)):
        lengths = np.diff(ends)[bits[ends[1:]] == symbol]
        assert_counts_fit(np.bincount(lengths, minlength=3000), stats.geom.pmf(np.arange(3000), leaving))


def test_the_interleaver_makes_all_patterns_of_a_weight_alike():
    errors = probes.crossed(build_markov(channel_model(paper()), 63, True), WORDS, 600_000)[0]
    pairs = np.nonzero(errors[errors.sum(axis=1) == 2])[1].reshape(-1, 2)
    counts = np.bincount(pairs @ [63, 1], minlength=63**2)[
        [63 * i + j for i, j in itertools.combinations(range(63), 2)]
    ]
    assert_counts_fit(counts, np.full(len(counts), 1 / len(counts)))
    assert_counts_fit(errors[errors.sum(axis=1) > 3].sum(axis=0), np.full(63, 1 / 63))


def test_the_channel_moves_on_through_idle_slots():
    chain = Chain(((0.999, 0.001), (0.0005, 0.9995)), (0.3, 0.0))
    states = probes.crossed(build_markov(chain, 63, True), WORDS, 100_000, idle_slots=7)[1]
    for start, row in enumerate(np.linalg.matrix_power(np.array(chain.transitions), 7 * 63)):
        assert_counts_fit(np.bincount(states[1:, 0][states[:-1, 1] == start]), row)


@pytest.mark.parametrize("interleave", [True, False])
def test_probabilities_of_0_and_1(interleave):
    for error in (0, 1):
        assert (probes.crossed(build_markov(Chain(((1.0,),), (error,)), 63, interleave), WORDS, 99)[0] == error).all()
    alternating = Chain(((0.0, 1.0), (1.0, 0.0)), (1.0, 0.0))
    errors = probes.crossed(build_markov(alternating, 63, interleave), WORDS, 100)[0]
    assert errors.sum(axis=1).tolist() == [32, 31] * 50
