"""Numba's compiler as our own code needs it: fewer passes, and the libraries of `linking`."""

from types import CodeType
from typing import Any

from numba.core import typed_passes, untyped_passes

from fastlevy._kernel.compiler import plain
from fastlevy._kernel.compiler.shortcut.linking import HelperLibrary, KernelLibrary
from fastlevy._kernel.compiler.shortcut.operators import DirectExtremes, DirectLowering, RememberingTyper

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


def wrappers(from_python: bool) -> dict[str, bool]:
    """Return the options that leave out the entries that a function does not need."""
    return {"no_cpython_wrapper": not from_python, "no_cfunc_wrapper": True}


class Compiler(plain.Compiler):
    """Compiles any function, with all of Numba's passes, into a library that keeps its callees to itself."""

    _library: type = KernelLibrary

    def compile_extra(self, func: Any) -> Any:
        """Compile a function."""
        self.state.library = self._library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class KernelCompiler(Compiler):
    """Compiles one of our own kernels."""

    def define_pipelines(self) -> list[Any]:
        """Return the one pipeline."""
        self.state.typingctx = RememberingTyper(self.state.typingctx)
        is_flat = not any(isinstance(item, CodeType) for item in self.state.func_id.code.co_consts)
        unused = _UNUSED | _FOR_INNER_FUNCTIONS if is_flat else _UNUSED
        if not self.state.flags.nrt:
            unused = unused | _FOR_REFERENCES
        (passes,) = super().define_pipelines()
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
