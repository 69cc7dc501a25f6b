"""The [link] table."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, TypeAdapter, ValidationError, field_validator, model_validator

from fadeq.model import limits
from fadeq.model.crc import Crc, catalogue_name, crc_catalogue, other_meaning, squeezed
from fadeq.model.errors import BadKey, shown
from fadeq.model.fields import Folded, Positive, Table, Whole, folded

_BOOLEAN = TypeAdapter(bool)


class Link(Table):
    bit_rate: Positive
    header_bits: Whole = Field(default=0, ge=0)
    interleave: bool | Literal["block"] = True
    verification: Annotated[Literal["genie", "crc"], Folded] = "genie"
    crc: str = "CRC-16/IBM-3740"
    crc_in_band: bool = False
    crc_per: Annotated[Literal["packet", "frame"], Folded] = "packet"
    codewords_per_frame: Whole = Field(default=1, ge=1, le=limits.FRAME_CODEWORDS)
    overhead_bits: Whole = Field(default=0, ge=0, le=limits.OVERHEAD_BITS)

    _crc_of_3gpp: str | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _remember_doubt(cls, table: Any, build: Any) -> Self:
        link = build(table)
        if isinstance(table, dict):
            link._crc_of_3gpp = other_meaning(str(table.get("crc")))
        return link

    def warnings(self) -> list[str]:
        if self._crc_of_3gpp is None or self.verification != "crc":
            return []
        return [f'crc: the name was taken for {self.crc}; for the one of 3GPP, set crc = "{self._crc_of_3gpp}"']

    @model_validator(mode="before")
    @classmethod
    def _ideal_verification(cls, table: Any) -> Any:
        if isinstance(table, dict) and squeezed(str(table.get("verification"))) == "IDEAL":
            return table | {"verification": "crc", "crc": "ideal"}
        return table

    @field_validator("interleave", mode="plain")
    @classmethod
    def _known_interleaver(cls, value: Any) -> bool | str:
        if folded(value) == "block":
            return "block"
        try:
            return _BOOLEAN.validate_python(value)
        except ValidationError:
            raise ValueError(f'must be true, false or "block", but it is {shown(value)}') from None

    @field_validator("crc")
    @classmethod
    def _known_crc(cls, name: str) -> str:
        return catalogue_name(name)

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
    def resends_packets(self) -> bool:
        """Whether a miscorrection comes to light only at the packet's end, so that all of it is sent again."""
        return self.verification == "crc" and self.crc_per == "packet"

    @property
    def _sent_check_bits(self) -> int:
        return self.real_crc.width if self.crc_in_band and self.real_crc else 0

    @property
    def check_bits(self) -> int:
        """How many bits of check value each packet carries across the channel."""
        return self._sent_check_bits if self.crc_per == "packet" else 0

    @property
    def frame_check_bits(self) -> int:
        """How many bits of check value each frame carries across the channel."""
        return self._sent_check_bits if self.crc_per == "frame" else 0
