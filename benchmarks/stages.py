"""What each stage adds to a codeword's cost: loops that stop after the channel, the encoder and the decoder."""

from collections.abc import Callable

import numpy as np
from timing import CODES, least, link, link_cost, seconds, table

from fadeq.jit.compiler import Array, kernel
from fadeq.jit.memory import local_copy
from fadeq.jit.vectors import count_bits
from fadeq.sim.codes.families import decode, encode
from fadeq.sim.codes.words import random_word
from fadeq.sim.link.start import random_source, starting_path
from fadeq.sim.link.tables import PATH, Link, build_link, cross

WORDS = 300_000


@kernel("a probe")
def send(link: Link, paths: Array, stages: int) -> int:
    """Return a sum over all that was computed, so that the compiler can drop none of it."""
    path = local_copy(paths[0])
    code = link.code
    total = 0
    for _ in range(WORDS):
        word, reliable = cross(link.channel, code.words, path)
        if stages > 1:
            message = random_word(code.words, code.k, path.rng)
            codeword = encode(code, message, path.rng)
            word ^= codeword
            if stages > 2:
                accepted, word = decode(code, word, (message, codeword, reliable), path.rng)
                total += accepted
        total += count_bits(word)
    return total


def row(n: int, k: int, margin: int, rate: int) -> list[str]:
    scenario = link(n, k, margin, **{"arrivals.packets_per_second": rate})
    tables = build_link(scenario)
    path = starting_path(scenario, PATH, tables.source, 0, random_source(1, 0))

    def cost(stages: int) -> Callable[[], float]:
        return lambda: seconds(lambda: send(tables, path, stages)) / WORDS

    totals = least([cost(1), cost(2), cost(3), link_cost(scenario, 1e8 // n)], rounds=15)
    return [f"({n}, {k})", *(f"{1e9 * part:.0f}" for part in [*np.diff(totals, prepend=0), totals[-1]])]


if __name__ == "__main__":
    print("Nanoseconds per transmitted codeword.\n")
    header = ("code", "channel, interleaver", "message, encoder", "decoder", "packets, queue, counts", "all")
    table(header, (row(*code) for code in CODES))
