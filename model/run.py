"""The [run] table: how long to simulate, and from which seed."""

from typing import Self

from pydantic import Field, model_validator

from fadeq.model import limits
from fadeq.model.errors import BadKey
from fadeq.model.fields import Number, Table, Whole

DEFAULT_SLOTS = 10**7
DEFAULT_MAX_SLOTS = 10**10
DEFAULT_RARE_PRECISION = 0.05


class Run(Table):
    slots: Whole | None = Field(default=None, ge=1, le=limits.SLOTS)
    precision: Number | None = Field(default=None, gt=0, lt=1)
    max_slots: Whole = Field(default=DEFAULT_MAX_SLOTS, ge=1, le=limits.SLOTS)
    tau: Whole | None = Field(default=None, ge=0, le=limits.TAU)
    seed: Whole | None = Field(default=None, ge=0, le=2**64 - 1)
    rare: bool = False
    shortcut: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.slots is not None and self.precision is not None:
            raise BadKey("precision", "give slots or precision, not both; max_slots caps a run to a precision")
        if self.tau is None and (self.precision is not None or self.rare):
            needs = "a rare-event run" if self.rare else "a precision"
            raise BadKey("tau", f"{needs} needs tau, the queue length whose tail Pr(Q > tau) is wanted")
        if self.rare and (self.tau or 0) > limits.RARE_TAU:
            raise BadKey("tau", f"the limit for a rare-event run is {limits.RARE_TAU}")
        return self

    @property
    def target_precision(self) -> float | None:
        """The relative half-width to stop at, if the run has no fixed length."""
        return self.precision or (DEFAULT_RARE_PRECISION if self.rare and self.slots is None else None)

    @property
    def last_tau(self) -> int:
        """The last τ for which a tail is reported."""
        return max(30, self.tau or 0)
