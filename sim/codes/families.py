"""The codec of each code family, behind one interface.

A family's tables are a named tuple. Its `words` describe codewords, and its `k` counts the bits of a message.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from fadeq.jit.compiler import by_type
from fadeq.model.chains import Chain
from fadeq.model.codes.family import CodeTable
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes import bch, random

CodeTables: TypeAlias = Any


class Codec(NamedTuple):
    tables: type
    build: Callable[..., CodeTables]
    """(code, channel) to the tables."""
    encode: Callable[..., Any]
    """(tables, message, rng) to the codeword."""
    decode: Callable[..., Any]
    """(tables, received, (message, codeword, reliable bits), rng) to (accepted, message)."""


CODECS = {
    "bch": Codec(bch.Bch, bch.build, bch.encode, bch.decode),
    "random": Codec(random.Ensemble, random.build, random.encode, random.decode),
}

encode = by_type({codec.tables: codec.encode for codec in CODECS.values()})
decode = by_type({codec.tables: codec.decode for codec in CODECS.values()})


def build_code(code: CodeTable, channel: Chain | ErrorTrace) -> CodeTables:
    return CODECS[code.type].build(code, channel)
