"""The whole link on one thread, beside bchlib's decoder and galois, at the same mean error rate."""

from collections.abc import Callable

import bchlib
import galois
import numpy as np
from timing import CODES, least, link, link_cost, seconds, table

from fadeq.model.codes.bch_polynomials import capabilities

ERROR_RATE = 0.0273


def bchlib_cost(n: int, k: int, t: int, words: int = 50_000) -> Callable[[], float]:
    """Decoding alone, of words prepared beforehand, in the nearest code with whole bytes of data."""
    codec, random, received = bchlib.BCH(t, m=n.bit_length()), np.random.default_rng(1), []
    for _ in range(words):
        data = random.bytes(k // 8)
        bits = np.unpackbits(np.frombuffer(data + codec.encode(data), np.uint8))
        used = k // 8 * 8 + codec.ecc_bits
        bits[:used] ^= random.random(used) < ERROR_RATE
        word = np.packbits(bits).tobytes()
        received.append((word[: k // 8], word[k // 8 :]))

    def decode_all() -> None:
        decode = codec.decode
        for data, parity in received:
            decode(data, parity)

    return lambda: seconds(decode_all) / words


def galois_cost(n: int, k: int, words: int = 500) -> Callable[[], float]:
    """Encoding, a binary symmetric channel, and decoding."""
    code, random = galois.BCH(n, k), np.random.default_rng(1)

    def send_all() -> None:
        errors = galois.GF2((random.random((words, n)) < ERROR_RATE).astype(int))
        code.decode(code.encode(galois.GF2.Random((words, k), seed=random)) + errors)

    return lambda: seconds(send_all) / words


def row(n: int, k: int, margin: int) -> list[str]:
    scenario = link(n, k, margin)
    rivals = [galois_cost(n, k), bchlib_cost(n, k, capabilities(n)[k])]
    slow, decoder, ours, short = least(
        [*rivals, link_cost(scenario, 1e7), link_cost(scenario, 1e7, shortcut=True)], rounds=9
    )
    rates = [f"{1e-3 / cost:,.{int(cost > 1e-5)}f}" for cost in (slow, decoder, ours)]
    return [f"({n}, {k}), ν = {margin}", *rates, f"{decoder / ours:.1f}", f"{1e-3 / short:,.0f}"]


if __name__ == "__main__":
    print("Thousands of codewords per second.\n")
    header = ("code", "galois", "bchlib", "fadeq", "fadeq / bchlib", "with the shortcut")
    table(header, (row(*code) for code in CODES))
