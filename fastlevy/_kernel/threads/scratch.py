"""Allocate the scratch arrays that kernels work in."""

import numpy as np
from numpy.typing import NDArray

_LINE = 8  # floats in a cache line


def aligned_rows(n_rows: int, length: int) -> NDArray[np.float64]:
    """Return rows of at least `length` floats, each starting on a cache line."""
    length += -length % _LINE
    memory = np.empty(n_rows * length + _LINE)
    start = -(memory.ctypes.data // memory.itemsize) % _LINE
    return memory[start : start + n_rows * length].reshape(n_rows, length)
