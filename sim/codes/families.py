"""The codec of each code family, by the `type` that names it."""

from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Record, by_type, kernel, step
from fadeq.jit.packed import Packed
from fadeq.jit.plugin import Plugin, entry_finder
from fadeq.sim.codes import bch, cyclic, random, reed_solomon, uncoded
from fadeq.sim.codes.codec import CodeTables, Storage, Workspace
from fadeq.sim.codes.words import aligned

CODECS = {
    "bch": bch.CODEC,
    "cyclic": cyclic.CODEC,
    "reed-solomon": reed_solomon.CODEC,
    "random": random.CODEC,
    "none": uncoded.CODEC,
}

encode = by_type({codec.tables: codec.encode for codec in CODECS.values()})
decode = by_type({codec.tables: codec.decode for codec in CODECS.values()})
_round_trip = by_type({codec.tables: codec.round_trip for codec in CODECS.values()})


class Bench(NamedTuple):
    """A code with the memory that it works in."""

    code: CodeTables
    space: Workspace


@entry_finder
@step
def _entry_of(bench: Bench, row: int, key: int, filled: int, rng: Record) -> int:
    return _round_trip(bench.code, bench.space, row, key, filled, rng)


def new_workspace(storage: Storage, codewords: int) -> Workspace:
    rows = np.zeros((codewords, storage.lanes), np.uint64)
    return Workspace(aligned(rows), aligned(rows), aligned(rows[0]), aligned(rows[0]), aligned(rows[0]))


@kernel("the codec for {}")
def find_codec(bench: Bench) -> int:
    return _entry_of(bench)


def as_plugin(code: CodeTables, space: Workspace) -> tuple[Plugin, Packed]:
    """Return the code's `round_trip`, for a loop that knows nothing of codes, and what must live as long as that."""
    bench = Bench(code, space)
    packed = Packed(bench)
    return Plugin(find_codec(bench), packed.address), packed
