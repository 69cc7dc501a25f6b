"""The [link] table, and the catalogue of CRCs."""

import functools
import re
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from fadeq.model.errors import BadKey, shown, suggestion
from fadeq.model.fields import Folded, Positive, Table, Whole

USUAL_CRCS = {"CRC-8": "CRC-8/SMBUS", "CRC-16": "CRC-16/ARC", "CRC-24": "CRC-24/OPENPGP", "CRC-32": "CRC-32/ISO-HDLC"}


class Crc(NamedTuple):
    """An entry of Greg Cook's catalogue of CRCs."""

    name: str
    width: int
    polynomial: int
    initial: int
    reflected: bool
    final_xor: int


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_/-]", "", name).upper()


@functools.cache
def crc_catalogue() -> dict[str, Crc]:
    """Return the CRCs of 8, 16, 24 and 32 bits under their names and aliases."""
    from crccheck.crc import ALLCRCCLASSES

    catalogue = {
        name: Crc(c._names[0], c.width(), c.poly(), c.initvalue(), c.reflect_input(), c.xor_output())
        for c in ALLCRCCLASSES
        if c.width() in (8, 16, 24, 32)
        for name in c._names
    }
    return catalogue | {alias: catalogue[name] for alias, name in USUAL_CRCS.items()}


@functools.lru_cache(maxsize=256)
def _catalogue_name(name: str) -> str:
    if _squeezed(name) == "IDEAL":
        return "ideal"
    for alias, crc in crc_catalogue().items():
        if _squeezed(alias) == _squeezed(name):
            return crc.name
    hint = suggestion(name, ["ideal", *crc_catalogue()])
    hint = hint if hint.endswith("?") else f"try one of {', '.join(USUAL_CRCS.values())} or ideal"
    raise ValueError(f"{shown(name)} is not a catalogue CRC of 8, 16, 24 or 32 bits; {hint}")


class Link(Table):
    bit_rate: Positive
    header_bits: Whole = Field(default=0, ge=0)
    interleave: bool = True
    verification: Annotated[Literal["genie", "crc"], Folded] = "genie"
    crc: str = "CRC-16/IBM-3740"
    crc_in_band: bool = False

    @model_validator(mode="before")
    @classmethod
    def _ideal_verification(cls, table: Any) -> Any:
        if isinstance(table, dict) and _squeezed(str(table.get("verification"))) == "IDEAL":
            return table | {"verification": "crc", "crc": "ideal"}
        return table

    @field_validator("crc")
    @classmethod
    def _known_crc(cls, name: str) -> str:
        return _catalogue_name(name)

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.crc_in_band and self.verification == "crc" and self.crc == "ideal":
            raise BadKey("crc_in_band", "the ideal CRC has no check value to send; name a real one in link.crc")
        return self

    @property
    def real_crc(self) -> Crc | None:
        """The CRC that the receiver computes, if it computes one."""
        return crc_catalogue()[self.crc] if self.verification == "crc" and self.crc != "ideal" else None

    @property
    def check_bits(self) -> int:
        """How many bits of check value each packet carries across the channel."""
        return self.real_crc.width if self.crc_in_band and self.real_crc else 0
