"""Choosing by simulation: every entrant gets a short run, and those that may still win get longer and longer ones."""

import math
from typing import Any

from fadeq.analytic.link import LinkTheory
from fadeq.model.scenario import Scenario
from fadeq.search.result import Candidate
from fadeq.sim.estimates.result import Estimate, relative_half_width
from fadeq.sim.job import Job, Task
from fadeq.sim.simulate import Progress, run_jobs, share_of

MOST_SLOTS = 3 * 10**7
_FIRST_SLOTS = 10**5
_GROWTH = 3
_SURE = 0.999
"""An entrant is dropped on intervals of this confidence, since the leader is put to the test many times."""
_ENOUGH_PRECISION = 0.1
_WITHOUT_INTERVAL = 10
"""A run too short for an interval is dropped if its value is this many times the leader's."""
_ENOUGH_LAPS = 20


class _Heat(Job):
    """A run that reuses the chunks of the entrant's shorter ones."""

    def __init__(self, scenario: Scenario, done_before: dict[Any, Any]) -> None:
        super().__init__(scenario, one_of_many=True)
        self._done_before = done_before

    def recall(self, task: Task) -> Any:
        return self._done_before.get(task.chunk)

    def keep(self, task: Task, outcome: Any) -> None:
        self._done_before[task.chunk] = outcome


class Entrant:
    """One code at one margin. If the `theory` is there, it has vouched for the undetected errors."""

    def __init__(self, scenario: Scenario, theory: LinkTheory | None, limit: float | None) -> None:
        self.scenario = scenario
        self.slots = 0
        self._theory = theory
        self._limit = limit if theory is None else None
        self._outcomes: dict[Any, Any] = {}

    def next_heat(self, most_slots: int) -> Job:
        self.slots = min(most_slots, max(_FIRST_SLOTS, _GROWTH * self.slots))
        run = self.scenario.run.model_copy(update={"slots": self.slots, "precision": None, "rare": False})
        self.job = _Heat(self.scenario.model_copy(update={"run": run}), self._outcomes)
        return self.job

    def take_stock(self) -> None:
        summary = self.job.summary(_SURE)
        self.stable = summary.stable
        self.goal = summary.goal() or Estimate(None, None, None)
        self.undetected = summary.p_undetected

    def can_go_on(self, most_slots: int) -> bool:
        laps = self.job.plan.laps
        return self.slots < most_slots and not (laps and self.slots >= _ENOUGH_LAPS * laps[-1])

    @property
    def seems_safe(self) -> bool:
        return self._limit is None or (self.undetected.value or 0) <= self._limit

    @property
    def is_surely_safe(self) -> bool:
        return self._limit is None or self.undetected.is_below(self._limit)

    @property
    def is_out(self) -> bool:
        return not self.stable or (self._limit is not None and (self.undetected.low or 0) > self._limit)

    @property
    def at_least(self) -> float:
        if self.goal.low is None:
            return (self.goal.value or 0) / _WITHOUT_INTERVAL
        return self.goal.low

    def why_out(self) -> str | None:
        if not self.stable:
            return f"unstable in simulation (load about {self.job.plan.load_with_resends:.3g})"
        if not self.seems_safe:
            return "too many undetected errors in simulation"
        return "no packet came through in simulation" if self.goal.value is None else None

    def candidate(self) -> Candidate:
        code, run = self.scenario.code, self.scenario.run
        summary = self.job.summary()
        goal = summary.goal()
        assert goal is not None and goal.value is not None
        p_fail, p_undetected = summary.p_fail.value or 0.0, summary.p_undetected.value or 0.0
        method = "simulation"
        if self._theory:
            p_fail, p_undetected, *_ = self._theory.outcomes.rates()
            method = self._theory.outcomes.method.name
        return Candidate(
            n=code.n,
            k=code.k,
            margin=code.margin,
            tail=None if run.tau is None else summary.queue_tail[run.tau].value,
            p_undetected=p_undetected,
            p_undetected_method=method,
            p_fail=p_fail,
            load=self._theory.load if self._theory else self.job.plan.load_with_resends,
            value=goal.value,
            method="simulation",
            type=code.type,
            code=str(code),
            low=goal.low,
            high=goal.high,
            slots=self.job.counts.slots,
        )


def contenders(entrants: list[Entrant]) -> list[Entrant]:
    """Return those that may still be the best. One that was dropped comes back if the leader falls out."""
    running = [entrant for entrant in entrants if not entrant.is_out]
    highs = [entrant.goal.high for entrant in running if entrant.seems_safe and entrant.goal.high is not None]
    return [entrant for entrant in running if entrant.at_least <= min(highs, default=math.inf)]


def _is_decided(leaders: list[Entrant]) -> bool:
    if len(leaders) != 1:
        return not leaders
    return leaders[0].is_surely_safe and relative_half_width(leaders[0].goal) <= _ENOUGH_PRECISION


def race(entrants: list[Entrant], most_slots: int, threads: int | None, progress: Progress | None) -> None:
    """Run the entrants until one is clearly the best, or the leaders have had `most_slots` each."""
    rounds = 1 + max(0, math.ceil(math.log(most_slots / _FIRST_SLOTS, _GROWTH)))
    starters = entrants
    done = 0
    while starters:
        heats = [entrant.next_heat(most_slots) for entrant in starters]
        run_jobs(heats, threads, share_of(progress, min(done, rounds - 1), rounds))
        for entrant in starters:
            entrant.take_stock()
        leaders = contenders(entrants)
        if _is_decided(leaders):
            return
        starters = [entrant for entrant in leaders if entrant.can_go_on(most_slots)]
        done += 1
