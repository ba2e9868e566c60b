"""Put our own functions behind `math.*`, `numpy.*`, `**` and `@` in a user's code.

The C library's are scalar calls, which keep a loop over paths from vectorising. BLAS would start
threads inside ours, refuses integers, and sums in an order that depends on the CPU.
"""

import functools
import math
import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import compiler, ir, ir_utils, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass

from fastlevy._kernel import elementary, libm, matrices, trigonometry
from fastlevy._kernel.jit import inline, inline_by_type
from fastlevy._kernel.pipeline import WholeCompiler
from fastlevy._kernel.states import as_floats, each

_EXACT_POWERS = (2.0, 1.0, 0.5, -1.0)  # LLVM turns these into single instructions


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Integer) or kind == types.float64


def _is_vector(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.ndim > 0


def _unary(original: Any, ours: Any) -> Any:
    """Return a stand-in for a function of one argument, which leaves other types to the original."""

    def stand_in(x: Any) -> Any:
        raise NotImplementedError

    @inline_by_type(stand_in)
    def choose(x: Any) -> Any:
        if _is_number(x):
            return lambda x: ours(np.float64(x))
        if _is_vector(x) and original not in vars(math).values():
            return lambda x: each(ours, as_floats(x))
        return lambda x: original(x)

    stand_in.__name__ = stand_in.__qualname__ = original.__name__
    return stand_in


def _power(original: Any, *, takes_arrays: bool) -> Any:
    def power(x: Any, y: Any) -> Any:
        raise NotImplementedError

    @inline_by_type(power)
    def choose(x: Any, y: Any) -> Any:
        if _is_number(x) and y == types.float64:
            return lambda x, y: libm.power(np.float64(x), y)
        if takes_arrays and _is_vector(x) and y == types.float64:
            return lambda x, y: each(libm.power, as_floats(x), y)
        return lambda x, y: original(x, y)

    return power


@functools.lru_cache(maxsize=None, typed=True)
def _fixed_power(exponent: float) -> Any:
    """Return x ** exponent for arrays too by multiplication, where NumPy's loop would call libm."""
    raised = inline(lambda x: x**exponent)

    def power(x: Any, y: Any) -> Any:
        raise NotImplementedError

    @inline_by_type(power)
    def choose(x: Any, y: Any) -> Any:
        return (lambda x, y: each(raised, as_floats(x))) if _is_vector(x) else lambda x, y: x**exponent

    return power


@inline
def _inner(a: Any, b: Any) -> float:
    if a.size != b.size:
        raise ValueError("the shapes in a matrix product do not match")
    return matrices.dot(a, b)


def _product(original: Any) -> Any:
    def product(a: Any, b: Any) -> Any:
        raise NotImplementedError

    @inline_by_type(product)
    def choose(a: Any, b: Any) -> Any:
        is_real = all(isinstance(k, types.Array) and _is_number(k.dtype) for k in (a, b))
        ranks = (a.ndim, b.ndim) if is_real and (_is_vector(a) or _is_vector(b)) else None
        if ranks == (1, 1):
            return lambda a, b: _inner(as_floats(a), as_floats(b))
        if ranks == (2, 1):
            return lambda a, b: matrices.product(as_floats(a), as_floats(b))
        if ranks == (1, 2):
            return lambda a, b: matrices.product(as_floats(b.T), as_floats(a))
        return lambda a, b: original(a, b)

    return product


_OURS = {
    "sin": trigonometry.sin,
    "cos": trigonometry.cos,
    "exp": elementary.exp,
    "log": libm.log,
    "tanh": libm.tanh,
}
# By the original and its count of arguments.
_STAND_INS = {
    **{
        (getattr(m, name), 1): _unary(getattr(m, name), ours)
        for name, ours in _OURS.items()
        for m in (math, np)
    },
    **{(f, 2): _power(f, takes_arrays=True) for f in (operator.pow, pow, np.power)},
    **{(f, 2): _power(f, takes_arrays=False) for f in (operator.ipow, math.pow)},
    **{(f, 2): _product(f) for f in (operator.matmul, np.dot)},
}


def _stand_in(function_ir: Any, expression: Any, has_arrays: bool) -> tuple[Any, list[Any]]:
    """Return what should be called in place of an expression, or None, and its arguments."""
    if expression.op in ("binop", "inplace_binop"):
        original, operands = expression.fn, [expression.lhs, expression.rhs]
    elif expression.op == "call" and not expression.kws and expression.vararg is None:
        original, operands = _known_value(function_ir, expression.func), expression.args
    else:
        return None, []
    found = next(
        (f for (key, count), f in _STAND_INS.items() if key is original and count == len(operands)), None
    )
    if found is not None and found.__name__ == "power":
        exponent = _known_value(function_ir, operands[1])
        if isinstance(exponent, int) or (isinstance(exponent, float) and exponent in _EXACT_POWERS):
            found = _fixed_power(exponent) if has_arrays and original is operator.pow else None
    return found, operands


def _known_value(function_ir: Any, variable: Any) -> Any:
    """Return the constant, global or module attribute that a variable holds, or None."""
    definition = ir_utils.guard(ir_utils.get_definition, function_ir, variable)
    if isinstance(definition, ir.Const | ir.Global | ir.FreeVar):
        return definition.value
    if isinstance(definition, ir.Expr) and definition.op == "getattr":
        owner = _known_value(function_ir, definition.value)
        return getattr(owner, definition.attr, None) if isinstance(owner, type(math)) else None
    return None


@register_pass(mutates_CFG=False, analysis_only=False)
class _Substitution(FunctionPass):
    _name = "fastlevy_substitution"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        has_arrays = any(isinstance(kind, types.Array) for kind in state.args)
        for block in state.func_ir.blocks.values():
            for statement in list(block.find_insts(ir.Assign)):
                if isinstance(statement.value, ir.Expr):
                    found, operands = _stand_in(state.func_ir, statement.value, has_arrays)
                    if found is not None:
                        place = statement.loc
                        name = block.scope.make_temp(place)
                        block.body.insert(
                            _position(block, statement),
                            ir.Assign(ir.Global(found.__name__, found, place), name, place),
                        )
                        statement.value = ir.Expr.call(name, operands, (), place)
        state.typingctx.refresh()  # for a stand-in made just now
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


def _position(block: Any, statement: Any) -> int:
    return next(k for k, other in enumerate(block.body) if other is statement)


class SubstitutingCompiler(WholeCompiler):
    """Numba's usual pipeline, with the substitution before the types are inferred."""

    def define_pipelines(self) -> list[Any]:
        """Return the one pipeline."""
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Substitution, untyped_passes.InlineInlinables)
        passes.finalize()
        return [passes]
