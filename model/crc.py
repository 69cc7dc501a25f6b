"""The catalogue of CRCs."""

import functools
import re
from typing import NamedTuple

from fadeq.model.errors import shown, suggestion

USUAL_CRCS = {"CRC-8": "CRC-8/SMBUS", "CRC-16": "CRC-16/ARC", "CRC-24": "CRC-24/OPENPGP", "CRC-32": "CRC-32/ISO-HDLC"}


class Crc(NamedTuple):
    """An entry of Greg Cook's catalogue of CRCs."""

    name: str
    width: int
    polynomial: int
    initial: int
    reflected: bool
    final_xor: int


def squeezed(name: str) -> str:
    return re.sub(r"[\s_/-]", "", name).upper()


@functools.cache
def crc_catalogue() -> dict[str, Crc]:
    """Return the CRCs of 8, 16, 24 and 32 bits under their names and aliases."""
    from crccheck.crc import ALLCRCCLASSES

    catalogue = {
        name: Crc(kind._names[0], kind._width, kind._poly, kind._initvalue, kind._reflect_input, kind._xor_output)
        for kind in ALLCRCCLASSES
        if kind._width in (8, 16, 24, 32)
        for name in kind._names
    }
    return catalogue | {alias: catalogue[name] for alias, name in USUAL_CRCS.items()}


@functools.lru_cache(maxsize=256)
def catalogue_name(name: str) -> str:
    if squeezed(name) == "IDEAL":
        return "ideal"
    for alias, crc in crc_catalogue().items():
        if squeezed(alias) == squeezed(name):
            return crc.name
    hint = suggestion(name, ["ideal", *crc_catalogue()])
    hint = hint if hint.endswith("?") else f"try one of {', '.join(USUAL_CRCS.values())} or ideal"
    raise ValueError(f"{shown(name)} is not a catalogue CRC of 8, 16, 24 or 32 bits; {hint}")
