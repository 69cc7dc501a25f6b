"""One run, from its scenario to its result: a pilot makes its plan, and then chunks are added until it has enough.

Chunks may come back in any order. They are added in their own, so timing never changes a result.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from fadeq.model.errors import InputError
from fadeq.model.run import DEFAULT_SLOTS
from fadeq.model.scenario import Scenario
from fadeq.sim.chunk import run_chunk
from fadeq.sim.estimates.assemble import assemble
from fadeq.sim.estimates.counts import BATCHES, Counts
from fadeq.sim.estimates.plan import IMPORTANCE_SAMPLING, PLAIN, SPLITTING, Chunk, Plan, chunks, replicates
from fadeq.sim.estimates.result import Simulation, relative_half_width
from fadeq.sim.estimates.summary import Summary
from fadeq.sim.estimates.warnings import warnings_of
from fadeq.sim.pilot import make_plan
from fadeq.sim.rare.methods import within_budget

_OVERLOAD_PACKETS = 10**8
"""A run of an overloaded link ends after about this many arrivals."""
_FEWEST_REPLICATES = {SPLITTING: 16, IMPORTANCE_SAMPLING: BATCHES}
_BRIEF_SLOTS = 30_000
_MOST_LAPS = 100
"""More laps of one trace would add nothing to a run's precision."""


class Task(NamedTuple):
    """A worker calls work(*arguments, stop). The pilot's task has no chunk."""

    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    chunk: Chunk | None = None

    @property
    def is_brief(self) -> bool:
        """Whether it is likely to spend more time in Python than in a kernel."""
        return self.chunk is None or self.chunk.slots <= _BRIEF_SLOTS


