"""Keeping the workers busy with the chunks that the store lacks."""

import collections
import functools
import queue
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from fadeq.analytic.analyze import Analysis, analyze_if_possible
from fadeq.campaign.point import Ledger, Point
from fadeq.campaign.store import Store
from fadeq.sim.chunk import run_chunk
from fadeq.sim.estimates.counts import Counts
from fadeq.sim.job import Job
from fadeq.sim.plan import Chunk, Plan, make_plan

_COMMIT_SECONDS, _SNAPSHOT_SECONDS = 0.25, 2.0


class Workers(Protocol):
    @property
    def size(self) -> int: ...

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Start work(scenario, ..., stop), and return a future."""

    def fetch(self, future: Any) -> Any: ...


class Status(NamedTuple):
    """What a campaign's `progress` callback receives."""

    points_done: int
    points: int
    fraction: float
    slots_per_second: float
    seconds_left: float | None


class PointRun:
    """Chunks may come back in any order. They are added in their own, so timing never changes a result."""

    def __init__(self, position: int, ledger: Ledger) -> None:
        self.position, self.ledger, self.issued = position, ledger, 0
        self.job: Job | None = None
        self._early: dict[int, Counts] = {}

    def start(self, plan: Plan) -> None:
        self.job = Job(self.ledger.scenario, plan, brief_if_unstable=True)
        self._chunks = self.job.chunks()

    @property
    def done(self) -> bool:
        return self.job is not None and self.job.done

    def next_chunk(self, lookahead: int) -> Chunk | None:
        """A run whose counts decide its end goes only `lookahead` chunks past them, to waste little."""
        if not self.job or self.job.done or (self.job.open_ended and self.issued >= self.job.added + lookahead):
            return None
        chunk = next(self._chunks, None)
        self.issued += chunk is not None
        return chunk

    def add(self, chunk: Chunk, counts: Counts) -> None:
        assert self.job is not None
        self._early[chunk.number] = counts
        while not self.job.done and self.job.added in self._early:
            self.job.add(self._early.pop(self.job.added))

    @functools.cached_property
    def _analysis(self) -> Analysis | None:
        return analyze_if_possible(self.ledger.scenario, self.ledger.undetected)

    def record(self) -> Point:
        """Save and return the result so far."""
        if not (self.job and self.job.added):
            return Point(self.ledger.parameters)
        simulation = self.job.result(self.job.counts.seconds, interrupted=not self.job.done)
        point = Point(self.ledger.parameters, simulation, self._analysis)
        self.ledger.save(point, self.job.done)
        return point


class Dispatcher:
    def __init__(self, ledgers: list[Ledger], store: Store, workers: Workers) -> None:
        self.store, self.workers = store, workers
        self.points = [Point(ledger.parameters) for ledger in ledgers]
        self.computed = self._slots = self._done = self._stored = 0
        self._waiting = collections.deque(enumerate(ledgers))
        self._active: list[PointRun] = []
        self._running: dict[Any, tuple[PointRun, Chunk | None]] = {}
        self._returned: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._unsaved: list[tuple[Ledger, Chunk, Counts]] = []
        self._began = self._committed = self._snapped = time.monotonic()

    def _submit(self, run: PointRun, chunk: Chunk | None) -> None:
        """No chunk means the pilot that makes the point's plan."""
        work = (run_chunk, run.ledger.scenario, run.job.plan, chunk) if run.job else (make_plan, run.ledger.scenario)
        future = self.workers.submit(*work)
        self._running[future] = run, chunk
        future.add_done_callback(self._returned.put)

    def _add(self, run: PointRun, chunk: Chunk, counts: Counts) -> None:
        was_done = run.done
        run.add(chunk, counts)
        if run.done and not was_done:
            self.points[run.position] = run.record()
            self._active.remove(run)
            self._done += 1

    def _open_point(self) -> None:
        position, ledger = self._waiting.popleft()
        if point := ledger.finished():
            self.points[position], self._done, self._stored = point, self._done + 1, self._stored + 1
            return
        self._active.append(run := PointRun(position, ledger))
        if plan := ledger.plan():
            run.start(plan)
        else:
            self._submit(run, None)

    def _issue(self) -> bool:
        """Take one step towards more work. Return False if there is no room for it, or none to take."""
        window = 2 * self.workers.size + 2
        if len(self._running) >= window:
            return False
        for run in self._active:
            if chunk := run.next_chunk(1 + run.issued // 8 if self._waiting else window):
                if counts := run.ledger.counts(chunk):
                    self._add(run, chunk, counts)
                else:
                    self._submit(run, chunk)
                return True
        if self._waiting:
            self._open_point()
            return True
        return False

    def _collect(self) -> None:
        try:
            future = self._returned.get(timeout=_COMMIT_SECONDS)
        except queue.Empty:
            return
        (run, chunk), result = self._running.pop(future), self.workers.fetch(future)
        if chunk is None:
            run.ledger.save_plan(result)
            run.start(result)
        else:
            self._unsaved.append((run.ledger, chunk, result))
            self.computed, self._slots = self.computed + 1, self._slots + result.slots
            self._add(run, chunk, result)

    def status(self) -> Status:
        done = self._done + sum(run.job.fraction() for run in self._active if run.job)
        elapsed, fresh = time.monotonic() - self._began, done - self._stored
        left = elapsed * (len(self.points) - done) / fresh if fresh > 0 else None
        return Status(self._done, len(self.points), done / len(self.points), self._slots / max(elapsed, 1e-9), left)

    def _commit(self) -> None:
        """Chunks are packed here, together, which takes a third of the time that it does one by one."""
        for ledger, chunk, counts in self._unsaved:
            ledger.save_counts(chunk, counts)
        self._unsaved = []
        self.store.commit()

    def save(self) -> None:
        """Commit all that has come back, with the results so far of the points under way."""
        for run in self._active:
            self.points[run.position] = run.record()
        self._commit()
        self._snapped = time.monotonic()

    def run(self, progress: Callable[[Status], None] | None) -> None:
        while self._done < len(self.points):
            if not self._issue():
                self._collect()
            if time.monotonic() > self._committed + _COMMIT_SECONDS or self._done == len(self.points):
                self.save() if time.monotonic() > self._snapped + _SNAPSHOT_SECONDS else self._commit()
                self._committed = time.monotonic()
                if progress:
                    progress(self.status())
