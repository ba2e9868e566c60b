"""Allocate the arrays that kernels fill."""

import contextlib
import math
import weakref
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LINE = 8  # floats in a cache line
_HUGE_PAGE = 1 << 21
_LARGE = 16 * _HUGE_PAGE  # from here on the C library always maps new memory, and never keeps it
_MOST_KEPT = 64 * _HUGE_PAGE

_spare: deque[NDArray[np.uint8]] = deque(maxlen=1)  # the memory of the last large array that was dropped


def fresh(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return `numpy.empty`, but if it is large, on whole huge pages, and on used ones if there are any.

    The system clears each new page, which adds a fifth to the time of the draws that fill it, and
    more where the ragged ends of an array fault in 4 kB at a time.
    """
    size = math.prod(shape) * dtype.itemsize
    if size < _LARGE:
        return np.empty(shape, dtype)
    memory = _memory(size + -size % _HUGE_PAGE + _HUGE_PAGE)
    start = -memory.ctypes.data % _HUGE_PAGE
    owner = np.frombuffer(memory.data, dtype, math.prod(shape), start)  # the base of every view
    if size <= _MOST_KEPT:
        weakref.finalize(owner, _spare.append, memory)
    return owner.reshape(shape)


def _memory(size: int) -> NDArray[np.uint8]:
    """Take the spare memory if it is of this size, and otherwise free it."""
    with contextlib.suppress(IndexError):
        if (memory := _spare.pop()).size == size:
            return memory
        del memory
    return np.empty(size, np.uint8)


def aligned_rows(n_rows: int, length: int) -> NDArray[np.float64]:
    """Return rows of at least `length` floats, each starting on a cache line."""
    length += -length % _LINE
    memory = np.empty(n_rows * length + _LINE)
    start = -(memory.ctypes.data // memory.itemsize) % _LINE
    return memory[start : start + n_rows * length].reshape(n_rows, length)
