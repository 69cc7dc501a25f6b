"""The code families, by the `type` that names each."""

import typing
from typing import Any

from fadeq.model.codes.bch import BchCode
from fadeq.model.codes.cyclic import CyclicCode
from fadeq.model.codes.family import CodeTable
from fadeq.model.codes.random import RandomCode
from fadeq.model.codes.reed_solomon import ReedSolomonCode
from fadeq.model.codes.uncoded import Uncoded

Code = BchCode | CyclicCode | ReedSolomonCode | RandomCode | Uncoded
FAMILIES: dict[str, type[CodeTable]] = {
    typing.get_args(family.model_fields["type"].annotation)[0]: family for family in typing.get_args(Code)
}


def message_lengths(table: dict[str, Any]) -> list[int]:
    """Return every k, rising, that completes a [code] table. There is none at a length that the family lacks."""
    family = FAMILIES[table["type"]]
    if table["n"] not in family.lengths:
        return []
    return family.message_lengths(table | {"n": int(table["n"])})
