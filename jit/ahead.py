"""Compiling several kernels at once, in helper processes, and telling the user how many are left.

A rehearsal finds out which kernels some calls would need. This process compiles its share when it first calls them.
The helpers leave theirs in the cache on disk.
"""

import contextlib
import gc
import importlib
import logging
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from fadeq.model import cache

_POLL_SECONDS = 0.05
_MOST_HELPERS = 3
"""Each takes about 300 MB."""
_HELPER = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from fadeq.jit.ahead import serve; serve()"


class Wanted(NamedTuple):
    title: str
    entry: str
    """Its name in the cache."""
    module: str
    function: str
    signature: tuple[Any, ...]


class _Rehearsal(threading.local):
    missing: list[Wanted] | None = None
    subject = ""


rehearsal = _Rehearsal()
_left: dict[str, str] = {}
"""The titles of the kernels that are still to come, by their entries."""
_helpers: dict[str, subprocess.Popen[bytes]] = {}


def rehearse(subject: str, calls: Callable[[], object]) -> list[Wanted]:
    """Return the kernels that `calls` lacks. Meanwhile each kernel does nothing, and returns 1."""
    missing: list[Wanted] = []
    rehearsal.missing = missing
    rehearsal.subject = subject
    try:
        calls()
    finally:
        rehearsal.missing = None
    return missing


def _start_helper(share: list[Wanted]) -> subprocess.Popen[bytes]:
    quiet = subprocess.DEVNULL
    helper = subprocess.Popen([sys.executable, "-I", "-c", _HELPER], stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
    assert helper.stdin is not None
    with contextlib.suppress(OSError), helper.stdin as pipe:
        pipe.write(pickle.dumps(sys.path) + pickle.dumps(share))
    return helper


@contextlib.contextmanager
def compiling(missing: list[Wanted], cores: int) -> Iterator[None]:
    """Have helpers take their turns of the kernels, which are listed in the order of their use."""
    wanted = list({kernel.entry: kernel for kernel in missing}.values())
    _left.update({kernel.entry: kernel.title for kernel in wanted})
    processes = min(len(wanted), cores, 1 + _MOST_HELPERS)
    started = []
    if processes > 1 and cache.is_writable():
        for turn in range(1, processes):
            with contextlib.suppress(OSError):  # then this process compiles them all
                started.append(_start_helper(wanted[turn::processes]))
                _helpers.update({kernel.entry: started[-1] for kernel in wanted[turn::processes]})
    try:
        yield
    finally:
        for kernel in wanted:
            _left.pop(kernel.entry, None)
            _helpers.pop(kernel.entry, None)
        for helper in started:
            helper.kill()
            helper.wait()


def fetch(entry: str, title: str) -> bytes | None:
    """Return a kernel from the cache, or from the helper that is at it. None means that the caller must compile it."""
    title = _left.pop(entry, title)
    payload = cache.read(entry)
    if payload is not None:
        return payload
    more = f"{len(_left)} more to come" if _left else "the last"
    logging.getLogger("fadeq").warning("fadeq: compiling %s (%s); later runs will reuse it", title, more)
    helper = _helpers.get(entry)
    while payload is None and helper is not None and helper.poll() is None:
        time.sleep(_POLL_SECONDS)
        payload = cache.read(entry)
    return payload or cache.read(entry)


def serve() -> None:
    """Be a helper."""
    gc.set_threshold(200_000)  # compiling makes many objects and little garbage
    for kernel in pickle.load(sys.stdin.buffer):
        getattr(importlib.import_module(kernel.module), kernel.function).dispatcher.compile(kernel.signature)
