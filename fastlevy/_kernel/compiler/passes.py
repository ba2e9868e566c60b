"""Passes that let Python code rewrite a user's function, before its types are inferred and after.

They are part of a function's meaning, so both routes run them, in a custom pipeline as Numba documents it.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numba
from numba.core import ir, ir_utils
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes, InlineInlinables

from fastlevy._kernel.compiler.route import route
from fastlevy._kernel.compiler.statements import Body, Statement, form


class Rewriter(Protocol):
    """What edits a function."""

    def before_typing(self, body: Body) -> None:
        """Edit a function in which a variable may still be assigned more than once."""

    def while_typing(self, untyped: Body, infer: Callable[[], Body]) -> None:
        """Edit a function, and call `infer` for its types. The last call follows the last edit."""


def rewritten(function: Any, rewriter: Rewriter, **options: Any) -> Any:
    """Jit a function through a rewriter. The function is marked with that, so pass a copy."""
    function.rewriter = rewriter
    return numba.njit(pipeline_class=_Compiler, **route.wrappers(from_python=True), **options)(function)


def is_rewritten(dispatcher: Any) -> bool:
    """Return whether `rewritten` made a jitted function."""
    return hasattr(dispatcher.py_func, "rewriter")


class _Pass(FunctionPass):
    def __init__(self) -> None:
        super().__init__()


def _keep_write(statement: Statement, live: set[str], live_or_shared: set[str], *_: Any) -> Statement:
    """Tell Numba's search for dead code that what a statement writes into is still needed."""
    if isinstance(statement, ir.SetItem):
        live_or_shared.add(statement.target.name)
    elif form(statement) == "inplace_binop":
        live_or_shared.add(statement.value.lhs.name)
    return statement


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inlining(_Pass):
    """Inlines comprehensions and inner functions, after which Numba would drop a write through a view."""

    _name = "fastlevy_inlining"

    def run_pass(self, state: Any) -> bool:
        hooks = ir_utils.remove_dead_extensions  # no other thread sees ours, since a pass holds Numba's lock
        before = dict(hooks)
        hooks.update(dict.fromkeys((ir.SetItem, ir.Assign), _keep_write))
        try:
            return bool(InlineClosureLikes().run_pass(state))
        finally:
            hooks.clear()
            hooks.update(before)


@register_pass(mutates_CFG=False, analysis_only=False)
class _BeforeTyping(_Pass):
    _name = "fastlevy_before_typing"

    def run_pass(self, state: Any) -> bool:
        state.func_id.func.rewriter.before_typing(Body(state))
        state.typingctx.refresh()  # for helpers made just now
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Typing(_Pass):
    _name = "fastlevy_typing"

    def run_pass(self, state: Any) -> bool:
        declared = state.return_type

        def infer() -> Body:
            state.return_type = declared
            state.typingctx.refresh()
            NopythonTypeInference().run_pass(state)
            return Body(state)

        state.func_id.func.rewriter.while_typing(Body(state), infer)
        return True


class _Compiler(route.Compiler):
    def define_pipelines(self) -> list[Any]:
        (passes,) = super().define_pipelines()
        passes.add_pass_after(_BeforeTyping, InlineInlinables)
        ours = {InlineClosureLikes: _Inlining, NopythonTypeInference: _Typing}
        passes.passes = [(ours.get(kind, kind), text) for kind, text in passes.passes]
        passes.finalize()
        return [passes]
