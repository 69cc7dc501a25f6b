"""The figures of a link whose queue can be solved, each found when it is first asked for."""

import functools
import math

from scipy.optimize import brentq

from fadeq.analytic.arrivals import arrival_counts, log_growth
from fadeq.analytic.asymptotics import decay_rate
from fadeq.analytic.buffer import solve_finite
from fadeq.analytic.delay import DelayLaw, Traffic
from fadeq.analytic.link import MOST_OVERLOAD, LinkTheory
from fadeq.analytic.solver import Queue, solve
from fadeq.model.chains import FloatArray
from fadeq.model.errors import InputError
from fadeq.model.scenario import quickest_delivery_seconds, slot_seconds

_FULL_LOG_ODDS = 20
"""A load whose log-odds are this large counts as 1, and one whose log-odds are minus that as 0."""


class SteadyState:
    """Each metric of the queue is a property. `scale` multiplies the arrival rates."""

    def __init__(self, link: LinkTheory, last_tau: int, scale: float = 1.0) -> None:
        if obstacle := link.obstacle(scale):
            raise InputError(f"only simulation applies to this queue: {obstacle}")
        self.link = link
        self.slot_seconds = slot_seconds(link.scenario)
        self._load = link.load * scale
        self._traffic = Traffic(
            link.scaled(scale), link.uses, link.packets_per_slot * scale, link.scenario.arq.buffer_packets, link.waiting
        )
        arrivals = arrival_counts(self._traffic.source, link.uses)
        self.queue: Queue
        if self._traffic.buffer is None:
            self.queue = solve(link.service, arrivals, last_tau)
        else:
            self.queue = solve_finite(link.service, arrivals, self._traffic.buffer, last_tau)

    @property
    def busy_shares(self) -> FloatArray:
        """The distribution of the channel's state at the start of a frame."""
        by_state = self.queue.busy @ self.link.service.states
        return by_state / by_state.sum()

    @functools.cached_property
    def decay_rate(self) -> float | None:
        """A buffer ends the tail, and geometric packets that are sent again make it fall more slowly than any rate."""
        if self._traffic.buffer is not None or self.link.remainder:
            return None
        return decay_rate(self.link.service, self._traffic.source, self.link.uses, self._load)

    @property
    def _deadline(self) -> float | None:
        seconds = self.link.scenario.run.deadline
        return None if seconds is None else seconds / self.slot_seconds

    def _delay_law(self, whole: bool) -> DelayLaw:
        per_slot = None
        if self.decay_rate:
            per_slot = math.exp(-log_growth(self._traffic.source, self.link.uses, 1 / self.decay_rate))
        return DelayLaw(self.link.service, self.queue, self._traffic, per_slot).solve(self._deadline, whole=whole)

    @functools.cached_property
    def delay(self) -> DelayLaw:
        return self._delay_law(whole=True)

    @property
    def tail(self) -> float:
        return float(self.queue.tail[self.link.scenario.run.tau or 0])

    @property
    def p_lost(self) -> float:
        given_up = float(self.queue.busy @ self.link.service.dropped)
        return min(1.0, (given_up + self.queue.overflow) / self._traffic.packets)

    @property
    def p_late(self) -> float | None:
        if self._deadline is None:
            return None
        if self._deadline * self.slot_seconds <= quickest_delivery_seconds(self.link.scenario):
            return 1.0
        law = self.delay if "delay" in vars(self) else self._delay_law(whole=False)
        late = law.beyond(self._deadline)
        if late is None:
            return None
        return min(1.0, late + self.p_lost)

    @property
    def mean_delay_seconds(self) -> float | None:
        if self.link.scenario.arq.drops_packets:
            slots = self.delay.mean()
        else:  # Little's law, plus the half slot before a packet joins the queue, less the wait for its verdict
            slots = self.queue.mean / self._traffic.packets + 0.5 - self.link.waiting
        return None if slots is None else slots * self.slot_seconds


def largest_scale(link: LinkTheory, target: float) -> float:
    """Return the largest factor on the arrival rates that keeps the scenario's metric within the target."""
    run = link.scenario.run
    if math.isinf(link.load):
        return 0.0
    full = (MOST_OVERLOAD if link.scenario.arq.buffer_packets else 1.0) / link.load

    @functools.cache
    def excess(log_odds: float) -> float:
        value = getattr(SteadyState(link, run.tau or 0, full / (1 + math.exp(-log_odds))), run.goal.name)
        if value is None:
            raise InputError("target: the delay is too many slots long for the theory; only simulation applies")
        return math.log(max(value, 1e-320) / target)

    high = 0.0
    while excess(high) < 0:
        if high > _FULL_LOG_ODDS and link.scenario.arq.buffer_packets:
            raise InputError(f"target: it is met even at a load of {MOST_OVERLOAD:g}, since the buffer bounds it")
        if high > _FULL_LOG_ODDS:
            return full
        high += 3
    lowest = min(math.log(target) - 3, -_FULL_LOG_ODDS)  # the load bounds every tail of the queue
    low = 0.0
    while excess(low) > 0:
        if low == lowest:
            return 0.0
        low = max(2 * low - 1, lowest)
    return full / (1 + math.exp(-brentq(excess, low, high, xtol=1e-11)))
