"""One prediction against one estimate."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from fadeq.model.durations import in_words
from fadeq.sim.estimates.result import Estimate, relative_half_width

WIDEST = 0.25
"""An interval that reaches farther than this from its value is too wide to confirm anything."""

Kind = Literal["exact", "bound", "approximation", "approximate bound", "yours"]
Status = Literal["agree", "disagree", "differs", "inconclusive"]


class Claim(NamedTuple):
    quantity: str
    predicted: float
    kind: Kind
    tau: int | None = None
    essential: bool = False
    """Whether the verdict "agree" needs this claim confirmed."""
    seconds: float | None = None


@dataclass(frozen=True)
class Check:
    """An approximation that misses its interval "differs": it never claimed to be exact, so that is no alarm."""

    quantity: str
    tau: int | None
    kind: Kind
    predicted: float
    simulated: Estimate
    status: Status
    seconds: float | None = None
    """Where on the delay's tail the check is."""

    @property
    def label(self) -> str:
        if self.seconds is not None:
            return f"Pr(delay > {in_words(self.seconds)})"
        return self.quantity if self.tau is None else f"Pr(Q > {self.tau})"


def _status(claim: Claim, estimate: Estimate) -> Status:
    if estimate.low is None or estimate.high is None:
        return "inconclusive"
    miss: Status = "differs" if claim.kind.startswith("approximat") else "disagree"
    if claim.predicted == 0:
        return miss if estimate.value else "agree"
    slack = 1e-9 * claim.predicted  # a deterministic link has intervals of no width
    if estimate.low > claim.predicted + slack:
        return miss
    if estimate.high < claim.predicted - slack:
        return "agree" if claim.kind.endswith("bound") else miss
    return "agree" if relative_half_width(estimate) <= WIDEST else "inconclusive"


def check(claim: Claim, estimate: Estimate | None, *, trusted: bool) -> Check:
    """The intervals of a run that is too short are not `trusted`, for or against."""
    estimate = estimate or Estimate(None, None, None)
    status = _status(claim, estimate) if trusted else "inconclusive"
    return Check(claim.quantity, claim.tau, claim.kind, claim.predicted, estimate, status, claim.seconds)
