"""Allocate the arrays that kernels fill."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LINE = 8  # floats in a cache line
_HUGE_PAGE = 1 << 21
_LARGE = 16 * _HUGE_PAGE  # from here on the C library always maps fresh memory


def fresh(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return `numpy.empty`, but on whole huge pages if it is large.

    NumPy asks Linux for huge pages, but the ragged ends of an array still fault in 4 kB at a
    time, which adds 6% to the time of four million draws.
    """
    size = math.prod(shape) * dtype.itemsize
    if size < _LARGE:
        return np.empty(shape, dtype)
    memory = np.empty(size + 2 * _HUGE_PAGE, np.uint8)
    start = -memory.ctypes.data % _HUGE_PAGE
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned_rows(n_rows: int, length: int) -> NDArray[np.float64]:
    """Return rows of at least `length` floats, each starting on a cache line."""
    length += -length % _LINE
    memory = np.empty(n_rows * length + _LINE)
    start = -(memory.ctypes.data // memory.itemsize) % _LINE
    return memory[start : start + n_rows * length].reshape(n_rows, length)
