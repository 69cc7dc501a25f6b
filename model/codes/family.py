"""What every code family tells the rest of fadeq about itself."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

from pydantic import model_validator

from fadeq.model.chains import Chain
from fadeq.model.errors import BadKey
from fadeq.model.fields import Table
from fadeq.model.traces import ErrorTrace


def nearest(wanted: int, choices: Sequence[int]) -> list[int]:
    """Return the choice next below `wanted`, and the one next above, where there are such."""
    below = sorted(choice for choice in choices if choice < wanted)
    above = sorted(choice for choice in choices if choice > wanted)
    return below[-1:] + above[:1]


class CodeTable(Table):
    """A [code] table. Its n and k count the symbols that are sent."""

    type: str
    n: int
    k: int
    margin: int

    has_radius: ClassVar[bool] = True
    """Whether the decoder accepts exactly when a codeword lies within t − ν symbols."""
    lengths: ClassVar[range]
    """Every n that the family has."""
    usual_lengths: ClassVar[tuple[int, ...]] = ()
    """What a search tries unless it is given lengths. If there are none, it keeps the scenario's."""

    def check(self) -> None:
        """Raise BadKey, naming the nearest valid choice, if there is no such code."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _exists(self) -> Self:
        if self.n not in self.lengths:
            first, last = self.lengths[0], self.lengths[-1]
            cause = f"{self.n} is outside the limits of {first} to {last} for codes of type {self.type!r}"
            raise BadKey("n", f"{cause}; the nearest is {nearest(self.n, self.lengths)[0]}")
        self.check()
        most = self.largest_margin
        if self.margin > most:
            reason = "has that length" if self.t is None else f"corrects t = {self.t} errors"
            raise BadKey("margin", f"the margin is at most {most}, since {self.name} {reason}")
        return self

    @property
    def name(self) -> str:
        """The code as people write it, with its parent if it has one."""
        raise NotImplementedError

    @property
    def parent(self) -> tuple[int, int] | None:
        """The (n, k) that this code was shortened, extended or expurgated from."""
        return None

    @property
    def t(self) -> int | None:
        """The wrong symbols that the code is sure to correct, if it has such a number."""
        raise NotImplementedError

    @property
    def largest_margin(self) -> int:
        return self.n if self.t is None else self.t

    @property
    def bits_per_symbol(self) -> int:
        return 1

    @property
    def coded_bits(self) -> int:
        """The channel uses that one codeword takes."""
        return self.n * self.bits_per_symbol

    @property
    def message_bits(self) -> int:
        return self.k * self.bits_per_symbol

    def needs_states(self, channel: Chain | ErrorTrace) -> bool:
        """Return whether the decoder is told in which state of this channel each bit was sent."""
        return False

    def check_channel(self, channel: Chain | ErrorTrace) -> None:
        """Raise BadKey if the decoder cannot work on this channel."""

    @classmethod
    def message_lengths(cls, table: dict[str, Any]) -> list[int]:
        """Return every k, rising, that completes a table of this family."""
        raise NotImplementedError

    @classmethod
    def listed(cls, n: int) -> list[Self]:
        """Return the codes of length n that `fadeq codes` shows one by one."""
        return []

    @classmethod
    def summary(cls, n: int) -> str:
        """Return a sentence on the codes of length n that are not listed."""
        raise NotImplementedError

    def __str__(self) -> str:
        return f"{self.name}, t = {self.t}, margin {self.margin}"
