"""One point of a campaign: its names in the store, and what the store holds on it."""

import functools
import hashlib
import json
import math
import zlib
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from fadeq.analytic.analyze import Analysis
from fadeq.campaign.provenance import software
from fadeq.campaign.store import KEEP_THE_LONGER, Store, pack, unpack
from fadeq.campaign.sweep import Parameters, Spec
from fadeq.model.fingerprint import fingerprint
from fadeq.model.results import plain
from fadeq.model.run import Run
from fadeq.model.scenario import as_tables
from fadeq.sim.estimates.counts import Counts
from fadeq.sim.estimates.result import Simulation
from fadeq.sim.plan import Chunk, Plan


@dataclass(frozen=True)
class Point:
    """`simulation` is None until the point has run, and `analysis` also where only simulation applies."""

    parameters: Parameters
    simulation: Simulation | None = None
    analysis: Analysis | None = None


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def _settings(run: Run) -> dict[str, Any]:
    """Return the run's settings. Those that stores of format 1 did not know count only away from their defaults."""
    known = {"slots", "precision", "max_slots", "tau", "seed", "rare", "shortcut"}
    return run.model_dump(include=known) | run.model_dump(exclude_defaults=True)


@functools.cache
def _reader() -> TypeAdapter[Point]:
    return TypeAdapter(Point)


class Ledger:
    """Reads and writes what the store holds on one point."""

    def __init__(self, spec: Spec, store: Store, undetected: str) -> None:
        self.parameters, self.scenario, self.store, self.undetected = *spec, store, undetected
        run, self.content = self.scenario.run, fingerprint(self.scenario)
        self.stream = digest(self.content, run.seed, run.tau if run.rare else None, run.shortcut)
        swept = {key: value for key, value in self.parameters.items() if key.startswith("run.") and key != "run.seed"}
        self.id = digest(self.stream, swept)
        self.request = digest(_settings(run), undetected, software()["fadeq"])

    def _row(self) -> tuple[str, ...]:
        return self.id, json.dumps(self.parameters), json.dumps(as_tables(self.scenario)), self.request

    def announce(self) -> None:
        self.store.write("INSERT OR IGNORE INTO points VALUES (?, ?, ?, ?, 0, 0, NULL)", *self._row())

    def save(self, point: Point, complete: bool) -> None:
        assert point.simulation is not None
        results = pack(plain({"simulation": point.simulation, "analysis": point.analysis}))
        statement = f"INSERT INTO points VALUES (?, ?, ?, ?, ?, ?, ?) {KEEP_THE_LONGER}"
        self.store.write(statement, *self._row(), point.simulation.slots, complete, results)

    def finished(self) -> Point | None:
        """Return the stored result, if it answers this very request."""
        blob = self.store.value(
            "SELECT results FROM points WHERE id = ? AND request = ? AND complete", self.id, self.request
        )
        try:
            results = unpack(blob or b"")
            if results["analysis"] and results["analysis"]["load"] is None:
                results["analysis"]["load"] = math.inf
            return _reader().validate_python(results | {"parameters": self.parameters})
        except (zlib.error, ValueError):
            return None

    def plan(self) -> Plan | None:
        text = self.store.value("SELECT plan FROM plans WHERE scenario = ?", self.content)
        with self.store.guarded():
            return None if text is None else Plan(**(fields := json.loads(text)) | {"laps": tuple(fields["laps"])})

    def save_plan(self, plan: Plan) -> None:
        self.store.write("INSERT OR IGNORE INTO plans VALUES (?, ?)", self.content, json.dumps(plan._asdict()))

    @functools.cached_property
    def _last_stored(self) -> int:
        return self.store.value("SELECT coalesce(max(number), -1) FROM chunks WHERE stream = ?", self.stream)

    def counts(self, chunk: Chunk) -> Counts | None:
        """Return a stored chunk. One that fails its checksum counts as missing, and is computed again."""
        if chunk.number > self._last_stored:
            return None
        statement = "SELECT counts FROM chunks WHERE stream = ? AND number = ? AND slots = ?"
        try:
            return Counts.from_bytes(self.store.value(statement, self.stream, chunk.number, chunk.slots) or b"")
        except zlib.error:
            return None

    def save_counts(self, chunk: Chunk, counts: Counts) -> None:
        statement = "INSERT OR REPLACE INTO chunks VALUES (?, ?, ?, ?)"
        self.store.write(statement, self.stream, chunk.number, chunk.slots, counts.to_bytes())
