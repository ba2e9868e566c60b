"""Numba's compiler as our own code needs it: fewer passes, and the libraries of `linking`."""

import contextlib
import gc
from collections.abc import Iterator
from types import CodeType
from typing import Any

from numba.core import compiler, ir, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass

from fastlevy._kernel import notice
from fastlevy._kernel.intrinsics import maximum, minimum
from fastlevy._kernel.linking import HelperLibrary, KernelLibrary

# For `with` blocks, `literally`, `literal_unroll`, `isinstance` and the fusion of array expressions.
_UNUSED = {
    untyped_passes.WithLifting,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
    typed_passes.AnnotateTypes,
    typed_passes.DumpParforDiagnostics,
}
_FOR_INNER_FUNCTIONS = {untyped_passes.InlineClosureLikes, untyped_passes.MakeFunctionToJitFunction}


@register_pass(mutates_CFG=False, analysis_only=False)
class _DirectExtremes(FunctionPass):
    """Put intrinsics in place of `min` and `max`, which Numba would compile for each set of types."""

    _name = "fastlevy_direct_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for found in (statement.value for statement in block.find_insts(ir.Assign)):
                if isinstance(found, ir.Global) and (found.value is min or found.value is max):
                    found.value = minimum if found.value is min else maximum
        return True


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the garbage collector, which would walk the compiler's growing heap for a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class KernelCompiler(compiler.CompilerBase):
    """Compiles a kernel."""

    _library: type = KernelLibrary

    def compile_extra(self, func: Any) -> Any:
        """Compile a function."""
        self.state.library = self._library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        with notice.compiling(), _uncollected():
            return super().compile_extra(func)

    def define_pipelines(self) -> list[Any]:
        """Return the one pipeline."""
        is_flat = not any(isinstance(item, CodeType) for item in self.state.func_id.code.co_consts)
        unused = _UNUSED | _FOR_INNER_FUNCTIONS if is_flat else _UNUSED
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [(kind, text) for kind, text in passes.passes if kind not in unused]
        passes.add_pass_after(_DirectExtremes, untyped_passes.InlineInlinables)
        passes.finalize()
        return [passes]


class HelperCompiler(KernelCompiler):
    """Compiles a helper as far as LLVM's intermediate code."""

    _library = HelperLibrary

    def compile_extra(self, func: Any) -> Any:
        """Compile a function."""
        self.state.flags.no_compile = True
        return super().compile_extra(func)
