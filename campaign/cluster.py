"""The same work on Dask's workers. Scenarios travel with their traces, so no disk is shared."""

import functools
import json
import logging
import math
import os
import pickle
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, Self

import numpy as np

from fadeq.campaign.provenance import software
from fadeq.files.text import reading
from fadeq.model.cache import source_digest
from fadeq.model.errors import InputError, shown
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates import counts

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 2.0
"""How often the scheduler is asked which workers it has."""
_DESERTED_SECONDS = 60.0
"""Once all workers are gone, a nanny or an adaptive cluster gets this long to bring one back."""
_REMINDER_SECONDS = 120.0
_LARGE_BYTES = 100_000


@functools.cache
def identity() -> str:
    """Return fadeq's version, with a hash of the simulator's source to tell development copies apart."""
    return (
        f"fadeq {software()['fadeq']} (engines {counts.ENGINE} and {counts.RARE_ENGINE}, source {source_digest()[:8]})"
    )


def _mismatch(worker: str, theirs: object, ours: str) -> InputError:
    found = theirs if isinstance(theirs, str) else "no usable fadeq"
    return InputError(f"scheduler: {worker} has {found}, but this is {ours}; install the same version everywhere")


def on_worker(expected: str, scenario: bytes, call: bytes) -> Any:
    """Nothing is unpickled before the version is checked, and every task checks, for workers that join late."""
    if identity() != expected:
        raise _mismatch("a worker", identity(), expected)
    work, arguments = pickle.loads(call)
    return work(pickle.loads(scenario), *arguments, np.zeros(1, np.uint8))


def _entry() -> Callable[..., Any]:
    """Return what a task calls. Being local, it travels by value, so even a worker without fadeq can unpack it.

    Otherwise that worker would drop out in silence, and the task would wait for ever.
    """

    def fadeq_task(*arguments: Any) -> Any:
        try:
            from fadeq.campaign.cluster import on_worker
        except ImportError:
            return None
        return on_worker(*arguments)

    return fadeq_task


def _address_in(file: Path) -> str:
    """Dask itself would wait without end for a file that is not there."""
    try:
        with reading(file):
            return str(json.loads(file.read_bytes())["address"])
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        raise InputError(f"scheduler: {file} is not a scheduler file, which is JSON with an address") from None


def _connect(scheduler: Any) -> tuple[Any, bool]:
    """Return a client, and whether it is ours to close."""
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler: Dask is not installed; install fadeq with its extra `cluster`") from None
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise InputError("scheduler: this client is closed or asynchronous; give one that is open and blocks")
        return scheduler, False
    is_text = isinstance(scheduler, str)
    if isinstance(scheduler, os.PathLike) or (is_text and (scheduler.endswith(".json") or os.path.isfile(scheduler))):
        scheduler = _address_in(Path(scheduler))
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False), True
    except (OSError, ValueError, RuntimeError, KeyError, TypeError) as error:
        raise InputError(f"scheduler: cannot connect to {shown(scheduler)}: {error}") from None


class Cluster:
    def __init__(self, scheduler: Any) -> None:
        self._client, self._is_ours = _connect(scheduler)
        self.address = self._client.scheduler.address
        self._share = functools.lru_cache(maxsize=16)(self._pickled)
        self._entry = _entry()
        self._threads: dict[str, int] = {}
        self._looked = -math.inf
        self._reminded = -math.inf
        self._last_had_workers: float | None = None

    def __enter__(self) -> Self:
        try:
            for worker, theirs in self._client.run(identity, on_error="return").items():
                if theirs != identity():
                    raise _mismatch(f"the worker at {worker}", theirs, identity())
            self.watch()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *failure: object) -> None:
        if self._is_ours:
            self._client.close()

    def _lost(self, error: BaseException) -> InputError:
        cause = str(error).split("\n")[0] or type(error).__name__
        return InputError(f"scheduler: {self.address} failed ({cause}); the same command resumes the campaign")

    def _wait_for_workers(self, now: float) -> None:
        """Before the first worker, the wait has no end, since a batch system may take hours to start it."""
        if self._last_had_workers is not None and now > self._last_had_workers + _DESERTED_SECONDS:
            raise InputError(
                f"scheduler: all workers of {self.address} are gone, and none has come back for "
                f"{_DESERTED_SECONDS:.0f} s; start some, and the same command resumes the campaign"
            )
        if now > self._reminded + _REMINDER_SECONDS:
            self._reminded = now
            state = "no worker has joined yet" if self._last_had_workers is None else "all its workers are gone"
            logging.getLogger("fadeq").warning("fadeq: waiting for workers to join %s: %s", self.address, state)

    def watch(self) -> None:
        now = time.monotonic()
        if now < self._looked + _LOOK_SECONDS:
            return
        self._looked = now
        try:
            self._threads = self._client.nthreads()
        except (Exception, CancelledError) as error:  # Dask has no one class for a lost connection
            raise self._lost(error) from None
        if self._threads:
            self._last_had_workers = now
            self._reminded = -math.inf
        else:
            self._wait_for_workers(now)

    @property
    def size(self) -> int:
        """At least 1, since an adaptive cluster starts its first worker only when there is a task."""
        return max(1, sum(self._threads.values()))

    def _pickled(self, scenario: Scenario) -> Any:
        """A large scenario is sent once, as a task that the scheduler can repeat if its worker dies."""
        data = pickle.dumps(scenario)
        return self._client.submit(bytes, data) if len(data) > _LARGE_BYTES else data

    def submit(self, work: Callable[..., Any], *arguments: Any, is_brief: bool) -> Any:
        try:
            call = pickle.dumps((work, arguments[1:]))
            return self._client.submit(self._entry, identity(), self._share(arguments[0]), call, pure=False)
        except Exception as error:
            raise self._lost(error) from None

    def fetch(self, future: Any) -> Any:
        try:
            outcome = future.result()
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            raise self._lost(error) from None
        if outcome is None:
            raise _mismatch("a worker", None, identity())
        return outcome
