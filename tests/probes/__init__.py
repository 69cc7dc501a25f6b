"""Small kernels that let Python call the simulator's steps one at a time."""

import numpy as np

from fadeq.jit.compiler import kernel, step
from fadeq.jit.rng import exponential, random_bits, seed_generators
from fadeq.jit.vectors import lane, load_row
from fadeq.sim.codes.bch import correct, encode
from fadeq.sim.codes.crc import absorb
from fadeq.sim.codes.words import empty_word, lane_count, pack
from fadeq.sim.link.channel import cross_markov, idle_markov
from fadeq.sim.link.tables import WALKER


@step
def store_word(words, word, rows, i):
    for j in range(lane_count(words)):
        rows[i, j] = lane(word, j)


def bits_of(rows, n):
    return np.unpackbits(rows.view(np.uint8), axis=1, bitorder="little")[:, :n]
