"""How the paths of a file are cut into blocks, each with an entry in a table."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from fastlevy._ranges import even_size
from fastlevy.engine.run import Run

Block = tuple[int, int]
State = float | NDArray[np.float64]  # the exact value at a block's last column

# `done` comes last, so it is also the last to be written.
ENTRY = np.dtype([("checksum", "<u8"), ("state", "<f8"), ("done", "<u8")])

_BLOCK_BYTES = 1 << 20  # fits HDF5's default chunk cache
_BLOCK_STEPS = 1 << 27  # so that a run that saves little still records its progress
_MIN_STATES = 16  # in a block, so that the exact one kept beside them is a small share
_MIN_BLOCKS = 32  # keeps the one block of NaN small beside the data


@dataclass(frozen=True)
class Blocks:
    """A grid over /paths whose cells are its HDF5 chunks: some whole paths, or part of one.

    A cell has all the components of a vector, so `shape` and `block_shape` count vectors.
    """

    shape: tuple[int, int]
    block_shape: tuple[int, int]
    dtype: np.dtype[Any]
    value_shape: tuple[int, ...]
    hidden_shape: tuple[int, ...] | None = None  # of what a path carries, if its values do not show it

    @classmethod
    def plan(cls, run: Run, n_rows: int) -> "Blocks":
        """Choose the blocks for `n_rows` paths of a run."""
        dtype, d = np.dtype(run.dtype), math.prod(run.state_shape)
        capacity = max(_BLOCK_BYTES // (dtype.itemsize * math.prod(run.value_shape)), _MIN_STATES)
        n_steps, hidden = _BLOCK_STEPS // d, run.carried_shape if run.observable or run.n_hidden else None
        width = even_size(run.n_saved, min(capacity, n_steps // (run.n_steps // (run.n_saved - 1)) + 2))
        limit = min(capacity // width, n_steps // run.n_steps, -(-n_rows // _MIN_BLOCKS))
        limit = limit if hidden is None else min(limit, _BLOCK_BYTES // (8 * math.prod(hidden)))
        height = even_size(n_rows, limit) if width == run.n_saved else 1
        return cls((n_rows, run.n_saved), (height, width), dtype, run.value_shape, hidden)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        """The shape of a stored block."""
        return *self.block_shape, *self.value_shape

    @property
    def keeps_vectors(self) -> bool:
        """Whether each block has a state that its entry cannot hold, and so /blocks/state exists."""
        return self.hidden_shape is not None or (bool(self.value_shape) and self.counts[1] > 1)

    @property
    def kept_shape(self) -> tuple[int, ...]:
        """The shape of that state. If it is hidden, it is one for each of the block's paths."""
        return self.value_shape if self.hidden_shape is None else (self.block_shape[0], *self.hidden_shape)

    def kept(self, ends: NDArray[Any]) -> State:
        """Return what to store with a block whose paths end on `ends`: 0 if its values say enough."""
        if self.hidden_shape is not None:
            return np.concatenate([ends, np.full(self.kept_shape, np.nan)[len(ends) :]])
        if self.keeps_vectors:
            return np.array(ends[0], np.float64)
        return float(ends[0]) if self.counts[1] > 1 else 0.0

    @property
    def counts(self) -> tuple[int, int]:
        """The number of blocks down and across."""
        return -(-self.shape[0] // self.block_shape[0]), -(-self.shape[1] // self.block_shape[1])

    @property
    def block_bytes(self) -> int:
        """The stored size of every block, those at the edge included."""
        return math.prod(self.chunk_shape) * self.dtype.itemsize

    def span(self, axis: int, blocks: range) -> range:
        """Return the rows (axis 0) or columns (axis 1) that some blocks cover."""
        size = self.block_shape[axis]
        return range(blocks.start * size, min(blocks.stop * size, self.shape[axis]))

    def window(self, block: Block) -> tuple[slice, ...]:
        """Return where a block lies in /paths."""
        (i, j), (height, width) = block, self.block_shape
        return slice(i * height, (i + 1) * height), slice(j * width, (j + 1) * width)

    def padded(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return a block as stored: contiguous, and filled up with NaN at the edge."""
        if values.shape == self.chunk_shape:
            return np.ascontiguousarray(values)
        whole = np.full(self.chunk_shape, np.nan, self.dtype)
        whole[: values.shape[0], : values.shape[1]] = values
        return whole

    def rows_with(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return, for each path, whether any of its blocks is marked."""
        return np.repeat(marked.any(axis=1), self.block_shape[0])[: self.shape[0]]


def each(marked: NDArray[np.bool_]) -> Iterator[Block]:
    """Yield the marked blocks in order."""
    return ((int(row), int(column)) for row, column in np.argwhere(marked))


def checksum(data: Any) -> str:
    """Return the XXH3-64 hash of a buffer, in hexadecimal."""
    return xxhash.xxh3_64_hexdigest(data)


def block_checksum(data: Any, state: Any) -> int:
    """Hash a block's stored bytes, seeded with its state's bits, or their hash, so that both are covered."""
    if isinstance(state, np.ndarray):
        return xxhash.xxh3_64_intdigest(data, seed=xxhash.xxh3_64_intdigest(state.data))
    return xxhash.xxh3_64_intdigest(data, seed=struct.unpack("<Q", struct.pack("<d", state))[0])
