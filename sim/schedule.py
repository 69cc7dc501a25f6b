"""Keeping workers busy with the tasks of jobs. Every simulation goes this way, alone or in a campaign."""

import queue
from collections.abc import Callable, Iterable
from concurrent.futures import wait
from typing import Any, Protocol

from fadeq.sim.job import Job, Task

_TICK_SECONDS = 0.25
_NO_MORE = object()


class Workers(Protocol):
    @property
    def size(self) -> int: ...

    def submit(self, work: Callable[..., Any], *arguments: Any, is_brief: bool) -> Any:
        """Start work(scenario, ..., stop), and return a future. `is_brief` is a hint, which may be ignored."""

    def fetch(self, future: Any) -> Any: ...

    def watch(self) -> None:
        """Called often. Raise InputError if a task may never come back."""


class Scheduler:
    def __init__(self, workers: Workers, jobs: Iterable[Job | None]) -> None:
        """Jobs are opened as there is room for them. None among them means that the next must wait for another."""
        self.active: list[Job] = []
        self.finished = 0
        self._workers = workers
        self._jobs = iter(jobs)
        self._has_more = True
        self._running: dict[Any, tuple[Job, Task]] = {}
        self._returned: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def _hand_over(self, job: Job, task: Task, outcome: Any) -> None:
        if not job.done:
            job.take(task, outcome)
            if job.done:
                self.active.remove(job)
                self.finished += 1

    def _begin(self, job: Job, task: Task) -> None:
        known = job.recall(task)
        if known is not None:
            self._hand_over(job, task, known)
            return
        future = self._workers.submit(task.work, *task.arguments, is_brief=task.is_brief)
        self._running[future] = job, task
        future.add_done_callback(self._returned.put)

    def _open_job(self) -> bool:
        job = next(self._jobs, _NO_MORE)
        if job is _NO_MORE:
            self._has_more = False
        if not isinstance(job, Job):
            return False
        self.active.append(job)
        return True

    def _issue(self) -> bool:
        """Take one step towards more work. Return False if there is no room for it, or none to take.

        While other jobs wait, one whose end is open looks ahead only a little, so that few chunks are wasted.
        """
        window = 2 * self._workers.size + 2
        if len(self._running) >= window:
            return False
        for job in self.active:
            if task := job.next_task(1 + job.issued // 8 if self._has_more else window):
                self._begin(job, task)
                return True
        return self._has_more and self._open_job()

    def _collect(self) -> None:
        self._workers.watch()
        try:
            future = self._returned.get(timeout=_TICK_SECONDS)
        except queue.Empty:
            return
        job, task = self._running[future]
        outcome = self._workers.fetch(future)
        del self._running[future]
        job.keep(task, outcome)
        self._hand_over(job, task, outcome)

    def run(self, after_each_step: Callable[[], None]) -> None:
        """Run until every job is done. A step takes a quarter of a second at most."""
        while self.active or self._has_more:
            if not self._issue() and self.active:
                self._collect()
            after_each_step()

    def awaits(self, job: Job) -> bool:
        """Return whether a task of this job is still running."""
        return any(owner is job for owner, _ in self._running.values())

    def salvage(self) -> None:
        """After local threads were told to stop, give each job what its chunks had counted by then."""
        ended = wait([future for future in self._running if not future.cancelled()], timeout=1).done
        for job in self.active:
            if job.planned:
                job.interrupt([future.result() for future in ended if self._running[future][0] is job])
