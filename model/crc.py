"""The catalogue of CRCs."""

import functools
import re
from typing import NamedTuple

from fadeq.model.errors import shown, suggestion

USUAL_CRCS = {"CRC-8": "CRC-8/SMBUS", "CRC-16": "CRC-16/ARC", "CRC-24": "CRC-24/OPENPGP", "CRC-32": "CRC-32/ISO-HDLC"}
_OF_3GPP = {
    "CRC24A": "CRC-24/LTE-A",
    "CRC24B": "CRC-24/LTE-B",
    "CRC24C": "CRC-24/NR-C",
    "CRC11": "CRC-11/NR",
    "CRC6": "CRC-6/NR",
    "gCRC16": "CRC-16/XMODEM",
    "gCRC8": "CRC-8/LTE",
}
"""The names in TS 36.212 and TS 38.212."""
_OF_5G = {"CRC-24/NR-C": (24, 0xB2B117), "CRC-11/NR": (11, 0x621), "CRC-6/NR": (6, 0x21)}
"""Widths and polynomials from TS 38.212, clause 5.1, which the catalogue lacks."""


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
    catalogue |= {name: Crc(name, width, polynomial, 0, False, 0) for name, (width, polynomial) in _OF_5G.items()}
    aliases = USUAL_CRCS | _OF_3GPP | {f"g{alias}": name for alias, name in _OF_3GPP.items() if alias[0] != "g"}
    return catalogue | {alias: catalogue[name] for alias, name in aliases.items()}


def other_meaning(name: str) -> str | None:
    """Return what 3GPP means by a name that the catalogue gives to another CRC."""
    return _OF_3GPP.get(f"g{name.strip().upper()}")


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
