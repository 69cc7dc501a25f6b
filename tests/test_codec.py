"""Encoders and decoders against galois, brute force and the codewords that standards publish."""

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
from llvmlite import binding
from probes.codecs import corrected, encoded, table

import fadeq
from fadeq.model.codes import bch_polynomials
from fadeq.model.codes.bch import PARENT_LENGTHS
from fadeq.model.codes.polynomials import USUAL_PRIMITIVE, is_primitive

RS = "reed-solomon"
BOTH_WAYS = (0.0, 1.0)
"""Error rates at which a BCH decoder does, and does not, try its closed form first."""


@pytest.fixture(autouse=True, scope="module")
def galois_without_compiling():
    galois.GF2.compile("python-calculate")
    yield
    galois.GF2.compile("auto")


def galois_field(m, polynomial=None):
    modulus = polynomial or USUAL_PRIMITIVE[m]
    return galois.GF(2**m, irreducible_poly=modulus, primitive_element=2, verify=False, compile="python-calculate")


def transmissions(code, weights, seed=0):
    random = np.random.default_rng(seed)
    size = 2**code.bits_per_symbol
    sent = encoded(code, random.integers(size, size=(len(weights), code.k)))
    hit = random.permuted(np.arange(code.n) < np.array(weights)[:, None], axis=1)
    return sent, sent ^ (hit * random.integers(1, size, size=sent.shape)).astype(sent.dtype)


