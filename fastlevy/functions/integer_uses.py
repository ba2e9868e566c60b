"""Find where a user's function takes an integer as a real number, so that a float can stand for it."""

import math
import operator
from typing import Any

import numpy as np
from numba import types

from fastlevy._kernel.compiler.statements import Body, Statement, Variable, form
from fastlevy.functions.integer_sizes import POWERS

_SIGNED = (operator.add, operator.sub, operator.neg, abs)
_GATHERINGS = ("copy", "phi", "build_tuple", "build_list")


def is_real(kind: Any) -> bool:
    """Return whether a type is a float or a complex number, or holds those."""
    return isinstance(getattr(kind, "dtype", kind), types.Float | types.Complex)


def _is_mathematical(function: Any) -> bool:
    """Return whether a function has the same value for an integer as for the equal float."""
    if function in (math.ldexp, np.ldexp, operator.getitem):
        return False
    is_of_numbers = getattr(function, "__module__", None) in ("math", "_operator")
    return is_of_numbers or isinstance(function, np.ufunc) or function in (float, np.float64, min, max, pow)


def is_index(body: Body, use: Statement, variable: Variable) -> bool:
    """Return whether a statement takes a variable as its subscript."""
    function, operands = body.operation(use)
    return function in (operator.getitem, operator.setitem) and operands[1].name == variable.name


def is_integer(body: Body, variable: Variable) -> bool:
    """Return whether a variable is an int64 or a truth value."""
    return body.type_of(variable) in (types.int64, types.boolean)


def _takes_a_real(body: Body, use: Statement, variable: Variable, returns_reals: bool) -> bool:
    """Return whether a statement does the same with a float as with the equal integer."""
    function, operands = body.arithmetic(use)
    if isinstance(body.type_of(variable), types.BaseTuple):  # most uses need its items to be of one type
        function = None
    if function in (bool, operator.not_):
        return True
    if function is operator.setitem:
        return is_real(body.type_of(operands[0])) and not is_index(body, use, variable)
    if function == "list.append" and is_real(body.type_of(use.value.func).this):
        return True
    if function in (*POWERS, math.pow, np.power) and operands[1].name == variable.name:
        return False  # a real exponent gives other bits
    if _is_mathematical(function):
        kinds = [body.type_of(each) for each in (use.target, *operands)]
        return any(is_real(kind) and not isinstance(kind, types.Sequence) for kind in kinds)
    if form(use) in ("phi", "copy", "build_list"):
        return is_real(body.type_of(use.target))
    return form(use) == "cast" and returns_reals


def _carrier(body: Body, use: Statement, variable: Variable, is_exact: bool) -> Variable | None:
    """Return the variable to which a statement hands a value on, as into a list or out of it."""
    function, operands = body.arithmetic(use)
    if function == "list.append":
        return body.source(use.value.func).value.value
    if function is operator.setitem:  # Numba makes `np.array([...])` so, and gives it its items' type
        maker = body.operation(body.source(operands[0]))[0]
        return operands[0] if getattr(maker, "__name__", "").endswith("empty_inferred") else None
    if function in (operator.getitem, sum):
        is_handed = isinstance(body.type_of(variable), types.List)
    elif function in _SIGNED:
        is_handed = is_exact and is_integer(body, variable) and is_integer(body, use.target)
    else:
        is_handed = function is np.array or form(use) in _GATHERINGS
    return use.target if is_handed else None


def ends_as_real(
    body: Body, use: Statement, variable: Variable, *, is_exact: bool, returns_reals: bool
) -> bool:
    """Return whether a value is taken as a real, at once or wherever it is handed on to.

    One that `is_exact` as a float may also go through sums on its way, since those can widen it again.
    """
    waiting, seen = [(use, variable)], set()
    while waiting:
        use, variable = waiting.pop()
        if _takes_a_real(body, use, variable, returns_reals) or (
            form(use) == "getattr" and use.value.attr == "append"
        ):
            continue
        if (carrier := _carrier(body, use, variable, is_exact)) is None:
            return False
        if carrier.name not in seen:
            seen.add(carrier.name)
            waiting += [(other, carrier) for other in body.uses[carrier.name]]
    return True
