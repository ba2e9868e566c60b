"""Make a user's operations on arrays do as NumPy's do: in place, on shared data, and out of range."""

import operator
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

from fastlevy._kernel.compiler.introspection import unwrapped
from fastlevy._kernel.compiler.statements import IN_PLACE, Body, Statement, Variable, form, looked_up
from fastlevy.functions import guards

READ_ONLY = "it writes to an argument or a global, which all paths share; change a copy, such as a.copy()"
# The place of `out` where it is not the one after a ufunc's inputs, or the array that is changed.
_OUTPUTS = {np.dot: 2, np.outer: 2, np.clip: 3, np.round: 2, np.around: 2, np.fill_diagonal: 0}
_MAKERS = (np.empty, np.zeros, np.ones, np.full, np.empty_like, np.zeros_like, np.ones_like, "array.copy")
_LAYOUTS = {np.ascontiguousarray: "C", np.asfortranarray: "F"}
_LOGICAL = {operator.add: operator.or_, operator.mul: operator.and_}
_LOGICAL |= {np.add: operator.or_, np.multiply: operator.and_}


def _is_array(body: Body, variable: Variable, of: Any = types.Type) -> bool:
    kind = body.type_of(variable)
    return isinstance(kind, types.Array) and isinstance(kind.dtype, of)


def _is_read_only(kind: Any) -> bool:
    """Return whether a type is that of a read-only array, or of a way into one, such as `a.flat`."""
    arrays = getattr(kind, "arrays", None) or [getattr(kind, "array_type", kind)]
    return any(isinstance(array, types.Array) and not array.mutable for array in arrays)


def _written(body: Body, statement: Statement) -> Variable | None:
    """Return what a statement writes into, if anything."""
    (function, operands), keywords = body.operation(statement), body.keywords(statement)
    if function is operator.setitem or (looked_up(IN_PLACE, function) and _is_array(body, operands[0])):
        return operands[0]
    if function is np.nan_to_num:
        copies = operands[1] if operands[1:] else keywords.get("copy")
        return operands[0] if copies and operands and body.constant(copies) in (False, 0) else None
    place = getattr(function, "nin", None) or looked_up(_OUTPUTS, function)
    out = operands[place] if place is not None and place < len(operands) else keywords.get("out")
    return out if out and _is_array(body, out) else None


def may_change_given_array(body: Body, statement: Statement) -> bool:
    """Return whether a statement may write to an array that its function has not just made."""
    if form(statement) == "getattr":
        return statement.value.attr in ("fill", "sort")
    if form(statement) == "call" and is_jitted(helper := body.constant(statement.value.func)):
        return bool(getattr(helper.py_func, "may_change_given_array", True))
    if (target := _written(body, statement)) is None:
        return False
    source = body.source(target)
    return form(source) not in ("binop", "unary") and body.operation(source)[0] not in _MAKERS


def _is_new(body: Body, variable: Variable) -> bool:
    """Return whether an array is the result of arithmetic, and is used just once."""
    statement = body.assignments.get(variable.name)
    return form(statement) in ("binop", "unary") and len(body.uses[variable.name]) == 1


def refuse_shared_writes(body: Body, statement: Statement) -> None:
    """Refuse the ways of writing to a read-only array that Numba lets through."""
    if (target := _written(body, statement)) is not None:
        kinds = [body.type_of(target)]
        if getattr(kinds[0], "ndim", None) == 0:  # as the items of `np.nditer` are
            iterators = (body.type_of(other.target) for other in body.assignments.values())
            kinds += [kind for kind in iterators if isinstance(kind, types.NumpyNdIterType)]
        if any(map(_is_read_only, kinds)):
            body.refuse(statement, READ_ONLY)


def keep_read_only(body: Body, statement: Statement) -> None:
    """Keep `np.ascontiguousarray` and its twin from handing out a read-only array's memory as writable."""
    function, operands = body.operation(statement)
    layout = looked_up(_LAYOUTS, function)
    if not (layout and operands and _is_read_only(kind := body.type_of(operands[0]))):
        return
    is_as_asked = kind.layout == layout or (kind.ndim == 1 and kind.is_contig)
    if is_as_asked and kind.ndim and not _calls_a_typed_helper(body):
        body.replace(statement, np.asarray, operands[0])
    elif kind.layout == "A":  # it may prove to be contiguous
        body.replace(statement, guards.apart, body.call(statement, function, *operands), operands[0])


