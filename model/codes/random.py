"""Random codes, with a fresh codebook for each transmission."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from fadeq.model import limits
from fadeq.model.chains import Chain
from fadeq.model.codes.family import CodeTable
from fadeq.model.errors import BadKey
from fadeq.model.fields import Folded, Whole
from fadeq.model.traces import ErrorTrace

TIE = 1e-9
"""Weighted distances closer than this are equal, whatever rounding did to them."""


class RandomCode(CodeTable):
    type: Literal["random"]
    n: Whole
    k: Whole = Field(ge=1)
    margin: Whole = Field(default=0, ge=0)
    decoder: Annotated[Literal["ml", "md"], Folded] = "ml"

    has_radius: ClassVar[bool] = False
    lengths: ClassVar[range] = range(2, limits.CODE_LENGTH + 1)

    @property
    def name(self) -> str:
        return f"random ({self.n}, {self.k})"

    @property
    def t(self) -> None:
        return None

    def check(self) -> None:
        if self.k >= self.n:
            raise BadKey("k", f"must be below n = {self.n}; the nearest is {self.n - 1}")

    def reliable_weight(self, channel: Chain) -> float:
        """Return γ: what the decoder charges for a mismatch in the better state, against 1 in the worse.

        Past n + margin, one such mismatch outweighs all the others, so that cap stands in for infinity.
        """
        good = min(channel.values)
        bad = max(channel.values)
        if self.decoder == "md" or good == bad:
            return 1.0
        cap = self.n + self.margin + 1.0
        if good == 0 or bad == 0.5:
            return cap
        return min(cap, math.log(good / (1 - good)) / math.log(bad / (1 - bad)))

    def needs_states(self, channel: Chain | ErrorTrace) -> bool:
        return isinstance(channel, Chain) and self.reliable_weight(channel) != 1

    def check_channel(self, channel: Chain | ErrorTrace) -> None:
        if self.decoder != "ml":
            return
        if isinstance(channel, ErrorTrace) or len(channel.values) > 2 or max(channel.values) > 0.5:
            raise BadKey(
                "decoder",
                "ML decoding needs a channel of one or two known states with error probabilities up to 0.5; "
                'use decoder = "md"',
            )

    @classmethod
    def message_lengths(cls, table: dict[str, Any]) -> list[int]:
        return list(range(1, table["n"]))

    @classmethod
    def summary(cls, n: int) -> str:
        return f"Random codes take any k from 1 to {n - 1}."

    def __str__(self) -> str:
        return f"{self.name}, {self.decoder.upper()} decoding, margin {self.margin}"
