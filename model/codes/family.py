"""What every code family tells the rest of fadeq about itself."""

from typing import Any, ClassVar

from fadeq.model.chains import Chain
from fadeq.model.fields import Table
from fadeq.model.traces import ErrorTrace


class CodeTable(Table):
    """A [code] table. Its n and k count the symbols that are sent."""

    type: str
    n: int
    k: int
    margin: int

    has_radius: ClassVar[bool] = True
    """Whether the decoder accepts exactly when a codeword lies within t − ν symbols."""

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

    def usual_lengths(self) -> tuple[int, ...]:
        """Return the lengths that a search tries unless it is given others."""
        return (self.n,)
