"""A pool of threads for kernels, which can be stopped within moments."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np

from fadeq.model import limits
from fadeq.model.errors import check_count

T = TypeVar("T")
_MOMENT_SECONDS = 0.004


def thread_count(threads: int | None) -> int:
    """Return the number asked for, or else that of the cores this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return check_count("threads", threads, 1, limits.THREADS)


class Threads:
    def __init__(self, threads: int | None = None) -> None:
        self.size = thread_count(threads)
        self.stop = np.zeros(1, np.uint8)
        self._pool = ThreadPoolExecutor(self.size, "fadeq")
        self._unfinished: list[Future[Any]] = []

    def submit(self, work: Callable[..., T], *arguments: Any, is_brief: bool) -> Future[T]:
        """Start work(*arguments, stop).

        An idle pool gets a moment to finish a brief task. That is mostly Python, which runs faster alone than beside
        threads that keep taking the interpreter's lock from it.
        """
        self._unfinished = [future for future in self._unfinished if not future.done()]
        future = self._pool.submit(work, *arguments, self.stop)
        if is_brief and not self._unfinished:
            wait([future], timeout=_MOMENT_SECONDS)
        self._unfinished.append(future)
        return future

    def fetch(self, future: Future[T]) -> T:
        return future.result()

    def watch(self) -> None:
        """Threads never go missing."""

    def halt(self) -> None:
        """Make running kernels return, and drop the work that has not begun. A compilation runs on."""
        self.stop[0] = 1
        self._pool.shutdown(wait=False, cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.halt()
