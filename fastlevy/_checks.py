"""Argument checks and warnings. Each error names the argument, its value and its range."""

import contextlib
import math
import numbers
import operator
import sys
import warnings
from collections.abc import Collection
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._value import frozen_copy

Floats = NDArray[np.float64]

_SURELY_FITS = 1 << 27  # bytes; below this, asking the system costs more than it saves


def real(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` as a finite float in [low, high], or in (low, high] if `above`."""
    if not isinstance(value, float):
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, (bool, np.timedelta64)) or not isinstance(value, (int, numbers.Real)):
            raise TypeError(f"{name} must be a real number, got {brief(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if math.isfinite(number) and low <= number <= high and not (above and number == low):
        return number
    if math.isfinite(high):
        wanted = f"in {'(' if above else '['}{low:g}, {high:g}]"
    elif math.isfinite(low):
        wanted = f"finite and {'above' if above else 'at least'} {low:g}"
    else:
        wanted = "finite"
    raise ValueError(f"{name} must be {wanted}, got {number!r}")


def real_or_array(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> Any:
    """Do `real` for a number, and for each item of an array, which comes back as a read-only copy."""
    if (
        isinstance(value, (float, int, str))
        or not hasattr(value, "__len__")
        or getattr(value, "ndim", 1) == 0
    ):
        return real(name, value, low, high, above=above)
    array = finite(name, value)
    for end in (array.min(), array.max()) if array.size else ():
        real(name, end, low, high, above=above)
    return frozen_copy(array)


def common_shape(names: str, values: Collection[Any]) -> tuple[int, ...]:
    """Return the shape to which some parameters broadcast."""
    shapes = [np.shape(value) for value in values]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"{names} must broadcast together, got shapes {shapes}") from None


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    return real(name, value, 0, above=True)


def whole(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return `value` as an int in [low, high]."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, got {brief(value)}")
    number = operator.index(value)
    if number < low:
        raise ValueError(f"{name} must be at least {low}, got {number}")
    if high is not None and number > high:
        raise ValueError(f"{name} must be at most {high:,}, got {number:,}")
    return number


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {brief(value)}")
    return value


def reals(name: str, values: Any) -> Floats:
    """Return `values` as a float64 array of any shape. Masked entries become NaN."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and values is not None):
            return _unmasked(values, array.astype(np.float64, copy=False))
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be an array of real numbers, got {brief(values)}")


def reals_or_complexes(name: str, values: Any) -> NDArray[Any]:
    """Do `reals`, but keep numbers that have an imaginary part as complex128."""
    with contextlib.suppress(ValueError):
        if np.iscomplexobj(values):
            array = _unmasked(values, np.asarray(values, np.complex128))
            return array if array.imag.any() else array.real
    return reals(name, values)


def _unmasked(values: Any, array: NDArray[Any]) -> NDArray[Any]:
    """Put NaN in `array` where `values`, an array or a list of rows, is masked."""
    if array.ndim > 1 and isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        values = np.ma.asarray(values)
    return np.where(values.mask, np.nan, array) if np.ma.isMaskedArray(values) else array


def finite(name: str, values: Any) -> Floats:
    """Return `values` as a float64 array that holds no NaN or infinity."""
    array = reals(name, values)
    if not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        first = np.atleast_1d(array)[tuple(bad[0])]
        raise ValueError(
            f"{name} must be finite, but {name}{bad[0].tolist() if array.ndim else ''} is "
            f"{'NaN' if np.isnan(first) else first} ({len(bad):,} of {array.size:,} values are NaN or "
            "infinite)"
        )
    return array


def probabilities(name: str, values: Any) -> Floats:
    """Return `values` as a float64 array within [0, 1]."""
    array = reals(name, values)
    if not ((array >= 0) & (array <= 1)).all():
        raise ValueError(f"{name} must lie in [0, 1], got {brief(values)}")
    return array


def float_dtype(dtype: Any) -> np.dtype[Any]:
    """Return `dtype` if it is float64 or float32."""
    try:
        if np.dtype(dtype) in (np.float64, np.float32):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise ValueError(f"dtype must be float64 or float32, got {brief(dtype)}")


def fits_in_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse an allocation that the system would grant and later kill the process for."""
    if n_bytes > _SURELY_FITS:
        from fastlevy._free_memory import free_memory

        available, limit = free_memory()
        if n_bytes > available:
            raise ValueError(
                f"{what} would take {size_text(n_bytes)} of memory and "
                f"{size_text(available)} is available{limit}; {remedy}"
            )


def optional(module: str, extra: str) -> ModuleType:
    """Import a module of an optional extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {error.name or module}, which comes with the {extra!r} extra: "
            f'run pip install ".[{extra}]" in a clone of fastlevy, or add [{extra}] where you installed it'
        ) from error


def warn(message: str) -> None:
    """Issue a RuntimeWarning that points at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("fastlevy."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def brief(value: Any) -> str:
    """Return `repr(value)` on one short line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def size_text(n_bytes: float) -> str:
    """Return a byte count in decimal units, such as '1.5 GB'."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes = min(n_bytes, 10**300) / 1000
    return f"{n_bytes:.3g} PB"
