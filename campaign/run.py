"""Running a campaign."""

import dataclasses
import json
import logging
import os
from collections.abc import Callable, Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from fadeq.campaign.cluster import Cluster
from fadeq.campaign.dispatch import Dispatcher, Status
from fadeq.campaign.point import Point, digest
from fadeq.campaign.provenance import describe
from fadeq.campaign.result import Campaign
from fadeq.campaign.store import Store
from fadeq.campaign.sweep import Spec, expand
from fadeq.files.scenario_file import Source, draw_seed, open_document, run_overrides, with_run
from fadeq.files.toml_file import tidy
from fadeq.model.echo import input_warnings, summarize_channel, summarize_files
from fadeq.model.errors import InputError
from fadeq.sim.kernels import compiling_for
from fadeq.sim.schedule import Workers
from fadeq.sim.threads import Threads


def _seeded(spec: Spec, seed: int) -> Spec:
    if spec.scenario.run.seed is not None:
        return spec
    return Spec(spec.parameters, with_run(spec.scenario, seed=seed))


def _see_through(
    dispatcher: Dispatcher, store: Store, workers: Workers, progress: Callable[[Status], None] | None
) -> bool:
    """Return whether the user interrupted. Whatever ends the run, what was done is committed if the store allows."""
    try:
        dispatcher.run(workers, progress)
    except BaseException as ending:
        store.stop_waiting()
        try:
            dispatcher.save()
        except InputError:
            logging.getLogger("fadeq").warning(
                "fadeq: the latest chunks could not be saved, and will be computed again"
            )
        if isinstance(ending, KeyboardInterrupt):
            return True
        raise
    return False


def campaign(
    source: Source,
    *,
    store: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    slots: float | None = None,
    precision: float | None = None,
    tau: int | None = None,
    deadline: float | str | None = None,
    metric: str | None = None,
    seed: int | None = None,
    rare: bool | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    dry_run: bool = False,
    progress: Callable[[Status], None] | None = None,
) -> Campaign:
    """Run every point of a campaign file, or of a mapping like one, computing only what `store` lacks.

    The work runs on local threads, or on Dask: `scheduler` is an address, a scheduler file, a `distributed.Client`
    or a cluster. On Ctrl-C, what was done is committed and returned, and `interrupted` is true.
    """
    document = open_document(source)
    settings = run_overrides(
        slots=slots, precision=precision, tau=tau, deadline=deadline, metric=metric, seed=seed, rare=rare
    )
    fixed = tidy(dict(overrides or {}) | settings)
    specs, impossible, undetected = expand(document, fixed)
    planned = Campaign(
        store=None,
        dry_run=True,
        interrupted=False,
        computed_chunks=0,
        channels=tuple(dict.fromkeys(summarize_channel(spec.scenario) for spec in specs)),
        points=tuple(Point(spec.parameters) for spec in specs),
        skipped=tuple(impossible),
        inputs=tuple(dict.fromkeys(file for spec in specs for file in summarize_files(spec.scenario))),
        warnings=tuple(dict.fromkeys(warning for spec in specs for warning in input_warnings(spec.scenario))),
    )
    if dry_run:
        return planned
    if store is None:
        raise InputError("store: missing; name the file that will hold the results, as in --store results.db")
    if scheduler is not None and threads is not None:
        raise InputError("threads: with a scheduler, its workers decide the threads; leave one of the two out")

    workers = Threads(threads) if scheduler is None else Cluster(scheduler)
    # After each point's theory, BLAS threads would spin on the cores that the workers need.
    with workers, Store(store, writable=True) as opened, threadpool_limits(1, "blas"):
        if any(spec.scenario.run.seed is None for spec in specs):
            fixed["run.seed"] = opened.default_seed(draw_seed())
            specs = [_seeded(spec, fixed["run.seed"]) for spec in specs]
        description = describe(source, document, fixed, opened.path)
        opened.put("campaigns", id=digest(description), description=json.dumps(description))
        dispatcher = Dispatcher(specs, opened, undetected)
        with compiling_for(dispatcher.unfinished() if scheduler is None else (), threads):
            interrupted = _see_through(dispatcher, opened, workers, progress)
    return dataclasses.replace(
        planned,
        store=str(store),
        dry_run=False,
        interrupted=interrupted,
        computed_chunks=dispatcher.computed_chunks,
        points=tuple(dispatcher.points.values()),
        skipped=(*impossible, *dispatcher.skipped),
    )
