"""Encoders and decoders, one word at a time."""

import numpy as np

from fadeq.jit.compiler import kernel
from fadeq.jit.vectors import load_row
from fadeq.sim.codes.bch import correct, encode
from fadeq.sim.codes.words import empty_word, pack
from probes import bits_of, store_word


@kernel
def _encode(code, rows):
    for i in range(len(rows)):
        store_word(code.words, encode(code, load_row(rows, i, empty_word(code.words)), 0), rows, i)


@kernel
def _correct(code, rows, accepted):
    for i in range(len(rows)):
        accepted[i], word = correct(code, load_row(rows, i, empty_word(code.words)))
        store_word(code.words, word, rows, i)


def encoded(code, messages):
    rows = pack(messages, len(code.words.size))
    _encode(code, rows)
    return bits_of(rows, code.words.n)


def corrected(code, received):
    rows, accepted = pack(received, len(code.words.size)), np.zeros(len(received), bool)
    _correct(code, rows, accepted)
    return accepted, bits_of(rows, code.words.n)
