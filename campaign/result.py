"""What a campaign returns."""

from dataclasses import dataclass

from fadeq.campaign.point import Point
from fadeq.campaign.sweep import Skipped, described
from fadeq.model.echo import ChannelSummary, FileSummary
from fadeq.model.metrics import METRICS, USUAL_TAU
from fadeq.model.results import Result, Section
from fadeq.sim.estimates.result import Simulation

_MOST_ROWS = 200
_MOST_CHANNELS = 5


def _tau(simulation: Simulation) -> int:
    return USUAL_TAU if simulation.tau is None else simulation.tau


def _label(simulation: Simulation) -> str:
    return METRICS[simulation.metric].label(_tau(simulation), simulation.deadline_seconds)


def _figures(point: Point) -> list[object]:
    found, theory = point.simulation, point.analysis
    if found is None:
        return [None] * 5
    metric = METRICS[found.metric]
    estimate = metric.read(vars(found), _tau(found))
    simulated = "unstable" if estimate is None else estimate.brief()
    if theory is None:
        return [None, simulated, None, found.slots, str(found.seed)]
    value = metric.predicted(vars(theory), _tau(found))
    rough = "" if metric.is_exact(vars(theory)) else "≈ "
    predicted = None if value is None else f"{rough}{value:.4g}"
    return [f"{theory.load:.3g}", simulated, predicted, found.slots, str(found.seed)]


@dataclass(frozen=True)
class Campaign(Result):
    """`points` are in sweep order. `skipped` are the combinations that cannot be built, or lie past the floor."""

    store: str | None
    dry_run: bool
    interrupted: bool
    computed_chunks: int
    channels: tuple[ChannelSummary, ...]
    points: tuple[Point, ...]
    skipped: tuple[Skipped, ...]
    inputs: tuple[FileSummary, ...] = ()
    warnings: tuple[str, ...] = ()
    """About the input. Each point's simulation has its own too."""

    def _table(self) -> tuple[list[str], list[list[object]]]:
        keys = list(dict.fromkeys(key for point in self.points for key in point.parameters))
        if self.dry_run:
            return keys, [list(map(point.parameters.get, keys)) for point in self.points if keys]
        rows = [[*map(point.parameters.get, keys), *_figures(point)] for point in self.points[:_MOST_ROWS]]
        labels = {_label(point.simulation) for point in self.points if point.simulation}
        figure = labels.pop() if len(labels) == 1 else "its metric"
        return [*keys, "load", figure, "theory", "slots", "seed"], rows

    def _notes(self) -> list[str]:
        notes = [*map(str, self.inputs), *map(str, self.channels[:_MOST_CHANNELS])]
        if len(self.channels) > _MOST_CHANNELS:
            notes.append(f"And {len(self.channels) - _MOST_CHANNELS:,} more channels.")
        notes += [f"Warning: {warning}" for warning in self.warnings[:_MOST_CHANNELS]]
        if warned := sum(bool(p.simulation and p.simulation.stable and p.simulation.warnings) for p in self.points):
            notes.append(f"Warning: {warned:,} stable points have warnings; see them with --json or in the report.")
        return notes

    def _closing(self) -> str:
        if self.dry_run:
            return "A dry run: nothing was simulated."
        state = "Interrupted; the same command resumes" if self.interrupted else "Done"
        return f"{state}. Chunks computed: {self.computed_chunks:,}. `fadeq report {self.store}` gives every point."

    def _sections(self) -> list[Section]:
        skipped = [(described(entry.parameters), entry.reason) for entry in self.skipped]
        return [
            Section(f"Points: {len(self.points):,}", *self._table(), self._notes()),
            Section("Skipped" if skipped else "", ("combination", "why"), skipped),
            Section(notes=[self._closing()]),
        ]
