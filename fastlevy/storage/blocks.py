"""How the paths of a file are cut into blocks, each with an entry in a table."""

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

# `done` comes last, so it is also the last to be written.
ENTRY = np.dtype([("checksum", "<u8"), ("state", "<f8"), ("done", "<u8")])

_BLOCK_BYTES = 1 << 20  # fits HDF5's default chunk cache
_BLOCK_STEPS = 1 << 27  # so that a run that saves little still records its progress
_MIN_BLOCKS = 32  # keeps the one block of NaN small beside the data


@dataclass(frozen=True)
class Blocks:
    """A grid over /paths whose cells are its HDF5 chunks: some whole paths, or part of one."""

    shape: tuple[int, int]
    block_shape: tuple[int, int]
    dtype: np.dtype[Any]

    @classmethod
    def plan(cls, run: Run, n_rows: int) -> "Blocks":
        """Choose the blocks for `n_rows` paths of a run."""
        dtype = np.dtype(run.dtype)
        capacity = _BLOCK_BYTES // dtype.itemsize
        width = even_size(run.n_saved, min(capacity, _BLOCK_STEPS // run.save_every + 2))
        limit = min(capacity // width, _BLOCK_STEPS // run.n_steps, -(-n_rows // _MIN_BLOCKS))
        return cls(
            (n_rows, run.n_saved), (even_size(n_rows, limit) if width == run.n_saved else 1, width), dtype
        )

    @property
    def counts(self) -> tuple[int, int]:
        """The number of blocks down and across."""
        return -(-self.shape[0] // self.block_shape[0]), -(-self.shape[1] // self.block_shape[1])

    @property
    def block_bytes(self) -> int:
        """The stored size of every block, those at the edge included."""
        return self.block_shape[0] * self.block_shape[1] * self.dtype.itemsize

    def span(self, axis: int, blocks: range) -> range:
        """Return the rows (axis 0) or columns (axis 1) that some blocks cover."""
        size = self.block_shape[axis]
        return range(blocks.start * size, min(blocks.stop * size, self.shape[axis]))

    def window(self, block: Block, origin: Block = (0, 0)) -> tuple[slice, ...]:
        """Return where a block lies in an array that starts at the block `origin`."""
        sides = zip(block, origin, self.block_shape, strict=True)
        return tuple(slice((at - start) * size, (at - start + 1) * size) for at, start, size in sides)

    def padded(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return a block as stored: contiguous, and filled up with NaN at the edge."""
        if values.shape == self.block_shape:
            return np.ascontiguousarray(values)
        whole = np.full(self.block_shape, np.nan, self.dtype)
        whole[: values.shape[0], : values.shape[1]] = values
        return whole

    def rows_with(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return, for each path, whether any of its blocks is marked."""
        return np.repeat(marked.any(axis=1), self.block_shape[0])[: self.shape[0]]


def each(marked: NDArray[np.bool_]) -> Iterator[Block]:
    """Yield the marked blocks in order."""
    return ((int(row), int(column)) for row, column in np.argwhere(marked))


def block_checksum(data: Any, state: float) -> int:
    """Hash a block's stored bytes, seeded with the bits of its state so that both are covered."""
    return xxhash.xxh3_64_intdigest(data, seed=struct.unpack("<Q", struct.pack("<d", state))[0])