class Job:
    plan: Plan
    """There once the pilot's task has come back."""

    def __init__(self, scenario: Scenario, *, one_of_many: bool = False) -> None:
        """A job that is `one_of_many` ends soon if its link is unstable, and runs plainly if `rare` is out of reach."""
        self.scenario = scenario
        self.counts = Counts()
        self.issued = 0
        self.added = 0
        self.done = False
        self.seconds = 0.0
        """From the plan to the latest chunk, by the clock."""
        self._precision = scenario.run.target_precision
        self._is_one_of_many = one_of_many
        self._brief_if_unstable = one_of_many or self._precision is not None
        self._pilot: Task | None = Task(make_plan, (scenario,))
        self._chunks: Iterator[Chunk] | None = None
        self._early: dict[int, Counts] = {}
        self._reached = math.inf
        self._below_floor = False
        self._notes: list[str] = []

    @property
    def planned(self) -> bool:
        return self._chunks is not None

    @property
    def is_rare(self) -> bool:
        """Whether a method for rare events gives the metric."""
        return self.plan.method != PLAIN

    @property
    def _stops_if_unstable(self) -> bool:
        return self._brief_if_unstable and self.plan.may_be_overloaded and self.scenario.run.goal.of_queue

    def _useful_slots(self) -> float:
        """Return the length past which a run would tell nothing new."""
        plan = self.plan
        most = math.inf
        if len(plan.laps) > 1:
            most = plan.laps[-1]
        elif plan.laps and self._precision:
            most = _MOST_LAPS * plan.laps[-1]
        if plan.overloaded:
            most = min(most, _OVERLOAD_PACKETS / plan.packets_per_slot)
        if plan.overloaded and self._stops_if_unstable:
            most = min(most, BATCHES * plan.settling)
        return most

    def _why_plain(self) -> str:
        if self.plan.obstacle is None:
            return "a rare-event run needs a link that is clearly stable"
        return f"{self.scenario.run.goal_label} is out of the reach of a rare-event run: {self.plan.obstacle}"

    def _length(self) -> int:
        run = self.scenario.run
        if self._precision:
            slots = run.max_slots
        else:
            slots = run.slots or math.ceil(max([DEFAULT_SLOTS, *self.plan.laps]))
        if run.rare and not self.is_rare:
            self._notes.append(f"{self._why_plain()}, so this is a plain run.")
            self._precision = None
            slots = min(slots, run.slots or DEFAULT_SLOTS)
        most = self._useful_slots()
        if run.slots and slots > most:
            self._notes.append(f"the run was cut to {math.ceil(most):,} slots, since more would tell nothing new.")
        return math.ceil(min(slots, most))

    def start(self, plan: Plan) -> None:
        self.plan = plan = within_budget(self.scenario, plan)
        if plan.obstacle and not self._is_one_of_many:
            raise InputError(f"run.rare: {self._why_plain()}")
        self._slots = self._length()
        self._chunks = replicates(plan) if self.is_rare else chunks(plan, self._slots)
        self._began = time.perf_counter()

    def next_task(self, lookahead: int) -> Task | None:
        """Return work that can start now. A run whose counts decide its end goes only `lookahead` chunks past them."""
        if self._chunks is None:
            task, self._pilot = self._pilot, None
            return task
        open_ended = self.is_rare or self._precision is not None or self._stops_if_unstable
        if self.done or (open_ended and self.issued >= self.added + lookahead):
            return None
        chunk = next(self._chunks, None)
        if chunk is None:
            return None
        self.issued += 1
        return Task(run_chunk, (self.scenario, self.plan, chunk), chunk)

    def recall(self, task: Task) -> Any:
        """Return a task's outcome if it is known already. A job that has a store overrides this and `keep`."""
        return None

    def keep(self, task: Task, outcome: Any) -> None:
        """Take note of an outcome that was just computed."""

    def take(self, task: Task, outcome: Any) -> None:
        if task.chunk is None:
            self.start(outcome)
            return
        self._early[task.chunk.number] = outcome
        while not self.done and self.added in self._early:
            self.counts += self._early.pop(self.added)
            self.added += 1
            self.done = self._has_enough()
        self.seconds = time.perf_counter() - self._began

    def interrupt(self, unfinished: list[Counts]) -> None:
        """End the run with all that was gathered, in whatever order."""
        self.counts = sum([*self._early.values(), *unfinished], self.counts)
        self.seconds = time.perf_counter() - self._began

    def _has_enough(self) -> bool:
        if self.added < _FEWEST_REPLICATES.get(self.plan.method, 0):
            return False
        summary = self.summary()
        if self._precision is not None or self._stops_if_unstable:
            if self.scenario.run.goal.of_queue and not summary.stable:
                return True
            if self._precision is not None and self._is_precise(summary, self._precision):
                return True
        return self.counts.slots >= self._slots

    def _is_precise(self, summary: Summary, precision: float) -> bool:
        estimate = summary.goal() if summary.long_enough or self.plan.design else None
        if estimate is None:
            return False
        self._reached = relative_half_width(estimate)
        self._below_floor = estimate.is_below(self.scenario.run.floor)
        return (self._reached <= precision or self._below_floor) and not summary.unmet_causes()

    def fraction(self) -> float:
        """Return about how much of the run is done."""
        if self.done or not self.planned:
            return float(self.done)
        by_precision = ((self._precision or 0) / max(self._reached, 1e-12)) ** 2
        return min(1.0, max(self.counts.slots / self._slots, by_precision))

    def summary(self, confidence: float = 0.95) -> Summary:
        return Summary(self.scenario, self.plan, self.counts, confidence)

    def _missed_precision(self, summary: Summary) -> list[str]:
        if self._precision is None or self._reached <= self._precision or self._below_floor or summary.goal() is None:
            return []
        reached = f"reached ±{100 * self._reached:.2g} %" if self._reached < math.inf else "has no interval"
        return [f"the run stopped at its cap of {self._slots:,} slots, where {self.scenario.run.goal_label} {reached}."]

    def result(self, confidence: float = 0.95) -> Simulation:
        """Return the figures so far."""
        summary = self.summary(confidence)
        ending = self._missed_precision(summary) if self.done else ["interrupted; these are the figures so far."]
        return assemble(summary, self.seconds, not self.done, (*warnings_of(summary), *self._notes, *ending))
