"""The codec of each code family, by the `type` that names it."""

import numpy as np

from fadeq.jit.compiler import Array, Record, by_type, kernel, step
from fadeq.jit.plugin import Plugin, joiner, new_box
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


@joiner
@step
def _join(code: CodeTables, space: Workspace, row: int, key: int, filled: int, rng: Record) -> int:
    return _round_trip(code, space, row, key, filled, rng)


def new_workspace(storage: Storage, codewords: int) -> Workspace:
    rows = np.zeros((codewords, storage.lanes), np.uint64)
    return Workspace(aligned(rows), aligned(rows), aligned(rows[0]), aligned(rows[0]), aligned(rows[0]))


@kernel
def join_codec(code: CodeTables, space: Workspace, box: Array) -> int:
    return _join((code, space), box)


def as_plugin(code: CodeTables, space: Workspace) -> Plugin:
    """Return the code's `round_trip`, for a loop that knows nothing of codes."""
    box = new_box()
    return Plugin(join_codec(code, space, box), box)
