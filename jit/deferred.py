"""A compiler for steps that leaves linking, optimisation and machine code to the kernel that calls them.

numba would do all three for every step, and again for every step that encloses it, which slows compiling.
This overrides some of its private hooks; `internals.py` checks that they are there.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    _own: Any
    """The step's own code, without that of the steps that it calls."""
    _whole: Any = None

    def finalize(self) -> None:
        """Keep a copy for callers to link, then tell LLVM that the functions' machine code is made elsewhere."""
        self._own = self._final_module.clone()
        for function in self._own.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.weak_odr
        for function in self.get_defined_functions():
            function.linkage = Linkage.available_externally
        self._codegen._add_module(self._final_module)
        self._finalize_specific()
        self._finalized = True

    def _add_in_order(self, libraries: dict[Any, None]) -> None:
        """Add all that this step calls, and then itself."""
        for library in self._linking_libraries:
            if isinstance(library, _Library) and library not in libraries:
                library._add_in_order(libraries)
            libraries.setdefault(library)
        libraries.setdefault(self)

    def _get_module_for_linking(self) -> Any:
        """Link callers first, since LLVM leaves out what nothing has asked for yet."""
        if self._whole is None:
            libraries: dict[Any, None] = {}
            self._add_in_order(libraries)
            self._whole = self._own.clone()
            for library in reversed(list(libraries)[:-1]):
                module = library._own if isinstance(library, _Library) else library._get_module_for_linking()
                self._whole.link_in(module, preserve=True)
            for function in self._whole.functions:
                if not function.is_declaration and function.linkage == Linkage.weak_odr:
                    function.linkage = Linkage.linkonce_odr
        return self._whole


class DeferringCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, library or _Library(target.codegen(), "step"), *rest)
