"""What fadeq takes from numba's private parts. Each only saves time, and is left out if numba has moved it.

`numba.core.cgutils` is not among them: numba's guide to extensions is built on it.
"""

import functools
import importlib
import logging
from collections.abc import Callable
from typing import Any


def _has(module: str, *paths: str) -> bool:
    """Return whether a module of numba.core has each of these dotted names."""
    try:
        found = importlib.import_module(f"numba.core.{module}")
        for path in paths:
            functools.reduce(getattr, path.split("."), found)
    except (ImportError, AttributeError):
        return False
    return True


def _sets_fields() -> bool:
    """Return whether numba's libraries still have the fields that `deferred.py` reads."""
    codegen = importlib.import_module("numba.core.codegen")
    try:
        names = set(codegen.CPUCodeLibrary.__init__.__code__.co_names)
    except AttributeError:
        return False
    return {"_linking_libraries", "_final_module"} <= names


def _deferred() -> dict[str, Any]:
    hooks = ("finalize", "_finalize_specific", "_get_module_for_linking")
    if not (_has("codegen", *(f"JITCodeLibrary.{hook}" for hook in hooks)) and _has("compiler", "Compiler")):
        return {}
    if not _has("codegen", "JITCPUCodegen._add_module") or not _sets_fields():
        return {}
    from fadeq.jit.deferred import DeferringCompiler

    return {"pipeline_class": DeferringCompiler}


def _attribute_template() -> Any:
    """Return the class that types all the fields of a packed tuple at once, or None."""
    if not _has("typing.templates", "AttributeTemplate.resolve"):
        return None
    return importlib.import_module("numba.core.typing.templates").AttributeTemplate


DEFERRED = _deferred()
NO_RUNTIME = {"_nrt": False} if _has("cpu", "CPUTargetOptions._nrt") else {}
"""Kernels allocate nothing, so they can do without reference counts, which are atomic and slow."""
RUNTIME = dict.fromkeys(NO_RUNTIME, True)
"""numba asks for them wherever a function returns an array."""
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, **NO_RUNTIME}
INLINED = {"forceinline": True, **DEFERRED, **OPTIONS}
ATTRIBUTE_TEMPLATE = _attribute_template()


@functools.cache
def _say_uncached() -> None:
    logging.getLogger("fadeq").warning("fadeq: with this version of numba, each run compiles its kernels anew")


def attach_cache(dispatcher: Any, function: Callable[..., Any], title: str) -> Any:
    """Keep a kernel on disk. numba's public cache is no way out, since it would miss a change in a step."""
    needed = (
        bool(NO_RUNTIME),
        hasattr(dispatcher, "_cache"),
        _has("caching", "NullCache.load_overload", "NullCache.save_overload"),
        _has("compiler", "CompileResult._rebuild", "CompileResult._reduce"),
        _has("serialize", "dumps"),
    )
    if not all(needed):
        _say_uncached()
        return None
    from fadeq.jit.kernel_cache import KernelCache

    dispatcher._cache = KernelCache(function, title.format("this code"))
    return dispatcher._cache
