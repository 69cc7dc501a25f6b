"""The [code] table."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fadeq.model import bch, limits
from fadeq.model.chains import Chain
from fadeq.model.errors import BadKey, InputError, check_count
from fadeq.model.fields import Folded, Table, Whole

TIE = 1e-9
"""Weighted distances closer than this are equal, whatever rounding did to them."""


class BchCode(Table):
    type: Literal["bch"]
    n: Whole
    k: Whole
    margin: Whole = Field(default=0, ge=0)

    @property
    def t(self) -> int:
        return bch.capabilities(self.n)[self.k]

    @model_validator(mode="after")
    def _exists(self) -> Self:
        try:
            bch.check_length(self.n)
        except InputError as error:
            raise BadKey("n", str(error)) from None
        known = bch.capabilities(self.n)
        if self.k not in known:
            near = [k for k in known if k < self.k][:1] + [k for k in known if k > self.k][-1:]
            listed = " and ".join(f"k = {k} (t = {known[k]})" for k in near)
            verb = "are" if len(near) > 1 else "is"
            raise BadKey("k", f"there is no BCH({self.n}, {self.k}); the nearest {verb} {listed}")
        if self.margin > self.t:
            cause = f"BCH({self.n}, {self.k}) corrects t = {self.t} errors, so the margin is at most {self.t}"
            raise BadKey("margin", cause)
        return self

    def __str__(self) -> str:
        return f"BCH({self.n}, {self.k}), t = {self.t}, margin {self.margin}"


class RandomCode(Table):
    type: Literal["random"]
    n: Whole = Field(ge=2, le=limits.RANDOM_CODE_LENGTH)
    k: Whole = Field(ge=1)
    margin: Whole = Field(default=0, ge=0)
    decoder: Annotated[Literal["ml", "md"], Folded] = "ml"

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.k >= self.n:
            raise BadKey("k", f"must be below n = {self.n}")
        if self.margin > self.n:
            raise BadKey("margin", f"must be at most n = {self.n}")
        return self

    def reliable_weight(self, channel: Chain) -> float:
        """Return γ: what the decoder charges for a mismatch in the better state, against 1 in the worse.

        Past n + margin, one such mismatch outweighs all the others, so that cap stands in for infinity.
        """
        good, bad = min(channel.values), max(channel.values)
        if self.decoder == "md" or good == bad:
            return 1.0
        cap = self.n + self.margin + 1.0
        if good == 0 or bad == 0.5:
            return cap
        return min(cap, math.log(good / (1 - good)) / math.log(bad / (1 - bad)))

    def __str__(self) -> str:
        return f"random ({self.n}, {self.k}), {self.decoder.upper()} decoding, margin {self.margin}"


Code = BchCode | RandomCode


def message_lengths(kind: str, n: int) -> list[int]:
    """Return every k, rising, that codes of this type and length can have."""
    n = check_count("n", n, 2, limits.RANDOM_CODE_LENGTH)
    if kind != "bch":
        return list(range(1, n))
    bch.check_length(n)
    return sorted(bch.capabilities(n))
