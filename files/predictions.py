"""A user's own predictions: a small table of τ and Pr(Q > τ)."""

import os
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import TypeAlias

from fadeq.files.forms.headings import SURE
from fadeq.files.forms.recognise import open_table
from fadeq.files.forms.table import column_key
from fadeq.model import limits
from fadeq.model.errors import InputError, shown

Predictions: TypeAlias = Mapping[int, float] | str | os.PathLike[str]

_TAUS = ("tau", "τ")
_PROBABILITIES = ("probability", "prob", "p", "tail", "queue_tail", "pr_q_tau", "pr_q_τ", "ccdf")


def _rows(path: Path) -> Iterator[tuple[str, float, float]]:
    table = open_table(path, lambda name: SURE if column_key(name) in _TAUS else 0)
    first = table.find(_TAUS)
    second = table.find(_PROBABILITIES)
    if table.width == 2:  # one name is enough, and without any, τ comes first
        if first is None:
            first = 1 if second == 0 else 0
        second = 1 - first
    if first is None or second is None:
        raise table.refusal("expected two columns, named `tau` and `probability`")
    for places, (taus, probabilities) in table.blocks([first, second]):
        values = zip(table.numbers(places, taus, whole=True), table.numbers(places, probabilities), strict=True)
        for place, (tau, probability) in zip(places, values, strict=True):
            yield f"{path}: {table.row_word} {place}", float(tau), float(probability)


def read_predictions(source: Predictions) -> dict[int, float]:
    if isinstance(source, Mapping):
        rows: Iterator[tuple[str, float, float]] = (("predictions", tau, p) for tau, p in source.items())
    else:
        rows = _rows(Path(source))
    table: dict[int, float] = {}
    for place, tau, probability in rows:
        if not isinstance(tau, Real) or not 0 <= tau <= limits.TAU or tau % 1:
            raise InputError(f"{place}: tau must be a whole number from 0 to {limits.TAU}, not {shown(tau)}")
        if not isinstance(probability, Real) or not 0 <= probability <= 1:
            raise InputError(f"{place}: {shown(probability)} is not a probability from 0 to 1")
        if int(tau) in table:
            raise InputError(f"{place}: tau = {int(tau)} is given twice")
        table[int(tau)] = float(probability)
    if not table:
        raise InputError("predictions: the table is empty")
    return dict(sorted(table.items()))
