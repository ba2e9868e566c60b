"""Numba's compiler as our own code needs it: fewer passes, and the libraries of `linking`."""

import contextlib
import gc
from collections.abc import Iterator
from types import CodeType
from typing import Any

from numba.core import compiler, typed_passes, untyped_passes

from fastlevy._kernel import notice
from fastlevy._kernel.linking import HelperLibrary, KernelLibrary
from fastlevy._kernel.shortcuts import DirectExtremes, DirectLowering, RememberingTyper

# Our code has no `with` block, `literally`, `literal_unroll`, `isinstance` or array expression to fuse.
_UNUSED = {
    untyped_passes.WithLifting,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,  # `DirectLowering` stands in for it
    typed_passes.DumpParforDiagnostics,
}
_FOR_INNER_FUNCTIONS = {untyped_passes.InlineClosureLikes, untyped_passes.MakeFunctionToJitFunction}
_FOR_REFERENCES = {typed_passes.IRLegalization}  # it marks the end of each variable, to release it there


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


class WholeCompiler(compiler.Compiler):
    """Compiles any function, with all of Numba's passes, into a library that keeps its callees to itself."""

    _library: type = KernelLibrary

    def __init__(self, *args: Any) -> None:
        with _uncollected():  # the first imports most of Numba
            super().__init__(*args)

    def compile_extra(self, func: Any) -> Any:
        """Compile a function."""
        self.state.library = self._library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        with notice.compiling(), _uncollected():
            return super().compile_extra(func)


class KernelCompiler(WholeCompiler):
    """Compiles one of our own kernels."""

    def define_pipelines(self) -> list[Any]:
        """Return the one pipeline."""
        self.state.typingctx = RememberingTyper(self.state.typingctx)
        is_flat = not any(isinstance(item, CodeType) for item in self.state.func_id.code.co_consts)
        unused = _UNUSED | _FOR_INNER_FUNCTIONS if is_flat else _UNUSED
        if not self.state.flags.nrt:
            unused = unused | _FOR_REFERENCES
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(DirectLowering, typed_passes.NativeLowering)
        passes.add_pass_after(DirectExtremes, untyped_passes.InlineInlinables)
        passes.passes = [(kind, text) for kind, text in passes.passes if kind not in unused]
        passes.finalize()
        return [passes]


class HelperCompiler(KernelCompiler):
    """Compiles a helper as far as LLVM's intermediate code."""

    _library = HelperLibrary

    def compile_extra(self, func: Any) -> Any:
        """Compile a function."""
        self.state.flags.no_compile = True
        return super().compile_extra(func)