def _calls_a_typed_helper(body: Body) -> bool:
    """Return whether a function calls one with a signature, which would refuse a read-only array."""
    helpers = (unwrapped(body.constant(statement.target)) for statement in body.assignments.values())
    return any(helper and helper[1] for helper in helpers)


def separate_operands(body: Body, statement: Statement) -> None:
    """Have an operation in place read its operands as they were before it, and check their shapes."""
    (function, operands), target = body.operation(statement), _written(body, statement)
    if target is None:
        return
    if function is operator.setitem:  # Numba does take care of the value
        _, index, value = operands
        if _is_array(body, index) and _is_array(body, target, type(body.type_of(index).dtype)):
            body.replace(
                statement, function, target, body.call(statement, guards.apart, index, target), value
            )
        return
    is_by_item = looked_up(IN_PLACE, function) or hasattr(function, "nin")
    for operand in {v.name: v for v in operands if _is_array(body, v) and v.name != target.name}.values():
        if is_by_item:
            reason = "an operand does not fit the array that is written; give both the same shape"
            body.require(statement, reason, guards.broadcasts, operand, target)
        if not _is_new(body, operand):
            body.swap(statement, operand, body.call(statement, guards.apart, operand, target))
    if function is np.dot:
        factors = [body.call(statement, guards.apart, operand, target) for operand in operands[:2]]
        body.replace(statement, np.dot, *factors, target)


def keep_order(body: Body, statement: Statement) -> None:
    """Work out the `x + 1` of `(x + 1) * change(x)` first, where Numba would join it to the product."""
    for operand in body.operation(statement)[1]:
        if operand.is_temp and _is_array(body, operand):
            meanwhile = body.between(body.assignments[operand.name], statement)
            if any(may_change_given_array(body, other) for other in meanwhile):
                body.swap(statement, operand, body.hold(statement, operand))


def check_subscripts(body: Body, statement: Statement) -> None:
    """Check a mask's shape and an index into `a.flat`, and let the latter be negative."""
    function, operands = body.operation(statement)
    if function is not operator.getitem and function is not operator.setitem:
        return
    items, index = operands[:2]
    if _is_array(body, items):
        source, axis = body.source(index), 0
        for part in source.value.items if form(source) == "build_tuple" else [index]:
            if body.type_of(part) == types.ellipsis:
                break
            if is_mask := _is_array(body, part, types.Boolean):
                reason = "a mask does not fit its array; give both the same shape"
                body.require(statement, reason, guards.covers, part, items, axis)
            axis += body.type_of(part).ndim if is_mask else body.type_of(part) != types.none
    elif isinstance(body.type_of(items), types.NumpyFlatType):
        body.require(statement, "an index is out of bounds", guards.is_inside, index, items)
        place = body.call(statement, guards.from_start, index, items)
        body.replace(statement, function, items, place, *operands[2:])


def reads_an_item(body: Body, statement: Statement, dtype: Any) -> bool:
    """Return whether a statement reads one number of an array, which Numba is not told to check."""
    function, operands = body.operation(statement)
    if function is not operator.getitem or not _is_array(body, operands[0]) or numba.config.BOUNDSCHECK:
        return False
    array, index = map(body.type_of, operands)
    axes = list(index) if isinstance(index, types.BaseTuple) else [index]
    is_item = len(axes) == array.ndim and all(isinstance(axis, types.Integer) for axis in axes)
    return is_item and array.dtype == dtype


def read_without_branches(body: Body, statement: Statement) -> None:
    """Give NaN for a float that an array does not have, in a loop over paths that must vectorise.

    A scheme also tries points that no path comes to, and goes on with paths that have stopped.
    """
    if reads_an_item(body, statement, types.float64):
        body.replace(statement, guards.item_or_nan, *body.operation(statement)[1])


def keep_masks_logical(body: Body, statement: Statement) -> None:
    """Have the sum of two masks be their union, where Numba would count within a longer expression."""
    function, operands = body.operation(statement)
    logical = looked_up(_LOGICAL, function)
    if logical and len(operands) == 2 and _is_array(body, statement.target, types.Boolean):
        body.replace(statement, logical, *operands)
