"""Running scenarios on this machine's threads."""

from collections.abc import Callable, Iterator, Sequence

from fadeq.files.scenario_file import Source, seeded, with_run
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates.result import Simulation
from fadeq.sim.job import Job
from fadeq.sim.kernels import compiling_for
from fadeq.sim.schedule import Scheduler
from fadeq.sim.threads import Threads

Progress = Callable[[float], None]


def share_of(progress: Progress | None, part: int, parts: int) -> Progress | None:
    """Return the callback for one of several equal parts of a task."""
    if progress is None:
        return None
    return lambda fraction: progress((part + fraction) / parts)


def run_jobs(jobs: Sequence[Job], threads: int | None = None, progress: Progress | None = None) -> None:
    """Run jobs to their end. Ctrl-C is passed on, once they have what was counted until then."""

    def show_progress() -> None:
        fraction = (scheduler.finished + sum(job.fraction() for job in scheduler.active)) / len(jobs)
        if progress and fraction > 0:
            progress(fraction)

    with Threads(threads) as pool, compiling_for((job.scenario for job in jobs), threads):
        scheduler = Scheduler(pool, jobs)
        try:
            scheduler.run(show_progress)
        except KeyboardInterrupt:
            pool.halt()
            scheduler.salvage()
            raise


def run(scenario: Scenario, threads: int | None = None, progress: Progress | None = None) -> Job:
    """Return the job of one scenario, done or ended by Ctrl-C. An interruption before its plan is passed on."""
    job = Job(seeded(scenario))
    try:
        run_jobs([job], threads, progress)
    except KeyboardInterrupt:
        if not job.planned:
            raise
    return job


def whole_result(scenario: Scenario, threads: int | None = None) -> Simulation:
    """Return a seeded scenario's result, or pass an interruption on."""
    job = Job(scenario)
    run_jobs([job], threads)
    return job.result()


def over_seeds(scenario: Scenario, seeds: range, threads: int | None = None) -> Iterator[Simulation]:
    """Yield the result of each seed. A plan does not depend on the seed, so it is made once."""
    plan = None
    for seed in seeds:
        job = Job(with_run(scenario, seed=seed))
        if plan is not None:
            job.start(plan)
        run_jobs([job], threads)
        plan = job.plan
        yield job.result()


def simulate(
    scenario: Source,
    *,
    slots: float | None = None,
    precision: float | None = None,
    tau: int | None = None,
    deadline: float | str | None = None,
    metric: str | None = None,
    max_slots: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    rare: bool | None = None,
    shortcut: bool | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate a link for `slots` slots (default 1e7), or until the `metric` is known within ±`precision`.

    Arguments left out come from the scenario's [run] table. `deadline` is in seconds, or text such as "20ms". `rare`
    estimates a metric that is too small for a plain run. `shortcut` skips the codec where the error weight settles the
    outcome. `progress` is called with the fraction done. On Ctrl-C, the result holds what was gathered, and
    `interrupted` is true.
    """
    scenario = with_run(
        scenario,
        slots=slots,
        precision=precision,
        tau=tau,
        deadline=deadline,
        metric=metric,
        max_slots=max_slots,
        seed=seed,
        rare=rare,
        shortcut=shortcut,
    )
    return run(scenario, threads, progress).result()
