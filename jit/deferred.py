"""A compiler for steps that leaves optimisation and machine code to the kernel that calls them.

numba would do both for every step, and again for every step that encloses it, which doubles the time to compile.
This overrides two of its private hooks; `internals.py` checks that they are there.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        """Keep a copy for callers to link, then tell LLVM that the functions' machine code is made elsewhere."""
        self._finalized = True
        self._get_module_for_linking()
        for function in self.get_defined_functions():
            function.linkage = Linkage.available_externally
        super()._finalize_specific()


class DeferringCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, library or _Library(target.codegen(), "step"), *rest)
