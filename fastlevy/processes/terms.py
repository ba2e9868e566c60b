"""Check the arguments and coefficients of an `SDE`, and make functions of those that are constants."""

import functools
import inspect
import math
import numbers
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.matrices import as_matrix
from fastlevy._value import frozen_copy
from fastlevy.functions.coefficients import (
    as_integer,
)
from fastlevy.functions.compiling import checked_function
from fastlevy.functions.identity import Fingerprint, plain
from fastlevy.laws.noise import VECTOR_NOISE
from fastlevy.processes.process import Function


def is_function(value: Any) -> bool:
    """Return whether a coefficient is a function, or the mark of one that a file holds."""
    return callable(value) or isinstance(value, Fingerprint)


def checked_argument(place: int, value: Any) -> Any:
    """Return an item of `args` as the model keeps it."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, numbers.Integral | np.bool_):
        return as_integer(value)
    array = check.finite(name := f"args[{place}]", value)
    if array.ndim > 2:
        raise ValueError(
            f"{name} must be a number, a one-dimensional array or a matrix, got shape {array.shape}"
        )
    return frozen_copy(array) if array.ndim else float(array)


def checked_coefficient(role: str, value: Any, n_args: int) -> Any:
    """Return a drift, diffusion or jump as the model keeps it."""
    if value is None or isinstance(value, Fingerprint):
        return value
    if inspect.isfunction(plain(value)):
        return checked_function(role, value, n_args)
    if callable(value) or not (isinstance(value, numbers.Real | list | tuple) or hasattr(value, "__array__")):
        raise TypeError(
            f"{role} must be a number or a function f(x, t, *args) made by def or lambda, "
            f"got {check.brief(value)}"
        )
    return check.real_or_array(role, value)


def check_shape(role: str, shape: tuple[int, ...], name: str, dim: int | None, n_noises: int | None) -> None:
    """Refuse a constant, or a function's result, that does not fit the state."""
    if dim is None:
        raise ValueError(
            f"{name} must be a number or a function, unless the noise is a vector, {VECTOR_NOISE}"
        )
    got = "one number" if not shape else f"{shape[0]} numbers" if len(shape) == 1 else f"the shape {shape}"
    if role not in ("diffusion", "jump"):
        if shape != (dim,) and (shape, dim) != ((), 1):
            raise ValueError(
                f"{name} gives {got}, but the state has {dim} components, as its noise says; give {dim} "
                "numbers. If the noise's values were meant one for each path, pass them in per_path"
            )
        return
    n_columns = n_noises if role == "jump" else shape[-1] if len(shape) == 2 and shape[-1] else dim
    if shape != (dim, n_columns) and (n_columns != dim or shape not in ((), (dim,))):
        others = f"a number, {dim} numbers or " if n_columns == dim else ""
        raise ValueError(
            f"{name} gives {got}, but the state has {dim} components and its noise {n_columns}; "
            f"give {others}a {dim} × {n_columns} matrix"
        )


@functools.cache
def pair(index: int) -> Function:
    """Return the function that picks two neighbours out of the arguments."""
    following = index + 1
    return inline(lambda args: (args[index], args[following]))


@functools.cache
def constant(index: int, matrix_form: tuple[int, int] | None) -> Function:
    """Return the coefficient that is one of the arguments."""
    if matrix_form is None:
        return inline(lambda x, t, args: args[index])
    matrix = as_matrix(*matrix_form)
    return inline(lambda x, t, args: matrix(args[index]))
