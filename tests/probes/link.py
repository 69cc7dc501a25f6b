"""The channel, the CRC and the random numbers."""

import numpy as np

from fadeq.jit.compiler import kernel
from fadeq.jit.rng import exponential, random_bits, seed_generators
from fadeq.jit.vectors import load_row
from fadeq.sim.codes.crc import absorb
from fadeq.sim.codes.words import empty_word
from fadeq.sim.link.channel import cross_markov, idle_markov
from fadeq.sim.link.tables import PATH
from probes import bits_of, store_word


@kernel("a probe")
def _cross(channel, words, paths, idle_slots, rows, states):
    for i in range(len(rows)):
        idle_markov(channel, words, paths[0], idle_slots)
        states[i, 0] = paths[0].channel
        store_word(words, cross_markov(channel, words, paths[0])[0], rows, i)
        states[i, 1] = paths[0].channel


@kernel("a probe")
def checksum(crc, words, rows, counts):
    register = crc.initial
    for i in range(len(rows)):
        register = absorb(crc, register, load_row(rows, i, empty_word(words)), counts[i])
    return register ^ crc.final_xor


@kernel("a probe")
def draw(generators, raw, exponentials):
    for i in range(len(raw)):
        raw[i] = random_bits(generators[0])
    for i in range(len(exponentials)):
        exponentials[i] = exponential(generators[0])


def crossed(channel, words, slots, idle_slots=0):
    """Return the errors of each slot, and the states before and after it."""
    paths, states = np.zeros(1, PATH), np.zeros((slots, 2), int)
    seed_generators(paths["rng"], np.random.default_rng(1))
    rows = np.zeros((slots, words.bits.shape[1]), np.uint64)
    _cross(channel, words, paths, idle_slots, rows, states)
    return bits_of(rows, words.n), states
