"""Small kernels that let Python call the simulator's steps one at a time."""

import numpy as np

from fadeq.jit.compiler import step
from fadeq.jit.vectors import lane
from fadeq.sim.codes.words import lane_count


@step
def store_word(words, word, rows, i):
    for j in range(lane_count(words)):
        rows[i, j] = lane(word, j)


def bits_of(rows, n):
    return np.unpackbits(rows.view(np.uint8), axis=1, bitorder="little")[:, :n]
