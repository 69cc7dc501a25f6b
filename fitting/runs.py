"""The lengths of gaps and bursts: measured, and as a channel would give them."""

import collections
from dataclasses import dataclass

import numpy as np

from fadeq.fitting.likelihood import Model
from fadeq.model.traces import ErrorTrace

_BLOCK = 1 << 22


@dataclass(frozen=True)
class RunLengths:
    """Each tail is Pr(a run is at least this long), at each of the `lengths`."""

    lengths: tuple[int, ...]
    measured: tuple[float, ...]
    fitted: tuple[float, ...]
    memoryless: tuple[float, ...]


def count_runs(trace: ErrorTrace) -> list[collections.Counter[int]]:
    """Count the runs of 0, and of 1, by length. The first and the last are cut off, and left out."""
    found = [collections.Counter[int]() for _ in range(2)]
    began = np.zeros(0, int)
    for start in range(0, trace.symbols, _BLOCK):
        block = trace.unpacked(start, start + _BLOCK + 1)
        ends = np.flatnonzero(block[1:] != block[:-1])
        lengths = np.diff(np.concatenate([began, start + ends]))
        symbols = block[ends[len(ends) - len(lengths) :]]
        for symbol, counter in enumerate(found):
            counter.update(dict(np.transpose(np.unique(lengths[symbols == symbol], return_counts=True)).tolist()))
        if len(ends):
            began = start + ends[-1:]
    return found


def _model_tail(model: Model, symbol: int, lengths: list[int]) -> tuple[float, ...]:
    same, other = model.symbol_matrices()[[symbol, 1 - symbol]]
    entered = model.shares @ other @ same
    return tuple(float((entered @ np.linalg.matrix_power(same, n - 1)).sum() / entered.sum()) for n in lengths)


def run_lengths(counter: collections.Counter[int], symbol: int, fitted: Model, memoryless: Model) -> RunLengths:
    if not counter:
        return RunLengths((), (), (), ())
    lengths = np.unique(np.geomspace(1, max(counter), 40).round().astype(int)).tolist()
    measured = tuple(sum(count for n, count in counter.items() if n >= least) / counter.total() for least in lengths)
    return RunLengths(
        tuple(lengths), measured, *(_model_tail(model, symbol, lengths) for model in (fitted, memoryless))
    )
