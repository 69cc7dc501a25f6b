"""The [run] table: which figure is wanted, how long to simulate, and from which seed."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from fadeq.model import limits
from fadeq.model.errors import BadKey, shown, suggestion
from fadeq.model.fields import Folded, Number, Positive, Seconds, Table, Whole
from fadeq.model.metrics import METRICS, Metric, chosen_metric

DEFAULT_SLOTS = 10**7
DEFAULT_MAX_SLOTS = 10**10
DEFAULT_RARE_PRECISION = 0.05
SHORTEST_TAIL = 30
"""Tails are reported at least up to this τ."""


class Run(Table):
    slots: Whole | None = Field(default=None, ge=1, le=limits.SLOTS)
    precision: Number | None = Field(default=None, gt=0, lt=1)
    max_slots: Whole = Field(default=DEFAULT_MAX_SLOTS, ge=1, le=limits.SLOTS)
    tau: Whole | None = Field(default=None, ge=0, le=limits.TAU)
    seed: Whole | None = Field(default=None, ge=0, le=2**64 - 1)
    rare: bool = False
    shortcut: bool = False
    deadline: Seconds | None = None
    metric: Annotated[str, Folded] | None = None
    floor: Positive | None = None

    @field_validator("metric")
    @classmethod
    def _known_metric(cls, name: str | None) -> str | None:
        if name is not None and name not in METRICS:
            raise ValueError(f"unknown metric {shown(name)}; {suggestion(name, METRICS)}")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.slots is not None and self.precision is not None:
            raise BadKey("precision", "give slots or precision, not both; max_slots caps a run to a precision")
        if self.rare and self.goal.per is None:
            served = ", ".join(name for name, metric in METRICS.items() if metric.per)
            raise BadKey("rare", f"a rare-event run does not serve {self.goal.name}; it serves {served}")
        if self.lacks_tau and (self.precision is not None or self.rare):
            needs = "a rare-event run" if self.rare else "a precision"
            raise BadKey("tau", f"{needs} {self.what_tail_needs}")
        if self.rare and (self.tau or 0) > limits.RARE_TAU:
            raise BadKey("tau", f"the limit for a rare-event run is {limits.RARE_TAU}")
        return self

    @property
    def goal(self) -> Metric:
        """The figure that a precision, a target or a search works on."""
        return chosen_metric(self.metric, self.tau, self.deadline)

    @property
    def goal_label(self) -> str:
        return self.goal.label(self.tau, self.deadline)

    @property
    def lacks_tau(self) -> bool:
        """Whether the goal is the queue's tail, with nothing to say where."""
        return self.goal.name == "tail" and self.tau is None

    @property
    def what_tail_needs(self) -> str:
        return "needs tau, the queue length whose tail Pr(Q > tau) is wanted, or else a deadline or another metric"

    @property
    def target_precision(self) -> float | None:
        """The relative half-width to stop at, if the run has no fixed length."""
        if self.rare and self.slots is None:
            return self.precision or DEFAULT_RARE_PRECISION
        return self.precision

    @property
    def last_tau(self) -> int:
        """The last τ for which a tail is reported."""
        return max(SHORTEST_TAIL, self.tau or 0)
