"""The same work on Dask's workers. Scenarios travel with their traces, so no disk is shared."""

import functools
import hashlib
import logging
import pickle
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, Self

import numpy as np

from fadeq.campaign.provenance import software
from fadeq.model import cache
from fadeq.model.errors import InputError
from fadeq.model.scenario import Scenario
from fadeq.sim.estimates import counts

_CONNECT_SECONDS, _RECOUNT_SECONDS, _LARGE = 10, 5, 100_000


@functools.cache
def identity() -> str:
    """Return fadeq's version, with a hash of the simulator's source to tell development copies apart."""
    files = [file for module in (cache, counts) for file in sorted(Path(module.__file__ or "").parent.glob("*.py"))]
    source = hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()
    return f"fadeq {software()['fadeq']} (engine {counts.ENGINE}, source {source[:8]})"


def _mismatch(worker: str, theirs: object, ours: str) -> InputError:
    found = theirs if isinstance(theirs, str) else "no usable fadeq"
    return InputError(f"scheduler: {worker} has {found}, but this is {ours}; install the same version everywhere")


def on_worker(expected: str, scenario: bytes, call: bytes) -> Any:
    """Nothing is unpickled before the version is checked, and every task checks, for workers that join late."""
    if identity() != expected:
        raise _mismatch("a worker", identity(), expected)
    work, arguments = pickle.loads(call)
    return work(pickle.loads(scenario), *arguments, np.zeros(1, np.uint8))


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("scheduler: Dask is not installed; install fadeq with its extra `cluster`") from None
        self.address, self._threads, self._counted = address, 0, 0.0
        self._share = functools.lru_cache(maxsize=16)(self._pickled)
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, KeyError) as error:
            raise InputError(f"scheduler: cannot connect to {address}: {error}") from None

    def __enter__(self) -> Self:
        try:
            found = self._client.run(identity, on_error="return")
            for worker, theirs in found.items():
                if theirs != identity():
                    raise _mismatch(f"the worker at {worker}", theirs, identity())
        except BaseException:
            self._client.close()
            raise
        if not found:
            logging.getLogger("fadeq").warning("fadeq: waiting for workers to join %s", self.address)
        return self

    def __exit__(self, *failure: object) -> None:
        self._client.close()

    def _lost(self, error: BaseException) -> InputError:
        cause = str(error).split("\n")[0] or type(error).__name__
        return InputError(f"scheduler: {self.address} failed ({cause}); the same command resumes the campaign")

    @property
    def size(self) -> int:
        if time.monotonic() > self._counted + (_RECOUNT_SECONDS if self._threads else 0.5):
            try:
                self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            except Exception as error:  # Dask has no one class for a lost connection
                raise self._lost(error) from None
        return max(1, self._threads)

    def _pickled(self, scenario: Scenario) -> Any:
        """A large scenario is sent once, as a task that the scheduler can repeat if its worker dies."""
        data = pickle.dumps(scenario)
        return self._client.submit(bytes, data) if len(data) > _LARGE else data

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        try:
            call = pickle.dumps((work, arguments[1:]))
            return self._client.submit(on_worker, identity(), self._share(arguments[0]), call, pure=False)
        except Exception as error:
            raise self._lost(error) from None

    def fetch(self, future: Any) -> Any:
        try:
            return future.result()
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            raise self._lost(error) from None
