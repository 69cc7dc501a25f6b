"""One run in progress: which chunks it needs, and whether it has had enough.

Counts are added in the order of their chunks, so the stopping point never depends on timing.
"""

import math
import secrets
from collections.abc import Iterator

from fadeq.model.run import DEFAULT_SLOTS
from fadeq.model.scenario import Scenario
from fadeq.sim.chunk import is_split
from fadeq.sim.estimates.counts import Counts
from fadeq.sim.estimates.result import Simulation, relative_half_width
from fadeq.sim.estimates.summary import FEWEST_REPLICATES, Summary
from fadeq.sim.link.counters import BATCHES
from fadeq.sim.plan import Chunk, Plan, chunks

_OVERLOAD_PACKETS = 10**8
"""A run of an overloaded link ends after about this many arrivals."""


def draw_seed() -> int:
    return secrets.randbelow(2**32)


class Job:
    def __init__(self, scenario: Scenario, plan: Plan, *, brief_if_unstable: bool = False) -> None:
        self.scenario, self.plan, self.counts, self.added = scenario, plan, Counts(), 0
        self.split, self.precision = is_split(scenario, plan), scenario.run.target_precision
        self.done, self._reached, self._notes = False, math.inf, list[str]()
        self.stops_if_unstable = (brief_if_unstable or bool(self.precision)) and plan.load_with_resends > 0.8
        self.slots = self._length()

    def _length(self) -> int:
        run, plan = self.scenario.run, self.plan
        slots = run.max_slots if self.precision else run.slots or math.ceil(max([DEFAULT_SLOTS, *plan.laps]))
        if run.rare and not self.split:
            self._notes.append("splitting needs a link that is clearly stable, so this is a plain run.")
            slots, self.precision = min(slots, run.slots or DEFAULT_SLOTS), None
        most = math.inf
        if len(plan.laps) > 1 or (plan.laps and self.precision):
            most = plan.laps[-1] * (1 if len(plan.laps) > 1 else 100)  # more laps would add nothing
        if plan.load >= 1:
            brief = BATCHES * plan.settling if self.stops_if_unstable else math.inf
            most = min(most, brief, _OVERLOAD_PACKETS / plan.packets_per_slot)
        if run.slots and slots > most:
            self._notes.append(f"the run was cut to {math.ceil(most):,} slots, since more would tell nothing new.")
        return math.ceil(min(slots, most))

    def chunks(self) -> Iterator[Chunk]:
        """Yield the chunks that the run may need. A run to a precision usually ends before they do."""
        return chunks(self.plan, self.slots, rare=self.split)

    @property
    def open_ended(self) -> bool:
        """Whether the counts decide when the run ends."""
        return self.split or self.precision is not None or self.stops_if_unstable

    def add(self, counts: Counts) -> None:
        self.counts, self.added = self.counts + counts, self.added + 1
        if self.split and self.added < FEWEST_REPLICATES:
            return
        self.done = self.counts.slots >= self.slots
        if self.precision or self.stops_if_unstable:
            summary = self.summary()
            self.done |= not summary.stable
            if self.precision and summary.stable and summary.long_enough:
                self._reached = relative_half_width(summary.queue_tail()[self.scenario.run.tau or 0])
                self.done |= self._reached <= self.precision and not summary.unmet_causes()

    def fraction(self) -> float:
        """Return about how much of the run is done."""
        by_precision = ((self.precision or 0) / max(self._reached, 1e-12)) ** 2
        return 1.0 if self.done else min(1.0, max(self.counts.slots / self.slots, by_precision))

    def summary(self, confidence: float = 0.95) -> Summary:
        return Summary(self.scenario, self.plan, self.counts, confidence)

    def result(self, seconds: float, confidence: float = 0.95, *, interrupted: bool = False) -> Simulation:
        summary, notes = self.summary(confidence), list(self._notes)
        if interrupted:
            notes.append("interrupted; these are the figures so far.")
        elif self.precision and self._reached > self.precision and summary.stable:
            reached = f"reached ±{100 * self._reached:.2g} %" if self._reached < math.inf else "has no interval"
            notes.append(f"the run stopped at its cap of {self.slots:,} slots, where the tail {reached}.")
        return summary.result(seconds, interrupted, tuple(notes))
