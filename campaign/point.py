"""One point of a campaign: a job that looks in the store before it computes, and leaves there what it did."""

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
from fadeq.campaign.store import Store, pack, unpack
from fadeq.campaign.sweep import Parameters, Spec
from fadeq.model.fingerprint import fingerprint
from fadeq.model.run import Run
from fadeq.model.scenario import as_tables
from fadeq.sim.estimates import counts
from fadeq.sim.estimates.plan import Chunk, Plan
from fadeq.sim.estimates.result import Simulation
from fadeq.sim.job import Job, Task

_UNREADABLE = (zlib.error, ValueError, TypeError, KeyError)
"""What damage in a row of format 1 raises, which had no checksum."""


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


def _stream(content: str, run: Run) -> str:
    """Return a hash of all that a chunk's counts depend on."""
    parts: list[Any] = [content, run.seed, run.tau if run.rare else None, run.shortcut]
    if run.deadline is not None:
        parts.append(run.deadline)
    if run.rare and run.goal.name != "tail":
        parts.append(run.goal.name)
    return digest(*parts)


def _plan_key(content: str, run: Run) -> str:
    """The plan of a rare-event run is made for its metric."""
    return digest(content, run.goal.name, run.tau, run.deadline, run.shortcut) if run.rare else content


@functools.cache
def _plan_reader() -> TypeAdapter[Plan]:
    return TypeAdapter(Plan)


@functools.cache
def _reader() -> TypeAdapter[Point]:
    return TypeAdapter(Point)


class StoredJob(Job):
    def __init__(self, spec: Spec, store: Store, undetected: str) -> None:
        super().__init__(spec.scenario, one_of_many=True)
        self.parameters = spec.parameters
        self.computed_slots = 0
        self.recalled_slots = 0
        self._store = store
        self._undetected = undetected
        self._engine = counts.RARE_ENGINE if self.scenario.run.rare else counts.ENGINE
        self._content = fingerprint(self.scenario)
        self._stream = _stream(self._content, self.scenario.run)
        self._plan_key = _plan_key(self._content, self.scenario.run)
        swept = {key: value for key, value in self.parameters.items() if key.startswith("run.") and key != "run.seed"}
        self._id = digest(self._stream, swept)
        self._unsaved: list[tuple[Chunk, counts.Counts]] = []

    def _request(self, version: str) -> str:
        return digest(_settings(self.scenario.run), self._undetected, version)

    def _put_point(self, slots: int, results: bytes | None) -> None:
        self._store.put(
            "points",
            id=self._id,
            parameters=json.dumps(self.parameters),
            scenario=json.dumps(as_tables(self.scenario)),
            request=self._request(software()["fadeq"]),
            slots=slots,
            complete=int(self.done),
            results=results,
            engine=self._engine,
        )

    def announce(self) -> None:
        self._put_point(0, None)

    def finished(self, versions: set[str]) -> Point | None:
        """Return the stored result, if it answers this very request.

        What an earlier version made of this engine's counts is made again from them. Another engine's result stands.
        """
        row = self._store.get("points", id=self._id)
        if row is None or not row["complete"]:
            return None
        if row["engine"] == self._engine:
            versions = {software()["fadeq"]}
        if row["request"] not in map(self._request, versions):
            return None
        try:
            results = unpack(row["results"])
            if results["analysis"] and results["analysis"]["load"] is None:
                results["analysis"]["load"] = math.inf
            return _reader().validate_python(results | {"parameters": self.parameters})
        except _UNREADABLE:
            return None

    @functools.cached_property
    def _last_stored(self) -> int:
        return self._store.last_chunk(self._stream, self._engine)

    def _chunk_key(self, chunk: Chunk) -> dict[str, Any]:
        return {"stream": self._stream, "engine": self._engine, "number": chunk.number, "slots": chunk.slots}

    def _stored_plan(self) -> Plan | None:
        row = self._store.get("plans", scenario=self._plan_key, engine=self._engine)
        if row is None:
            return None
        return _plan_reader().validate_python(json.loads(row["plan"]))

    def _stored_counts(self, chunk: Chunk) -> counts.Counts | None:
        row = self._store.get("chunks", **self._chunk_key(chunk)) if chunk.number <= self._last_stored else None
        if row is None:
            return None
        found = counts.Counts.from_bytes(row["counts"])
        self.recalled_slots += found.slots
        return found

    def recall(self, task: Task) -> Any:
        try:
            return self._stored_plan() if task.chunk is None else self._stored_counts(task.chunk)
        except _UNREADABLE:
            return None

    def keep(self, task: Task, outcome: Any) -> None:
        if task.chunk is None:
            self._store.put("plans", scenario=self._plan_key, engine=self._engine, plan=json.dumps(outcome._asdict()))
            return
        self._unsaved.append((task.chunk, outcome))
        self.computed_slots += outcome.slots

    def save_chunks(self) -> int:
        """Return how many were new. They are packed together, which takes a third of the time that it does singly."""
        for chunk, found in self._unsaved:
            self._store.put("chunks", **self._chunk_key(chunk), counts=found.to_bytes())
        saved, self._unsaved = self._unsaved, []
        return len(saved)

    @functools.cached_property
    def _analysis(self) -> Analysis | None:
        return analyze_if_possible(self.scenario, self._undetected)

    def record(self) -> Point:
        """Save and return the result so far. Its time is that of its chunks, wherever and whenever they ran."""
        if not self.added:
            return Point(self.parameters)
        self.seconds = self.counts.seconds
        simulation = self.result()
        self._put_point(simulation.slots, pack({"simulation": simulation, "analysis": self._analysis}))
        return Point(self.parameters, simulation, self._analysis)
