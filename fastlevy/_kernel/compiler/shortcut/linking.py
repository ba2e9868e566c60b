"""Optimise a kernel once, with its helpers inside it.

Numba optimises every function that it compiles and turns it into machine code, and does so again
in each caller. For a kernel with dozens of helpers, that is most of the wait.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary

from fastlevy._kernel.compiler.intrinsics import WIDE_VECTORS
from fastlevy._kernel.compiler.shortcut.self_check import HAS_NEW_PASSES

_MANGLED, _ENVIRONMENT = "_ZN", "_ZN08NumbaEnv"  # how the names of Numba's symbols start
_COUNTS = {"NRT_incref", "NRT_decref"}


def _compiled_in(module: Any) -> list[Any]:
    """Return the functions of a module that Numba made of Python's."""
    return [each for each in module.functions if each.name.startswith(_MANGLED) and not each.is_declaration]


class _Library(JITCodeLibrary):
    """What helpers and kernels share."""

    is_wide = False  # whether it asks for the widest vectors
    _counts_references = False
    _shared_module: Any

    def add_ir_module(self, ir_module: Any) -> None:
        """Take the code. A helper's loop is vectorised where it is inlined, so callers inherit its width."""
        self.is_wide |= any(getattr(library, "is_wide", False) for library in self._linking_libraries)
        self._counts_references |= bool(_COUNTS & ir_module.globals.keys())
        for function in _compiled_in(ir_module):
            self.is_wide |= WIDE_VECTORS in function.attributes
            if self.is_wide:
                set.add(function.attributes, WIDE_VECTORS)  # llvmlite's own `add` knows no values
        super().add_ir_module(ir_module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        if self._counts_references:  # they are pruned best while a function is still short
            super()._optimize_functions(module)

    def _link_into(self, module: Any) -> None:
        """Add each helper that this code reaches, once, and then whatever else those call."""
        reached = list(dict.fromkeys(self._linking_libraries))
        for library in reached:
            if isinstance(library, HelperLibrary):
                reached += [new for new in dict.fromkeys(library._linking_libraries) if new not in reached]
                module.link_in(library._final_module, preserve=True)
        for library in reached:
            if hasattr(library, "_reload_init"):  # older Numbas keep it elsewhere
                self._reload_init.update(library._reload_init)
            if not isinstance(library, HelperLibrary):
                module.link_in(library._get_module_for_linking(), preserve=True)


class HelperLibrary(_Library):
    """Code that never runs by itself, and waits to be linked into its callers."""

    def add_ir_module(self, ir_module: Any) -> None:
        """Take the code. Unless it is to be inlined it never is, which spares a second optimisation."""
        for function in _compiled_in(ir_module):
            if "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def finalize(self) -> None:
        """Let the optimiser drop the pointer to Python's globals, which no helper uses."""
        for variable in self._final_module.global_variables:
            if variable.name.startswith(_ENVIRONMENT):
                variable.linkage = Linkage.internal
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """Return the helper with all that it calls, for a function that Numba compiles in its own way."""
        if self._shared_module is None:
            self._shared_module = self._final_module.clone()
            self._link_into(self._shared_module)
            for function in _compiled_in(self._shared_module):
                function.linkage = Linkage.linkonce_odr
        return self._shared_module


class KernelLibrary(_Library):
    """A kernel that keeps its helpers to itself, so that no symbol of theirs can clash with another's."""

    def finalize(self) -> None:
        """Link, optimise and make machine code."""
        self._codegen._check_llvm_bugs()
        module = self._final_module
        own = {function.name for function in _compiled_in(module)}
        self._link_into(module)
        for function in _compiled_in(module):
            if function.name not in own:
                function.linkage = Linkage.internal
        if _COUNTS & {function.name for function in module.functions} or not HAS_NEW_PASSES:
            self._optimize_final_module()
        else:  # Numba's cheap first pass, on code that had no function passes, would spoil the vectorisation
            passes, builder = self._codegen._module_pass_manager()
            passes.run(module, builder)
        module.verify()
        self._finalize_final_module()