def check_decoder(code, trials=400):
    radius = code.t - code.margin
    edges = [w for w in range(radius - 2, code.t + code.margin + 4) if 0 <= w <= code.n]
    weights = np.resize([*range(5), *edges[:8], *edges[-8:], radius // 2, code.n // 2, code.n - 1, code.n], trials)
    sent, received = transmissions(code, weights)
    near = weights <= radius
    for error_rate in BOTH_WAYS:
        accepted, decoded = corrected(code, received, error_rate)
        assert accepted[near].all() and (decoded == sent)[near].all()
        assert not accepted[~near & (weights <= code.t + code.margin)].any()
        assert (encoded(code, decoded[:, : code.k]) == decoded)[accepted].all()
        assert ((decoded != received).sum(axis=1)[accepted] <= radius).all()


def assert_agrees_with_galois(code, theirs, trials):
    sent, received = transmissions(code, np.arange(trials) % min(code.t + 5, code.n))
    assert code.t == theirs.t
    assert (np.array(theirs.encode(sent[:, : code.k])) == sent).all()
    accepted, decoded = corrected(code, received)
    for word, is_accepted, ours in zip(received, accepted, decoded, strict=True):
        # galois can return a word that is no codeword, or mend a shortened position; those are failures too.
        padded = np.pad(word, (theirs.n - code.n, 0))
        found, fixed = theirs.decode(padded, output="codeword", errors=True)
        valid = fixed >= 0 and not theirs.detect(found) and not np.array(found)[: -code.n].any()
        assert is_accepted == valid
        assert not valid or (np.array(found)[-code.n :] == ours).all()


@pytest.mark.parametrize(("n", "k"), [(15, 11), (15, 7), (15, 5), (63, 57), (63, 36), (63, 16), (40, 28), (50, 32)])
def test_bch_agrees_with_galois_beyond_t_too(n, k):
    code = table("bch", n, k)
    field = galois_field(code.parent_n.bit_length())
    assert_agrees_with_galois(code, galois.BCH(code.parent_n, code.parent_k, extension_field=field), 80)


@pytest.mark.parametrize(
    ("n", "k", "keys", "trials"),
    [
        (7, 3, {}, 150),
        (15, 11, {"first_root": 0}, 150),
        (20, 15, {"field_polynomial": 0x3D, "first_root": 7}, 100),
        (204, 188, {"field_polynomial": 0x11D, "first_root": 0}, 13),  # DVB, ETSI EN 300 744
        (255, 223, {"field_polynomial": 0x187, "first_root": 112}, 21),
        (544, 514, {"field_polynomial": 0x409, "first_root": 0}, 20),  # IEEE 802.3 clause 91
    ],
)
def test_reed_solomon_agrees_with_galois_beyond_t_too(n, k, keys, trials):
    code = table(RS, n, k, **keys)
    field = galois_field(code.bits_per_symbol, code.field_polynomial)
    theirs = galois.ReedSolomon(*(code.parent or (n, k)), field=field, c=code.first_root)
    assert_agrees_with_galois(code, theirs, trials)


@pytest.mark.parametrize("m", USUAL_PRIMITIVE)
def test_fields_and_minimal_polynomials_are_those_of_galois(m):
    assert USUAL_PRIMITIVE[m] == int(galois.matlab_primitive_poly(2, m))
    alpha = galois_field(m)(2)
    for leader, polynomial in list(bch_polynomials.minimal_polynomials(2**m - 1).items())[::3]:
        assert polynomial == int((alpha**leader).minimal_poly())
    assert sum(map(is_primitive, range(2**m, 2 ** (m + 1)))) == galois.euler_phi(2**m - 1) // m


@pytest.mark.parametrize(
    ("code", "message", "parity"),
    [
        (table("bch", 82, 61), 0x0ADCD00800440401, 0x059549),  # Cospas-Sarsat T.001, annex B
        (table("bch", 38, 26), 0x2570017, 0x151),  # the same
        (table("bch", 63, 56, expurgated=True), 0x01020304050607, 0x47),  # CCSDS 231.0-B's generator
        (table("bch", 32, 21, extended=True), 0x0F9A42, 0x5D8),  # POCSAG's sync word 0x7CD215D8, ITU-R M.584
        (table("cyclic", 32, 21, generator=0x769, extended=True), 0x0F9A42, 0x5D8),
        (table("cyclic", 63, 56, generator=0xC5), 0x01020304050607, 0x47),
        (table("cyclic", 24, 12, generator=0xC75, extended=True), 1, 0x8EB),  # Golay
        (table("bch", 15, 10, expurgated=True), 1, 0x15),  # Bluetooth's g = 0x35
    ],
    ids=str,
)
def test_published_codewords(code, message, parity):
    bits = np.array([[int(digit) for digit in f"{message:0{code.k}b}"]])
    assert int("".join(map(str, encoded(code, bits)[0])), 2) == (message << (code.n - code.k)) | parity


def test_the_reed_solomon_example_of_bbc_white_paper_031():
    code = table(RS, 15, 11, field_polynomial=0x13, first_root=0)
    assert encoded(code, np.arange(1, 12)[None])[0].tolist() == [*range(1, 12), 3, 3, 12, 12]


@pytest.mark.parametrize("n", PARENT_LENGTHS)
def test_every_bch_code_corrects_t_errors_and_accepts_only_near_codewords(n):
    for k, t in bch_polynomials.capabilities(n).items():
        check_decoder(table("bch", n, k, min(t, k % 3)), trials=50 if n > 255 else 400)


@given(st.integers(7, 128) | st.sampled_from([256, 700, 1024]), st.randoms())
def test_so_does_a_code_of_any_length_and_kind(n, random):
    listed = fadeq.codes(n)
    entry = random.choice(listed.codes + listed.variants)
    keys = {key.split()[0]: True for key in entry.keys}
    check_decoder(table("bch", n, entry.k, random.randint(0, entry.t), **keys), trials=60)


@given(st.integers(3, 10), st.randoms())
def test_so_does_any_reed_solomon_code(bits, random):
    checks = random.randint(1, min(2**bits - 3, 16)) if bits <= 8 else random.randint(17, 32)
    n = random.randint(max(4, checks + 1), 2**bits - 1)
    keys = {"symbol_bits": bits, "first_root": random.randrange(2**bits)}
    check_decoder(table(RS, n, n - checks, random.randint(0, checks // 2), **keys), trials=60)


def test_so_does_one_with_more_parity_than_a_register_holds():
    check_decoder(table(RS, 255, 55), trials=60)


@pytest.mark.parametrize(
    "code",
    [
        *(table("bch", n, k) for n, k in [(7, 4), (7, 1), (15, 11), (15, 7), (15, 5), (15, 1), (12, 4), (10, 6)]),
        table("bch", 16, 7, extended=True),
        table("bch", 15, 6, expurgated=True),
        table("bch", 14, 4, extended=True, expurgated=True),
        table("bch", 15, 3, shortened_from=63),
        table("cyclic", 15, 10, generator=0x35),
        table("cyclic", 17, 5, generator=0xC75, extended=True),
        table("cyclic", 16, 8, generator=0x139),
        table("none", 7, 7),
        table(RS, 6, 2),
        table(RS, 5, 2, first_root=3),
        table(RS, 4, 2, symbol_bits=4),
    ],
    ids=str,
)
def test_every_word_is_accepted_exactly_if_a_codeword_is_near(code):
    symbols = range(2**code.bits_per_symbol)
    words = np.array(list(itertools.product(symbols, repeat=code.n)), np.uint8)
    book = encoded(code, np.array(list(itertools.product(symbols, repeat=code.k))))
    least = np.full(len(words), code.n + 1)
    nearest = np.zeros(len(words), int)
    columns = np.ascontiguousarray(words.T)
    for number, codeword in enumerate(book):
        distances = (columns != codeword[:, None]).sum(axis=0, dtype=np.uint8)
        nearest[distances < least] = number
        least = np.minimum(least, distances)
    for margin, error_rate in itertools.product(range(code.t + 1), BOTH_WAYS):
        accepted, decoded = corrected(code.model_copy(update={"margin": margin}), words, error_rate)
        assert (accepted == (least <= code.t - margin)).all()
        assert (decoded == book[nearest])[accepted].all()


@pytest.mark.parametrize("error_rate", BOTH_WAYS)
def test_all_weight_four_patterns_on_31_16(error_rate):
    patterns = np.eye(31, dtype=np.uint8)[list(itertools.combinations(range(31), 4))].sum(axis=1)
    accepted, decoded = corrected(table("bch", 31, 16), patterns, error_rate)
    assert (len(patterns), accepted.sum(), (~accepted).sum()) == (31_465, 5_425, 26_040)
    assert (decoded[accepted].sum(axis=1) == 7).all()


@pytest.mark.parametrize(("n", "k", "t"), [(127, 64, 10), (31, 11, 5), (127, 15, 27), (63, 36, 5), (1023, 11, 255)])
def test_t_comes_from_the_roots(n, k, t):
    assert {code.k: code.t for code in fadeq.codes(n).codes}[k] == t


@pytest.mark.parametrize(("n", "k", "t"), [(23, 12, 3), (12, 1, 3), (24, 13, 0)])
def test_a_cyclic_codes_t_comes_from_its_true_distance(n, k, t):
    code = table("cyclic", n, k, generator=0xC75)
    assert code.t == t
    check_decoder(code)


@given(
    st.sampled_from(list(bch_polynomials.capabilities(63))),
    st.sets(st.integers(0, 62), max_size=20),
    st.integers(0, 99),
)
def test_the_outcome_depends_on_the_errors_alone(k, places, seed):
    code, errors = table("bch", 63, k), np.isin(np.arange(63), list(places)).astype(np.uint8)
    sent, _ = transmissions(code, [0, 0], seed)
    accepted, decoded = corrected(code, sent ^ errors)
    assert accepted[0] == accepted[1]
    assert not accepted[0] or (decoded[0] ^ sent[0] == decoded[1] ^ sent[1]).all()


def check_a_few_decoders():
    for k in (26, 16, 6, 1):
        check_decoder(table("bch", 31, k))
    check_decoder(table(RS, 255, 223))


def check_symbols_of_16_bits():
    check_decoder(table(RS, 544, 514))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="these are x86 instruction sets")
@pytest.mark.parametrize(
    ("feature", "check"),
    [
        ("sse2", check_a_few_decoders),
        ("sse2", check_symbols_of_16_bits),
        ("ssse3", check_a_few_decoders),
        ("avx2", check_symbols_of_16_bits),
    ],
)
def test_the_decoders_are_right_on_older_processors(feature, check):
    if not binding.get_host_cpu_features()[feature]:
        pytest.skip(f"this processor lacks {feature}")
    script = f"import test_codec; test_codec.{check.__name__}()"
    environment = os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": f"+{feature}"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, cwd=os.path.dirname(__file__))
    assert done.returncode == 0
