"""Read some rows of one file's /paths.

HDF5 reads a stretch of rows at the disk's speed, but is slow to start on one. So scattered
rows are read from their own addresses where these are known, with one system call each. A memory map
would save those calls, but kills the process if the file is cut short or its disk fails.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._ranges import as_slice, runs
from fastlevy.storage.reading.ensemble_file import OpenedFile


def read_rows(opened: OpenedFile, rows: slice | NDArray[np.intp], windows: list[range]) -> NDArray[Any]:
    """Return a slice of rows, or those at increasing positions, within a window on each other axis."""
    across = tuple(map(as_slice, windows))
    if isinstance(rows, slice):
        return opened.paths[rows, *across]
    blocks, (columns, *components) = opened.blocks, windows
    is_row_unbroken = blocks.counts[1] == 1 and tuple(map(len, components)) == blocks.value_shape
    if is_row_unbroken and opened.addresses is not None:
        return _from_addresses(opened, opened.addresses[:, 0], rows, columns)
    return np.concatenate([opened.paths[as_slice(span), *across] for span in runs(rows)])


def _from_addresses(
    opened: OpenedFile, addresses: NDArray[np.int64], rows: NDArray[np.intp], columns: range
) -> NDArray[Any]:
    blocks = opened.blocks
    (height, width), state_bytes = blocks.block_shape, math.prod(blocks.value_shape) * blocks.dtype.itemsize
    block, row = np.divmod(rows, height)
    offsets, size = addresses[block] + (row * width + columns.start) * state_bytes, len(columns) * state_bytes
    firsts = np.flatnonzero(np.concatenate([[True], offsets[1:] != offsets[:-1] + size]))  # of each stretch
    values = np.empty((len(rows), len(columns), *blocks.value_shape), blocks.dtype)
    opened.stream.read_pieces(values, (firsts * size).tolist(), offsets[firsts].tolist())
    return values
