"""The [arq] table: how failed frames are sent again, and when a packet is given up."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fadeq.model import limits
from fadeq.model.durations import parse_seconds
from fadeq.model.errors import BadKey
from fadeq.model.fields import Folded, Number, Seconds, Table, Whole

_ROUNDING = 1e-9
"""A delay this near to a whole number of slots is that number."""


class Arq(Table):
    protocol: Annotated[Literal["stop-and-wait", "go-back-n", "selective-repeat"], Folded] = "stop-and-wait"
    feedback_slots: Whole | None = Field(default=None, ge=0, le=limits.FEEDBACK_SLOTS)
    feedback_delay_seconds: Annotated[float, BeforeValidator(parse_seconds), Field(ge=0)] | None = None
    feedback_loss: Number = Field(default=0.0, ge=0, lt=1)
    max_attempts: Whole | None = Field(default=None, ge=1, le=limits.ATTEMPTS)
    buffer_packets: Whole | None = Field(default=None, ge=1, le=limits.BUFFER_PACKETS)
    lifetime_seconds: Seconds | None = None

    @model_validator(mode="after")
    def _one_delay(self) -> Self:
        if self.feedback_slots is not None and self.feedback_delay_seconds is not None:
            raise BadKey("feedback_delay_seconds", "give feedback_slots or feedback_delay_seconds, not both")
        return self

    def waiting_slots(self, slot_seconds: float) -> int:
        """Return R: the verdict on slot i is known at the start of slot i + 1 + R."""
        if self.feedback_delay_seconds is None:
            return self.feedback_slots or 0
        slots = self.feedback_delay_seconds / slot_seconds * (1 - _ROUNDING)
        if slots > limits.FEEDBACK_SLOTS:
            cause = f"this is {slots:.6g} slots, past the limit of {limits.FEEDBACK_SLOTS:,}; check its unit"
            raise BadKey("feedback_delay_seconds", cause)
        return math.ceil(slots)

    @property
    def bounds_queue(self) -> bool:
        """Whether the queue has a steady state at any load."""
        return self.buffer_packets is not None or self.lifetime_seconds is not None

    @property
    def drops_packets(self) -> bool:
        return self.bounds_queue or self.max_attempts is not None
