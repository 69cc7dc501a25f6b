"""Blocks without a code: the baseline. Every error passes the decoder, so only the genie or a CRC can find it."""

from typing import Any, ClassVar, Literal

from pydantic import Field, model_validator

from fadeq.model import limits
from fadeq.model.codes.family import CodeTable
from fadeq.model.errors import BadKey
from fadeq.model.fields import Whole


class Uncoded(CodeTable):
    type: Literal["none"]
    n: Whole
    k: Whole = 0
    margin: Whole = Field(default=0, ge=0)

    lengths: ClassVar[range] = range(1, limits.CODE_LENGTH + 1)
    usual_lengths: ClassVar[tuple[int, ...]] = (15, 31, 63, 127, 255)

    @model_validator(mode="before")
    @classmethod
    def _k_is_n(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(table.get("n"), int | float):
            return {"k": table["n"]} | table
        return table

    @property
    def t(self) -> int:
        return 0

    @property
    def name(self) -> str:
        return f"an uncoded block of {self.n} bits"

    def check(self) -> None:
        if self.k != self.n:
            raise BadKey("k", f"without a code k is n = {self.n}; set that, or leave k out")

    @classmethod
    def message_lengths(cls, table: dict[str, Any]) -> list[int]:
        return [table["n"]]

    @classmethod
    def summary(cls, n: int) -> str:
        return f'With type = "none", all {n} bits are message.'

    def __str__(self) -> str:
        return f"uncoded, {self.n} bits a block"
