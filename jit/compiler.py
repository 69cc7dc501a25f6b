"""How the kernels are compiled, and a cache of them that is safe to trust.

numba's own cache watches only the file that defines a function, and loads whatever it finds. This one is
named by every source file in the kernel's package and in this one, and each entry carries a checksum.
"""

import functools
import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from fadeq.jit.deferred import DeferringCompiler
from fadeq.model import cache

F = TypeVar("F", bound=Callable[..., Any])
Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array: compiled code changes its fields in place."""

u64: Callable[[Any], int] = numba.uint64
"""Unsigned values shift logically, and index without a test for negatives."""
i64: Callable[[Any], int] = numba.int64

# Kernels allocate nothing, so they can do without reference counts, which are atomic and slow.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
INLINED = {"forceinline": True, "pipeline_class": DeferringCompiler, **_OPTIONS}


def step(function: F) -> F:
    """Make a function callable from compiled code, where it is always inlined."""
    return register_jitable(**INLINED)(function)


def shared_step(function: F) -> F:
    """Like `step`, but left out of line: for what several kernels call."""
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


@functools.cache
def _source_digest(folder: Path) -> str:
    top = Path(__file__).parent.parent
    folders = {folder, top / "jit", top / "sim", top / "model"}  # kernels freeze constants from the model
    files = sorted({file for each in folders for file in each.rglob("*.py")})
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _SealedCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._sources = _source_digest(Path(function.__code__.co_filename).parent)

    def _name(self, signature: Any, codegen: Any) -> str:
        tools = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK, numba.config.OPT)
        key = repr((self._sources, tools, codegen.magic_tuple(), str(signature)))
        return f"kernel-{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Kernels use none of numba's runtime, so skip loading its registries, a third of start-up."""
        payload = cache.read(self._name(signature, context.codegen()))
        if payload is None:
            logging.getLogger("fadeq").warning("fadeq: compiling a kernel; later runs will reuse it")
            return None
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        cache.write(self._name(signature, compiled.codegen), dumps(compiled._reduce()))


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher._cache = _SealedCache(function)
    return dispatcher
