"""One point of a campaign: its names in the store, and its way through its chunks."""

import functools
import hashlib
import json
import math
import zlib
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from fadeq.analytic.analyze import Analysis, analyze_if_possible
from fadeq.campaign.provenance import software
from fadeq.campaign.store import KEEP_THE_LONGER, Store, pack, unpack
from fadeq.campaign.sweep import Parameters, Spec
from fadeq.model.results import plain
from fadeq.model.scenario import as_tables, fingerprint
from fadeq.sim.counts import Counts
from fadeq.sim.job import Job
from fadeq.sim.plan import Chunk, Plan
from fadeq.sim.result import Simulation


@dataclass(frozen=True)
class Point:
    """`simulation` is None until the point has run, and `analysis` also where only simulation applies."""

    parameters: Parameters
    simulation: Simulation | None = None
    analysis: Analysis | None = None


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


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
        self.request = digest(run.model_dump(), undetected, software()["fadeq"])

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
