"""Small kernels that let Python call the simulator's steps one at a time."""

import numpy as np

from fadeq.sim.bch_codec import correct, encode
from fadeq.sim.channel import cross_markov, idle_markov
from fadeq.sim.crc import absorb
from fadeq.sim.jit import kernel, step
from fadeq.sim.lanes import lane, load_row
from fadeq.sim.link import WALKER
from fadeq.sim.rng import exponential, random_bits, seed_generators
from fadeq.sim.words import empty_word, lane_count, pack


@step
def _store(words, word, rows, i):
    for j in range(lane_count(words)):
        rows[i, j] = lane(word, j)


@kernel
def _encode(code, rows):
    for i in range(len(rows)):
        _store(code.words, encode(code, load_row(rows, i, empty_word(code.words)), 0), rows, i)


@kernel
def _correct(code, rows, accepted):
    for i in range(len(rows)):
        accepted[i], word = correct(code, load_row(rows, i, empty_word(code.words)))
        _store(code.words, word, rows, i)


@kernel
def _cross(channel, words, walkers, idle_slots, rows, states):
    for i in range(len(rows)):
        idle_markov(channel, words, walkers[0], idle_slots)
        states[i, 0] = walkers[0].channel
        _store(words, cross_markov(channel, words, walkers[0])[0], rows, i)
        states[i, 1] = walkers[0].channel


@kernel
def checksum(crc, words, rows, counts):
    register = crc.initial
    for i in range(len(rows)):
        register = absorb(crc, register, load_row(rows, i, empty_word(words)), counts[i])
    return register ^ crc.final_xor


@kernel
def draw(generators, raw, exponentials):
    for i in range(len(raw)):
        raw[i] = random_bits(generators[0])
    for i in range(len(exponentials)):
        exponentials[i] = exponential(generators[0])


def _bits(rows, n):
    return np.unpackbits(rows.view(np.uint8), axis=1, bitorder="little")[:, :n]


def encoded(code, messages):
    rows = pack(messages, len(code.words.size))
    _encode(code, rows)
    return _bits(rows, code.words.n)


def corrected(code, received):
    rows, accepted = pack(received, len(code.words.size)), np.zeros(len(received), bool)
    _correct(code, rows, accepted)
    return accepted, _bits(rows, code.words.n)


def crossed(channel, words, slots, idle_slots=0):
    """Return the errors of each slot, and the states before and after it."""
    walkers, states = np.zeros(1, WALKER), np.zeros((slots, 2), int)
    seed_generators(walkers["rng"], np.random.default_rng(1))
    rows = np.zeros((slots, words.bits.shape[1]), np.uint64)
    _cross(channel, words, walkers, idle_slots, rows, states)
    return _bits(rows, words.n), states
