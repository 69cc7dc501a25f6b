"""A scenario put in the theory's terms, with what had to be assumed on the way."""

import functools
import math

import numpy as np
from scipy.optimize import brentq

from fadeq.analytic.arrivals import arrival_counts, most_arrivals
from fadeq.analytic.asymptotics import slots_per_packet
from fadeq.analytic.markov import stationary
from fadeq.analytic.outcomes import Outcomes, codeword_outcomes
from fadeq.analytic.segments import segment_law
from fadeq.analytic.service import Service, progress_steps, with_genie, with_ideal_crc
from fadeq.analytic.solver import Queue, solve
from fadeq.model.chains import Chain
from fadeq.model.errors import InputError
from fadeq.model.scenario import Scenario, arrival_model, channel_model, packets_per_use

MOST_PHASES, MOST_ARRIVALS, MOST_ENTRIES = 200_000, 20_000, 50_000_000

_METHOD_NOTES = {
    "exact": "come from the code's exact weight distribution, and assume the interleaver",
    "approximate": "are approximate (codewords spread with density 2^-(N−K)), and assume the interleaver",
    "paper": "follow the paper's 2^-mt formula, which is too low when N − K < mt, and assume the interleaver",
    "bound": "are an upper bound over the ensemble, with or without the interleaver",
}


def outcomes_of(scenario: Scenario, method: str) -> Outcomes:
    channel = channel_model(scenario)
    if not isinstance(channel, Chain):
        raise InputError("channel.type: only simulation applies to a trace; `fadeq fit` makes a model of it")
    return codeword_outcomes(scenario.code, channel, method)


def order_matters(scenario: Scenario) -> bool:
    """Return whether miscorrections differ from the theory's, because bursts meet a BCH code as they come."""
    channel = channel_model(scenario)
    bursty = isinstance(channel, Chain) and len(set(channel.values)) > 1
    return bursty and not scenario.link.interleave and scenario.code.has_radius


class LinkTheory:
    def __init__(self, scenario: Scenario, method: str) -> None:
        self.scenario, self.n = scenario, scenario.code.n
        self.outcomes, self.segments = outcomes_of(scenario, method), segment_law(scenario)
        source = arrival_model(scenario)
        self.source = source if isinstance(source, Chain) and scenario.arrivals.type != "periodic" else None
        self.packets_per_slot = self.n * (
            float(stationary(np.array(self.source.transitions)) @ self.source.values)
            if self.source
            else packets_per_use(scenario)
        )
        self.genie = (
            scenario.link.verification == "genie"
            or scenario.packets.type == "geometric"
            or progress_steps(self.segments, genie=False) * len(self.outcomes.shares) > MOST_PHASES
        )

    @functools.cached_property
    def service(self) -> Service:
        return (with_genie if self.genie else with_ideal_crc)(self.segments, self.outcomes)

    @functools.cached_property
    def load(self) -> float:
        """The stability factor: packets that arrive, over packets that a busy link delivers."""
        success = self.outcomes.rate(self.outcomes.success)
        if success == 0:
            return math.inf
        return self.packets_per_slot * (self.segments.mean / success if self.genie else slots_per_packet(self.service))

    def obstacle(self, scale: float = 1.0) -> str | None:
        """Return why the queue cannot be solved, if it cannot, with the arrival rates times `scale`."""
        if self.source is None:
            return f"the theory needs Poisson or MMPP arrivals, and these are of type {self.scenario.arrivals.type!r}"
        fresh = len(self.outcomes.shares) * len(self.source.values)
        phases = fresh * progress_steps(self.segments, self.genie)
        terms = most_arrivals(self._scaled(scale), self.n)
        for size, limit, what in (
            (phases, MOST_PHASES, "phases"),
            (terms, MOST_ARRIVALS, "possible arrivals in a slot"),
            (terms * phases * fresh, MOST_ENTRIES, "entries"),
        ):
            if size > limit:
                return f"its chain would have {size:,} {what}, past the theory's limit of {limit:,}"
        return None

    def _scaled(self, scale: float) -> Chain:
        assert self.source is not None
        return self.source._replace(values=tuple(scale * rate for rate in self.source.values))

    def queue(self, last_tau: int, scale: float = 1.0) -> Queue:
        if obstacle := self.obstacle(scale):
            raise InputError(f"only simulation applies to this queue: {obstacle}")
        return solve(self.service, arrival_counts(self._scaled(scale), self.n), last_tau)

    def largest_scale(self, tau: int, target: float) -> float:
        """Return the largest factor on the arrival rates that keeps Pr(Q > tau) within the target."""
        if math.isinf(self.load):
            return 0.0

        def excess(log_odds: float) -> float:
            tail = self.queue(tau, 1 / (1 + math.exp(-log_odds)) / self.load).tail[tau]
            return math.log(max(tail, 1e-320) / target)

        low = high = 0.0
        while excess(high) < 0:
            if high > 20:
                return 1 / self.load
            high += 3
        while excess(low) > 0:
            low = max(2 * low - 1, math.log(target) - 3)  # the load bounds every tail
        return 1 / (1 + math.exp(-brentq(excess, low, high, xtol=1e-11))) / self.load

    def approximations(self) -> list[str]:
        """Return each reason why the queue that is solved is not exactly the scenario's."""
        link, found = self.scenario.link, list[str]()
        if link.verification == "genie":
            return found
        if self.genie:
            lengths = "geometric lengths" if self.scenario.packets.type == "geometric" else "so many segments"
            return [f"With a CRC and {lengths} only simulation is exact; the queue here assumes the genie."]
        if link.real_crc:
            found.append(
                f"The CRC is taken as ideal; a real one passes about 2^-{link.real_crc.width} of damaged packets."
            )
        if not self.outcomes.is_exact or order_matters(self.scenario):
            found.append("Resent packets rest on an undetected-error rate that is not exact, so neither is the queue.")
        return found

    def assumptions(self) -> list[str]:
        lacking = ", which this link lacks" * order_matters(self.scenario)
        found = [f"Undetected errors {_METHOD_NOTES[self.outcomes.method]}{lacking}.", *self.approximations()]
        if self.load < 1 and (obstacle := self.obstacle()):
            found.append(f"Only simulation applies to the queue: {obstacle}.")
        return found
