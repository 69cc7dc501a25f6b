"""Encoders and decoders, one word at a time. Words are rows of symbols."""

import numpy as np

from fadeq.files.scenario_file import paper_scenario
from fadeq.jit.compiler import kernel
from fadeq.jit.vectors import load_row
from fadeq.model.chains import Chain
from fadeq.sim.codes import reed_solomon
from fadeq.sim.codes.families import CODECS, decode, encode
from fadeq.sim.codes.words import empty_word, pack
from probes import bits_of, store_word


@kernel("a probe")
def _binary(code, rows, accepted, decoding):
    for i in range(len(rows)):
        word = load_row(rows, i, empty_word(code.words))
        if decoding:
            accepted[i], word = decode(code, word, (word, word, word), 0)
        store_word(code.words, encode(code, word, 0) if accepted[i] else word, rows, i)


@kernel("a probe")
def _symbols(code, rows, accepted, decoding):
    for i in range(len(rows)):
        if decoding:
            accepted[i] = reed_solomon.correct(code, rows[i])
        else:
            reed_solomon.encode(code, rows[i])


def table(kind, n, k, margin=0, **keys):
    """Return a validated [code] table."""
    return paper_scenario({"code": {"type": kind, "n": n, "k": k, "margin": margin} | keys, "link.header_bits": 0}).code


def _run(code, words, decoding, error_rate):
    tables = CODECS[code.type].build(code, Chain(((1.0,),), (error_rate,)))
    accepted = np.ones(len(words), bool)
    if code.bits_per_symbol == 1:
        rows = pack(words, len(tables.words.size))
        _binary(tables, rows, accepted, decoding)
        return accepted, bits_of(rows, code.n)
    rows = np.zeros((len(words), reed_solomon.storage(tables).lanes), np.uint64)
    symbols = rows.view(tables.known.dtype)
    symbols[:, : words.shape[1]] = words
    _symbols(tables, rows, accepted, decoding)
    return accepted, symbols[:, : code.n]


def encoded(code, messages):
    return _run(code, messages, False, 0.0)[1]


def corrected(code, received, error_rate=0.0):
    """Return which words are accepted, and their codewords. The error rate only chooses a BCH decoder's way."""
    return _run(code, received, True, error_rate)
