"""Compiled kernels on disk.

numba's own cache watches only the file that defines a function, and loads whatever it finds. This one is named by
every source file that a kernel can use, and each entry carries a checksum.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from fadeq.jit import ahead
from fadeq.model import cache


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any], title: str) -> None:
        self._title = title
        self._function = function
        self._sources = cache.source_digest(Path(function.__code__.co_filename).parent)

    def entry(self, signature: Any, codegen: Any) -> str:
        tools = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK, numba.config.OPT)
        key = repr((self._sources, self._function.__module__, tools, codegen.magic_tuple(), str(tuple(signature))))
        return f"kernel-{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Kernels use none of numba's runtime, so skip loading its registries, a third of start-up."""
        payload = ahead.fetch(self.entry(signature, context.codegen()), self._title)
        if payload is None:
            return None
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        cache.write(self.entry(signature, compiled.codegen), dumps(compiled._reduce()))
