import itertools
import os
import platform
import subprocess
import sys

import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from probes.codecs import corrected, encoded

import fadeq
from fadeq.model import limits
from fadeq.model.codes import bch_polynomials
from fadeq.sim.codes.bch_tables import build_bch


def noise(n, weights, random):
    return random.permuted(np.arange(n) < np.array(weights)[:, None], axis=1).astype(np.uint8)


def transmissions(code, weights, seed=0):
    random = np.random.default_rng(seed)
    sent = encoded(code, random.integers(2, size=(len(weights), code.k)))
    return sent, sent ^ noise(code.words.n, weights, random)


def is_codeword(code, words):
    return (encoded(code, words[:, : code.k]) == words).all(axis=1)


def check_decoder(n, k, margin, trials=400):
    for error_rate in (0, 1):  # with and without the closed form for a few errors
        code = build_bch(n, k, margin, error_rate)
        edges = [w for w in range(code.radius - 2, code.t + margin + 4) if 0 <= w <= n]
        weights = np.resize([*range(5), *edges[:8], *edges[-8:], code.radius // 2, n // 2, n - 1, n], trials)
        sent, received = transmissions(code, weights)
        accepted, decoded = corrected(code, received)
        near = weights <= code.radius
        assert accepted[near].all() and (decoded == sent)[near].all()
        assert not accepted[~near & (weights <= code.t + margin)].any()
        assert is_codeword(code, decoded[accepted]).all()
        assert ((decoded != received).sum(axis=1)[accepted] <= code.radius).all()


@pytest.mark.parametrize(("n", "ks"), [(15, [11, 7, 5]), (63, [57, 45, 36, 16])])
def test_encoder_and_decoder_agree_with_galois_beyond_t_too(n, ks):
    for k in ks:
        theirs, ours = galois.BCH(n, k), build_bch(n, k, 0)
        sent, received = transmissions(ours, np.arange(600) % (ours.t + 5))
        assert ours.t == theirs.t
        assert (np.array(theirs.encode(sent[:, :k])) == sent).all()
        words, fixed = theirs.decode(received, output="codeword", errors=True)
        accepted, decoded = corrected(ours, received)
        # galois, unlike us, can return a word that is no codeword; that is a failure too.
        valid = (fixed >= 0) & ~np.array(theirs.detect(words))
        assert (accepted == valid).all() and (decoded == np.array(words))[accepted].all()


@pytest.mark.parametrize("n", limits.BCH_LENGTHS)
def test_every_code_corrects_t_errors_and_accepts_only_near_codewords(n):
    for k, t in bch_polynomials.capabilities(n).items():
        check_decoder(n, k, min(t, k % 3), trials=50 if n > 255 else 400)


@pytest.mark.parametrize(("n", "k"), [(7, 4), (7, 1), (15, 11), (15, 7), (15, 5), (15, 1)])
def test_all_words_of_short_codes_against_brute_force(n, k):
    words = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(np.uint8)
    book = encoded(build_bch(n, k, 0), words[: 2**k, :k]) @ (1 << np.arange(n)).astype(np.uint16)
    distances = np.bitwise_count(np.arange(2**n, dtype=np.uint16)[:, None] ^ book)
    for margin, error_rate in itertools.product(range(bch_polynomials.capabilities(n)[k] + 1), (0, 1)):
        code = build_bch(n, k, margin, error_rate)
        accepted, decoded = corrected(code, words)
        assert (accepted == (distances.min(axis=1) <= code.radius)).all()
        assert (decoded @ (1 << np.arange(n)) == book[distances.argmin(axis=1)])[accepted].all()


@pytest.mark.parametrize("error_rate", [0, 1])
def test_all_weight_four_patterns_on_31_16(error_rate):
    patterns = np.eye(31, dtype=np.uint8)[list(itertools.combinations(range(31), 4))].sum(axis=1)
    accepted, decoded = corrected(build_bch(31, 16, 0, error_rate), patterns)
    assert (len(patterns), accepted.sum(), (~accepted).sum()) == (31_465, 5_425, 26_040)
    assert (decoded[accepted].sum(axis=1) == 7).all()


def test_errors_in_parity_bits_are_corrected():
    code = build_bch(63, 36, 0)
    sent, received = transmissions(code, [0] * 200)
    received[:, 36:] ^= noise(27, np.arange(200) % 5 + 1, np.random.default_rng(1))
    accepted, decoded = corrected(code, received)
    assert accepted.all() and (decoded == sent).all()


@pytest.mark.parametrize(("n", "k", "t"), [(127, 64, 10), (31, 11, 5), (127, 15, 27), (63, 36, 5), (1023, 11, 255)])
def test_t_comes_from_the_roots(n, k, t):
    assert {code.k: code.t for code in fadeq.codes(n).codes}[k] == t


def test_two_codes_alternating_do_not_disturb_each_other():
    codes = [build_bch(63, 36, 1), build_bch(63, 45, 0), build_bch(31, 16, 0)]
    for turn, code in enumerate(codes * 3):
        sent, received = transmissions(code, [code.radius] * 50, turn)
        assert (corrected(code, received)[1] == sent).all()


def test_a_users_galois_mode_is_restored():
    before = galois.GF2.ufunc_mode, galois.GF(2**4).ufunc_mode
    assert bch_polynomials._ask_galois(15)[:3] == [0b11, 0b10011, 0b11111]
    assert (galois.GF2.ufunc_mode, galois.GF(2**4).ufunc_mode) == before


@given(
    st.sampled_from(list(bch_polynomials.capabilities(63))),
    st.sets(st.integers(0, 62), max_size=20),
    st.integers(0, 99),
)
def test_the_outcome_depends_on_the_errors_alone(k, places, seed):
    code, errors = build_bch(63, k, 0), np.isin(np.arange(63), list(places)).astype(np.uint8)
    sent, _ = transmissions(code, [0, 0], seed)
    accepted, decoded = corrected(code, sent ^ errors)
    assert accepted[0] == accepted[1]
    assert not accepted[0] or (decoded[0] ^ sent[0] == decoded[1] ^ sent[1]).all()


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="these are x86 instruction sets")
@pytest.mark.parametrize("features", ["", "+ssse3"])
def test_the_decoder_is_right_without_avx2(features):
    script = "from test_codec import check_decoder\nfor k in (26, 16, 6, 1): check_decoder(31, k, 0)"
    environment = os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}
    done = subprocess.run([sys.executable, "-c", script], env=environment, cwd=os.path.dirname(__file__))
    assert done.returncode == 0
