"""Running a campaign."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from fadeq.campaign.cluster import Cluster
from fadeq.campaign.dispatch import Dispatcher, Status
from fadeq.campaign.point import Ledger, Point, digest
from fadeq.campaign.provenance import describe
from fadeq.campaign.store import Store
from fadeq.campaign.sweep import Skipped, Spec, described, expand
from fadeq.files.scenario_file import Source, open_document, run_overrides, with_run
from fadeq.files.toml_file import tidy
from fadeq.model.echo import ChannelSummary, summarize_channel
from fadeq.model.errors import InputError
from fadeq.model.metrics import USUAL_TAU
from fadeq.model.results import Result, Section
from fadeq.sim.estimates.counts import ENGINE
from fadeq.sim.job import draw_seed
from fadeq.sim.threads import Threads

_MOST_ROWS = 200


@dataclass(frozen=True)
class Campaign(Result):
    """`points` are in sweep order. `skipped` are the combinations that cannot be built."""

    store: str | None
    dry_run: bool
    interrupted: bool
    computed_chunks: int
    channels: tuple[ChannelSummary, ...]
    points: tuple[Point, ...]
    skipped: tuple[Skipped, ...]

    def _sections(self) -> list[Section]:
        keys = list(dict.fromkeys(key for point in self.points for key in point.parameters))
        shown = self.points if self.dry_run else self.points[:_MOST_ROWS]
        rows = [[*map(point.parameters.get, keys), *([] if self.dry_run else _figures(point))] for point in shown]
        header = keys if self.dry_run else [*keys, "load", "τ", "Pr(Q > τ)", "theory", "slots", "seed"]
        notes = [
            *map(str, self.channels[:5]),
            *[f"And {len(self.channels) - 5:,} more channels."] * (len(self.channels) > 5),
        ]
        if warned := sum(bool(p.simulation and p.simulation.stable and p.simulation.warnings) for p in self.points):
            notes.append(f"Warning: {warned:,} stable points have warnings; see them with --json or in the report.")
        state = "Interrupted; the same command resumes" if self.interrupted else "Done"
        closing = f"{state}. Chunks computed: {self.computed_chunks:,}. `fadeq report {self.store}` gives every point."
        skipped = [(described(entry.parameters), entry.reason) for entry in self.skipped]
        return [
            Section(f"Points: {len(self.points):,}", header, rows if header else (), notes),
            Section("Impossible combinations, skipped" * bool(skipped), ("combination", "why"), skipped),
            Section(notes=["A dry run: nothing was simulated." if self.dry_run else closing]),
        ]


def _figures(point: Point) -> list[object]:
    found, theory = point.simulation, point.analysis
    if found is None:
        return [None] * 6
    tau = USUAL_TAU if found.tau is None else found.tau
    simulated = found.queue_tail[tau].brief() if found.stable else "unstable"
    rough = "≈ " if theory and theory.queue_method == "approximate" else ""
    exact = theory.queue_tail[tau] if theory and theory.queue_tail else None
    return [
        theory and f"{theory.load:.3g}",
        tau,
        simulated,
        exact and f"{rough}{exact:.4g}",
        found.slots,
        str(found.seed),
    ]


def campaign(
    source: Source,
    *,
    store: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    slots: float | None = None,
    precision: float | None = None,
    tau: int | None = None,
    seed: int | None = None,
    rare: bool | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    progress: Callable[[Status], None] | None = None,
) -> Campaign:
    """Run every point of a campaign file, or of a mapping like one, computing only what `store` lacks.

    The work runs on local threads, or on the Dask cluster at `scheduler`. On Ctrl-C, what was done is
    committed and returned, and `interrupted` is true.
    """
    document = open_document(source)
    fixed = tidy(dict(overrides or {}) | run_overrides(slots=slots, precision=precision, tau=tau, seed=seed, rare=rare))
    specs, skipped, undetected = expand(document, fixed)
    channels = tuple(dict.fromkeys(summarize_channel(spec.scenario) for spec in specs))
    if dry_run:
        return Campaign(None, True, False, 0, channels, tuple(Point(spec.parameters) for spec in specs), tuple(skipped))
    if store is None:
        raise InputError("store: missing; name the file that will hold the results, as in --store results.db")
    if scheduler is not None and threads is not None:
        raise InputError("threads: with a scheduler, its workers decide the threads; leave one of the two out")

    workers = Threads(threads) if scheduler is None else Cluster(scheduler)
    # After each point's theory, BLAS threads would spin on the cores that the workers need.
    with workers, Store(store, engine=ENGINE) as opened, threadpool_limits(1, "blas"):
        if any(spec.scenario.run.seed is None for spec in specs):
            fixed["run.seed"] = drawn = opened.default_seed(draw_seed())
            specs = [Spec(p, s if s.run.seed is not None else with_run(s, seed=drawn)) for p, s in specs]
        description = describe(source, document, fixed, opened.path)
        opened.write("INSERT OR IGNORE INTO campaigns VALUES (?, ?)", digest(description), json.dumps(description))
        ledgers = [Ledger(spec, opened, undetected) for spec in specs]
        for ledger in ledgers:
            ledger.announce()
        opened.commit()
        dispatcher, interrupted = Dispatcher(ledgers, opened, workers), False
        try:
            dispatcher.run(progress)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            dispatcher.save()
    return Campaign(
        str(store), False, interrupted, dispatcher.computed, channels, tuple(dispatcher.points), tuple(skipped)
    )
