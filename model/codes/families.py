"""The code families, by the `type` that names each."""

from typing import Any

from fadeq.model import limits
from fadeq.model.codes.bch import BchCode
from fadeq.model.codes.family import CodeTable
from fadeq.model.codes.random import RandomCode
from fadeq.model.errors import check_count

Code = BchCode | RandomCode
FAMILIES: dict[str, type[CodeTable]] = {"bch": BchCode, "random": RandomCode}


def message_lengths(table: dict[str, Any]) -> list[int]:
    """Return every k, rising, that completes a [code] table."""
    check_count("n", table["n"], 2, limits.RANDOM_CODE_LENGTH)
    return FAMILIES[table["type"]].message_lengths(table)
