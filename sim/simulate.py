"""Running a scenario on threads."""

import collections
import itertools
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import NamedTuple

from fadeq.files.scenario_file import Source, with_run
from fadeq.model.scenario import Scenario
from fadeq.sim.chunk import run_chunk
from fadeq.sim.estimates.counts import Counts
from fadeq.sim.estimates.result import Simulation
from fadeq.sim.job import Job, draw_seed
from fadeq.sim.link.tables import build_link
from fadeq.sim.plan import make_plan
from fadeq.sim.rare.splitting import compile_splitting
from fadeq.sim.threads import Threads

Progress = Callable[[float], None]


class Finished(NamedTuple):
    job: Job
    seconds: float
    interrupted: bool

    def result(self, confidence: float = 0.95) -> Simulation:
        return self.job.result(self.seconds, confidence, interrupted=self.interrupted)

    def whole_result(self) -> Simulation:
        """Return the result, or pass an interruption on."""
        if self.interrupted:
            raise KeyboardInterrupt
        return self.result()


def share_of(progress: Progress | None, part: int, parts: int) -> Progress | None:
    """Return the callback for one of several equal parts of a task."""
    return (lambda fraction: progress((part + fraction) / parts)) if progress else None


def seeded(scenario: Scenario) -> Scenario:
    return scenario if scenario.run.seed is not None else with_run(scenario, seed=draw_seed())


def run(scenario: Scenario, threads: int | None = None, progress: Progress | None = None) -> Finished:
    """Run to the end, or to Ctrl-C. An interruption before the first chunk is passed on."""
    scenario = seeded(scenario)
    with Threads(threads) as pool:
        job = Job(scenario, pool.submit(make_plan, scenario).result())
        if job.split:
            pool.submit(compile_splitting, build_link(scenario)).result()  # not to be timed
        began, waiting = time.perf_counter(), job.chunks()
        running: collections.deque[Future[Counts]] = collections.deque()
        try:
            while not job.done:
                for chunk in itertools.islice(waiting, 2 * pool.size + 1 - len(running)):
                    running.append(pool.submit(run_chunk, scenario, job.plan, chunk))
                running[0].result()
                job.add(running.popleft().result())
                if progress:
                    progress(job.fraction())
        except KeyboardInterrupt:
            pool.halt()
            begun = [future for future in running if not future.cancelled()]
            job.counts = sum((future.result() for future in wait(begun, timeout=1).done), job.counts)
            return Finished(job, time.perf_counter() - began, True)
        return Finished(job, time.perf_counter() - began, False)


def simulate(
    scenario: Source,
    *,
    slots: float | None = None,
    precision: float | None = None,
    tau: int | None = None,
    max_slots: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    rare: bool | None = None,
    shortcut: bool | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate a link for `slots` slots (default 1e7), or until Pr(Q > tau) is known within ±`precision`.

    Arguments left out come from the scenario's [run] table. `rare` estimates the tail up to `tau` by
    splitting. `shortcut` skips the codec where the error weight settles the outcome. `progress` is called
    with the fraction done. On Ctrl-C, the result holds what was gathered, and `interrupted` is true.
    """
    scenario = with_run(
        scenario,
        slots=slots,
        precision=precision,
        tau=tau,
        max_slots=max_slots,
        seed=seed,
        rare=rare,
        shortcut=shortcut,
    )
    return run(scenario, threads, progress).result()
