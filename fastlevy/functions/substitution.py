"""Put our own functions behind `math.*`, `numpy.*`, `**` and `@` in a user's code.

The C library's are scalar calls, which keep a loop over paths from vectorising. BLAS would start
threads inside ours, refuses integers, and sums in an order that depends on the CPU.
"""

import enum
import functools
import math
import operator
from typing import Any

import numpy as np
from numba import types

from fastlevy._kernel.compiler.jit import inline, inline_by_type
from fastlevy._kernel.compiler.statements import Body, looked_up
from fastlevy._kernel.maths import elementary, libm, lookup, matrices, trigonometry
from fastlevy._kernel.maths.states import as_floats, each

_EXACT_POWERS = (2.0, 1.0, 0.5, -1.0)  # LLVM turns these into single instructions
MOST_SQUARED = 2**16  # the largest whole exponent for which Numba multiplies, and does not call libm


class Maths(enum.IntEnum):
    """Which functions are ours. Their last digits are not the C library's, so old files take fewer."""

    NONE = 0
    BASIC = 1  # those of `_BASIC`, powers, products and `numpy.interp`
    ALL = 2


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Integer) or kind == types.float64


def _is_vector(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.ndim > 0


def _standing_for(original: Any, stand_in: Any) -> Any:
    stand_in.stands_for = original
    return stand_in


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
    return _standing_for(original, stand_in)


def _binary(original: Any, ours: Any) -> Any:
    """Do `_unary` for a function of two numbers."""

    def stand_in(x: Any, y: Any) -> Any:
        raise NotImplementedError

    @inline_by_type(stand_in)
    def choose(x: Any, y: Any) -> Any:
        if _is_number(x) and _is_number(y):
            return lambda x, y: ours(np.float64(x), np.float64(y))
        return lambda x, y: original(x, y)

    stand_in.__name__ = stand_in.__qualname__ = original.__name__
    return _standing_for(original, stand_in)


def interp(x: Any, knots: Any, values: Any) -> Any:
    """Stand in for `numpy.interp`, which in Numba makes arrays even for one point."""
    raise NotImplementedError


@inline_by_type(_standing_for(np.interp, interp))
def _interp(x: Any, knots: Any, values: Any) -> Any:
    are_rows = all(
        isinstance(k, types.Array) and k.ndim == 1 and _is_number(k.dtype) for k in (knots, values)
    )
    if _is_number(x) and are_rows:
        ours = lookup.interp_in_fixed if knots == values == lookup.FIXED else lookup.interp
        return lambda x, knots, values: ours(np.float64(x), knots, values)
    return lambda x, knots, values: np.interp(x, knots, values)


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

    return _standing_for(original, power)


@functools.lru_cache(maxsize=None, typed=True)
def fixed_power(exponent: float) -> Any:
    """Return x ** exponent for arrays too by multiplication, where NumPy's loop would call libm."""
    # Numba would raise at a negative whole power of 0.
    is_inverse, size = isinstance(exponent, int) and -MOST_SQUARED <= exponent < 0, abs(exponent)
    raised = inline((lambda x: 1 / x**size) if is_inverse else lambda x: x**exponent)

    def power(x: Any, y: Any) -> Any:
        raise NotImplementedError

    @inline_by_type(power)
    def choose(x: Any, y: Any) -> Any:
        if _is_vector(x):
            return lambda x, y: each(raised, as_floats(x))
        return (lambda x, y: raised(x)) if isinstance(x, types.Float) else lambda x, y: x**exponent

    return _standing_for(operator.pow, power)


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

    return _standing_for(original, product)


def _by_name(stand_in: Any, *functions: Any) -> dict[Any, Any]:
    """Return the stand-ins for the namesakes of some functions in `math` and NumPy."""
    return {
        original: stand_in(original, ours)
        for ours in functions
        for original in (
            getattr(math, ours.__name__),
            getattr(np, ours.__name__.replace("atan", "arctan"), None),
        )
        if original
    }


# By the count of arguments, and the original.
_BASIC = {
    1: _by_name(_unary, trigonometry.sin, trigonometry.cos, elementary.exp, libm.log, libm.tanh),
    2: {
        **{f: _power(f, takes_arrays=True) for f in (operator.pow, pow, np.power)},
        **{f: _power(f, takes_arrays=False) for f in (operator.ipow, math.pow)},
        **{f: _product(f) for f in (operator.matmul, np.dot)},
    },
    3: {np.interp: interp},
}
_FURTHER = {
    1: _by_name(_unary, libm.atan, libm.erf, libm.log1p, libm.expm1, libm.sinh, libm.cosh),
    2: _by_name(_binary, libm.atan2, libm.hypot),
}
_STAND_INS = {
    Maths.NONE: {},
    Maths.BASIC: _BASIC,
    Maths.ALL: {count: table | _FURTHER.get(count, {}) for count, table in _BASIC.items()},
}
FURTHER_NAMES = frozenset(original.__name__ for table in _FURTHER.values() for original in table)


def substitute(body: Body, maths: Maths) -> None:
    """Put the stand-ins in, before the types are inferred."""
    stand_ins = _STAND_INS[maths]
    has_arrays = any(isinstance(kind, types.Array) for kind in body.argument_types)
    for statement in body.statements:
        original, operands = body.operation(statement)
        found = None if body.keywords(statement) else looked_up(stand_ins.get(len(operands), {}), original)
        if found is not None and found.__name__ == "power":
            exponent = body.constant(operands[1])
            if isinstance(exponent, int) or (isinstance(exponent, float) and exponent in _EXACT_POWERS):
                found = fixed_power(exponent) if has_arrays and original is operator.pow else None
        if found is not None:
            statement.value = body.invocation(statement, found, *operands)
