"""How a reader, deep inside loading a scenario, tells whoever is watching how far it has come."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_WATCHER: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)


@contextlib.contextmanager
def watching(callback: Callable[[float], None] | None) -> Iterator[None]:
    token = _WATCHER.set(callback)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def report(fraction: float) -> None:
    if callback := _WATCHER.get():
        callback(min(1.0, fraction))
