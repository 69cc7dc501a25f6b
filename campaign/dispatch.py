"""Seeing a campaign's points through: which to open next, when to commit, and how far it has come."""

import collections
import json
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fadeq.campaign import waterfall
from fadeq.campaign.point import Point, StoredJob
from fadeq.campaign.provenance import software
from fadeq.campaign.store import Store
from fadeq.campaign.sweep import Skipped, Spec
from fadeq.model.scenario import Scenario
from fadeq.sim.schedule import Scheduler, Workers

_COMMIT_SECONDS = 0.25
_SNAPSHOT_SECONDS = 2.0
"""How often the points under way get their results so far."""


class Status(NamedTuple):
    """What a campaign's `progress` callback receives."""

    points_done: int
    points: int
    fraction: float
    slots_per_second: float
    seconds_left: float | None


def _fresh_share(job: StoredJob) -> float:
    """Return how much of a point was done in this run, and not read from the store."""
    return job.fraction() * job.computed_slots / max(1, job.computed_slots + job.recalled_slots)


def _versions(store: Store) -> set[str]:
    """Return the versions of fadeq that have written to a store."""
    found = {software()["fadeq"]}
    for row in store.rows("campaigns"):
        try:
            found.add(json.loads(row["description"])["software"]["fadeq"])
        except (ValueError, KeyError, TypeError):
            continue
    return found


class Dispatcher:
    def __init__(self, specs: list[Spec], store: Store, undetected: str) -> None:
        self.points = {position: Point(spec.parameters) for position, spec in enumerate(specs)}
        self.skipped: list[Skipped] = []
        self.computed_chunks = 0
        self._specs = specs
        self._store = store
        self._undetected = undetected
        self._versions = _versions(store)
        self._successors = waterfall.successors(specs)
        self._ready: collections.deque[tuple[int, StoredJob]] = collections.deque()
        self._open: dict[int, StoredJob] = {}
        self._closed: list[StoredJob] = []
        self._done = 0
        self._fresh = 0.0
        self._computed_slots = 0
        for position in sorted(set(self.points) - set(self._successors.values())):
            self._make_ready(position)
        self._began = self._committed = self._snapped = time.monotonic()

    def _make_ready(self, position: int | None) -> None:
        """Line a point up to run. If the store has its result, go on along its curve."""
        while position is not None:
            job = StoredJob(self._specs[position], self._store, self._undetected)
            point = job.finished(self._versions)
            if point is None:
                job.announce()
                self._ready.append((position, job))
                return
            position = self._finish(position, point)

    def _finish(self, position: int, point: Point) -> int | None:
        """Take a point's result. Return the point that waited for it, unless its curve ends here."""
        self.points[position] = point
        self._done += 1
        run = self._specs[position].scenario.run
        following = self._successors.get(position)
        if following is None or not waterfall.is_below_floor(point, run):
            return following
        ratio = waterfall.ratio_of(point.parameters)
        reason = f"{run.goal_label} is below the floor of {run.floor:g} already at {ratio:g} dB"
        while following is not None:
            self.skipped.append(Skipped(self.points.pop(following).parameters, reason))
            following = self._successors.get(following)
        return None

    def unfinished(self) -> Iterator[Scenario]:
        """Yield the scenarios that are ready to run."""
        return (job.scenario for _, job in self._ready)

    def _jobs(self) -> Iterator[StoredJob | None]:
        while self._ready or any(position in self._successors for position in self._open):
            if not self._ready:
                yield None
                continue
            position, job = self._ready.popleft()
            self._open[position] = job
            yield job

    def status(self) -> Status:
        under_way = self._open.values()
        done = self._done + sum(job.fraction() for job in under_way)
        fresh = self._fresh + sum(map(_fresh_share, under_way))
        slots = self._computed_slots + sum(job.computed_slots for job in under_way)
        elapsed = time.monotonic() - self._began
        left = elapsed * (len(self.points) - done) / fresh if fresh > 0 else None
        return Status(self._done, len(self.points), done / len(self.points), slots / max(elapsed, 1e-9), left)

    def _close_finished(self) -> None:
        for position, job in list(self._open.items()):
            if job.done:
                point = job.record()
                del self._open[position]
                self._closed.append(job)
                self._fresh += _fresh_share(job)
                self._computed_slots += job.computed_slots
                self._make_ready(self._finish(position, point))

    def _commit(self, scheduler: Scheduler | None) -> None:
        """A job that is done may still get chunks that it had asked for, and those are stored too."""
        for job in [*self._closed, *self._open.values()]:
            self.computed_chunks += job.save_chunks()
        self._closed = [job for job in self._closed if scheduler and scheduler.awaits(job)]
        self._store.commit()
        self._committed = time.monotonic()

    def save(self, scheduler: Scheduler | None = None) -> None:
        """Commit all that has come back, with the results so far of the points under way."""
        for position, job in self._open.items():
            self.points[position] = job.record()
        self._commit(scheduler)
        self._snapped = time.monotonic()

    def run(self, workers: Workers, progress: Callable[[Status], None] | None) -> None:
        def after_each_step() -> None:
            self._close_finished()
            if time.monotonic() < self._committed + _COMMIT_SECONDS:
                return
            if time.monotonic() > self._snapped + _SNAPSHOT_SECONDS:
                self.save(scheduler)
            else:
                self._commit(scheduler)
            if progress:
                progress(self.status())

        self._store.commit()
        scheduler = Scheduler(workers, self._jobs())
        scheduler.run(after_each_step)
        self.save()
        if progress:
            progress(self.status())
