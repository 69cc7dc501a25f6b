"""Binary BCH codes."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from fadeq.model.codes import bch_polynomials
from fadeq.model.codes.family import CodeTable
from fadeq.model.errors import BadKey, InputError
from fadeq.model.fields import Whole


class BchCode(CodeTable):
    type: Literal["bch"]
    n: Whole
    k: Whole
    margin: Whole = Field(default=0, ge=0)

    @property
    def t(self) -> int:
        return bch_polynomials.capabilities(self.n)[self.k]

    @model_validator(mode="after")
    def _exists(self) -> Self:
        try:
            bch_polynomials.check_length(self.n)
        except InputError as error:
            raise BadKey("n", str(error)) from None
        known = bch_polynomials.capabilities(self.n)
        if self.k not in known:
            near = [k for k in known if k < self.k][:1] + [k for k in known if k > self.k][-1:]
            listed = " and ".join(f"k = {k} (t = {known[k]})" for k in near)
            verb = "are" if len(near) > 1 else "is"
            raise BadKey("k", f"there is no BCH({self.n}, {self.k}); the nearest {verb} {listed}")
        if self.margin > self.t:
            cause = f"BCH({self.n}, {self.k}) corrects t = {self.t} errors, so the margin is at most {self.t}"
            raise BadKey("margin", cause)
        return self

    @classmethod
    def message_lengths(cls, table: dict[str, Any]) -> list[int]:
        bch_polynomials.check_length(table["n"])
        return sorted(bch_polynomials.capabilities(table["n"]))

    def usual_lengths(self) -> tuple[int, ...]:
        return (15, 31, 63, 127, 255)

    def __str__(self) -> str:
        return f"BCH({self.n}, {self.k}), t = {self.t}, margin {self.margin}"
