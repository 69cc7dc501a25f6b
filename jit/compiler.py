"""The ways to mark a function for compiling: steps, which compiled code calls, and kernels, which Python calls."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from fadeq.jit import ahead, internals
from fadeq.jit.internals import INLINED
from fadeq.jit.packed import Packed, is_named_tuple
from fadeq.model import cache
from fadeq.model.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array: compiled code changes its fields in place."""

u64: Callable[[Any], int] = numba.uint64
"""Unsigned values shift logically, and index without a test for negatives."""
i64: Callable[[Any], int] = numba.int64


def step(function: F) -> F:
    """Make a function callable from compiled code, where it is always inlined."""
    return register_jitable(**INLINED)(function)


def shared_step(function: F) -> F:
    """Like `step`, but left out of line: for what several kernels call, and for what seldom runs."""
    return register_jitable(**INLINED | {"forceinline": False})(function)


def _chosen_by_first(choose: Callable[[Any], Callable[..., Any]]) -> Callable[..., Any]:
    """Return a step that is resolved at compile time: `choose` takes the type of its first argument."""

    def chosen(first: Any, *rest: Any) -> Any:
        raise TypeError("this step runs only in compiled code")

    overload(chosen, strict=False, jit_options=INLINED)(lambda first, *rest: choose(first))
    return chosen


def by_type(variants: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Return a step that is resolved at compile time, by the class of its first argument, a named tuple."""

    def for_class(kind: Any) -> Callable[..., Any]:
        variant = variants[kind.instance_class]
        return lambda first, *rest: variant(first, *rest)

    return _chosen_by_first(for_class)


def by_size(choose: Callable[[int], Callable[..., Any]]) -> Callable[..., Any]:
    """Return a step of (tuple, ...) that is resolved at compile time: it calls choose(len(tuple)) with the rest."""

    def for_size(size: Any) -> Callable[..., Any]:
        variant = choose(len(size))
        return lambda first, *rest: variant(*rest)

    return _chosen_by_first(for_size)


def by_number(variants: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """Return a step of (number, argument) that calls variants[number](argument), chosen as it runs."""
    first = variants[0]
    if len(variants) == 1:
        return step(lambda number, argument: first(argument))
    others = by_number(variants[1:])
    return step(lambda number, argument: first(argument) if number == 0 else others(number - 1, argument))


def _needs_compiling(*arguments: Any) -> None:
    raise InputError("NUMBA_DISABLE_JIT: the simulator exists only as compiled code; unset this variable")


class _Kernel:
    def __init__(self, function: Callable[..., Any], title: str) -> None:
        self.dispatcher = numba.njit(nogil=True, **internals.OPTIONS)(function)
        self._function = function
        self._title = title
        self._cache = internals.attach_cache(self.dispatcher, function, title)

    def _note_if_missing(self, arguments: list[Any], missing: list[ahead.Wanted]) -> None:
        signature = tuple(map(numba.typeof, arguments))
        if self._cache is None or signature in self.dispatcher.signatures:
            return
        entry = self._cache.entry(signature, self.dispatcher.targetctx.codegen())
        if not cache.has(entry):
            title = self._title.format(ahead.rehearsal.subject)
            missing.append(ahead.Wanted(title, entry, self._function.__module__, self._function.__name__, signature))

    def __call__(self, *arguments: Any) -> Any:
        packed = [Packed(value) if is_named_tuple(value) else value for value in arguments]
        if ahead.rehearsal.missing is None:
            return self.dispatcher(*packed)
        self._note_if_missing(packed, ahead.rehearsal.missing)
        return 1


def kernel(title: str) -> Callable[[F], F]:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    The user sees the title while it compiles, with {} standing for the code that it is for.
    """

    def compiled(function: F) -> F:
        return cast(F, _needs_compiling if numba.config.DISABLE_JIT else _Kernel(function, title))

    return compiled
