"""The ways to mark a function for compiling: steps, which compiled code calls, and kernels, which Python calls."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numba
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from fadeq.jit import internals
from fadeq.model.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array: compiled code changes its fields in place."""

u64: Callable[[Any], int] = numba.uint64
"""Unsigned values shift logically, and index without a test for negatives."""
i64: Callable[[Any], int] = numba.int64

_OPTIONS = {"error_model": "numpy", **internals.NO_RUNTIME}
INLINED = {"forceinline": True, **internals.DEFERRED, **_OPTIONS}


def step(function: F) -> F:
    """Make a function callable from compiled code, where it is always inlined."""
    return register_jitable(**INLINED)(function)


def shared_step(function: F) -> F:
    """Like `step`, but left out of line: for what several kernels call, and for what seldom runs."""
    return register_jitable(**INLINED | {"forceinline": False})(function)


def by_type(variants: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Return a step that is resolved at compile time, by the class of its first argument, a named tuple."""

    def chosen(first: Any, *rest: Any) -> Any:
        raise TypeError("this step runs only in compiled code")

    def choose(first: Any, *rest: Any) -> Callable[..., Any]:
        variant = variants[first.instance_class]
        return lambda first, *rest: variant(first, *rest)

    overload(chosen, strict=False, jit_options=INLINED)(choose)
    return chosen


def by_number(variants: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """Return a step of (number, argument) that calls variants[number](argument), chosen as it runs."""
    first = variants[0]
    if len(variants) == 1:
        return step(lambda number, argument: first(argument))
    others = by_number(variants[1:])
    return step(lambda number, argument: first(argument) if number == 0 else others(number - 1, argument))


def _needs_compiling(*arguments: Any) -> None:
    raise InputError("NUMBA_DISABLE_JIT: the simulator exists only as compiled code; unset this variable")


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    if numba.config.DISABLE_JIT:
        return _needs_compiling  # type: ignore[return-value]
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    internals.attach_cache(dispatcher, function)
    return dispatcher
