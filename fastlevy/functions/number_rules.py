"""Make a user's powers, divisions and unset variables give NumPy's infinity or NaN, or Python's error."""

import math
import operator
from typing import Any

import numpy as np
from numba import types

from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.compiler.statements import Body, Statement, form, variables_read
from fastlevy.functions import guards
from fastlevy.functions.integer_sizes import POWERS
from fastlevy.functions.substitution import MOST_SQUARED, fixed_power


def _holds(kind: Any, of: Any) -> bool:
    """Return whether a type is of a class, or is an array of such."""
    return isinstance(kind.dtype if isinstance(kind, types.Array) else kind, of)


@inline
def _whole_power(x: Any, n: Any) -> Any:
    """Return xⁿ with the bits that Numba gives it."""
    return 1 / x**-n if -MOST_SQUARED <= n < 0 else x**n


def invert_powers(body: Body, statement: Statement) -> None:
    """Have a negative power of 0.0 be infinite, where Numba would raise, and refuse one of integer arrays."""
    function, operands = body.arithmetic(statement)
    if function not in (*POWERS, math.pow, np.power) or len(operands) != 2:
        return
    (base, exponent), result = map(body.type_of, operands), body.type_of(statement.target)
    known = body.whole_constant(operands[1])
    if not _holds(exponent, types.Integer) or (known is not None and known >= 0):
        return
    if _holds(result, types.Integer):
        reason = "NumPy takes no negative power of integers; make the base a float, as in 2.0**k"
        body.require(statement, reason, guards.has_no_negative, operands[1])
    elif isinstance(result, types.Float) and function is not np.power:
        real = operands[0] if base == result else body.call(statement, np.float64, operands[0])
        if known is None:
            body.replace(statement, _whole_power, real, body.call(statement, np.int64, operands[1]))
        else:
            body.replace(statement, fixed_power(known), real, operands[1])
    elif form(statement) == "binop" and _holds(result, types.Float):
        if known is None:
            body.replace(statement, np.power, *operands)
        else:
            body.replace(statement, fixed_power(known), *operands)


def check_divisors(body: Body, statement: Statement) -> None:
    """Raise at an integer's division by zero, for which Numba would give 0."""
    function, operands = body.arithmetic(statement)
    is_of_integers = all(isinstance(body.type_of(v), types.Integer | types.Boolean) for v in operands)
    is_division = function in (operator.floordiv, operator.mod, divmod)
    if is_division and is_of_integers and not body.whole_constant(operands[1]):
        body.require(statement, "an integer is divided by zero; test the divisor first", bool, operands[1])


def check_ranges(body: Body, statement: Statement) -> None:
    """Raise at a fraction in `range`, which Numba would cut off. An integer of `args` may be a float."""
    function, operands = body.operation(statement)
    for operand in operands if function is range else ():
        if isinstance(body.type_of(operand), types.Float):
            body.require(statement, "range takes no fraction; round it with int", guards.is_whole, operand)


def mark_unset(body: Body, statement: Statement) -> None:
    """Have a float that a branch leaves without a value be NaN, where Numba would make it 0."""
    if form(statement) == "phi" and body.type_of(statement.target) == types.float64:
        values, known = statement.value.incoming_values, variables_read(statement)
        for k, label in enumerate(statement.value.incoming_blocks):
            if not any(values[k] is variable for variable in known):
                values[k] = body.hold(body.end_of(label), math.nan)
