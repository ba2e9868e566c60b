"""Find where HDF5 keeps the address of each chunk.

The writer turns a block from NaN into data by rewriting that one 8-byte address, which a kill
cannot tear. HDF5's library offers no such step, so this reads the few structures on the way, by
the HDF5 File Format Specification: a version 1 object header, a version 3 layout message and a
version 1 B-tree. `layout` writes no others, and none of these carries a checksum.
"""

import struct
from collections.abc import Iterator

import h5py
import numpy as np
from numpy.typing import NDArray

from fastlevy.storage.disk.syscalls import read_at
from fastlevy.storage.format.blocks import Blocks

_LAYOUT_MESSAGE, _CONTINUATION_MESSAGE = 0x08, 0x10
_NODE_HEAD = struct.Struct("<4sBBH16x")  # signature, type, level, entries, two siblings


def _tree_root(fd: int, header: int, rank: int) -> int:
    version, size = struct.unpack("<B7xI", read_at(fd, 12, header))
    parts = [(header + 16, size)] if version == 1 else []
    for start, length in parts:
        messages, at = read_at(fd, length, start), 0
        while at < length:
            kind, size = struct.unpack_from("<HH", messages, at)
            if kind == _CONTINUATION_MESSAGE:
                parts.append(struct.unpack_from("<QQ", messages, at + 8))
            elif kind == _LAYOUT_MESSAGE and messages[at + 8 : at + 11] == bytes([3, 2, rank + 1]):
                return struct.unpack_from("<Q", messages, at + 11)[0]
            at += 8 + size
    raise ValueError("/paths is not laid out as fastlevy lays it out")


def _leaves(
    fd: int, node: int, rank: int, above: int = 256
) -> Iterator[tuple[NDArray[np.void], NDArray[np.int64]]]:
    signature, kind, level, count = _NODE_HEAD.unpack(read_at(fd, _NODE_HEAD.size, node))
    if signature != b"TREE" or kind != 1 or level >= above:
        raise ValueError("the index of /paths is damaged")
    first = node + _NODE_HEAD.size
    entry = np.dtype([("size", "<u4"), ("filters", "<u4"), ("start", "<u8", rank + 1), ("address", "<u8")])
    children = np.frombuffer(read_at(fd, count * entry.itemsize, first), entry)
    if level == 0:
        yield children, first + entry.itemsize * np.arange(1, count + 1) - 8
    else:
        for child in children["address"].tolist():
            yield from _leaves(fd, child, rank, level)


def read_index(
    fd: int, paths: h5py.h5d.DatasetID, blocks: Blocks
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each block's address and the place where that is written."""
    header, rank = h5py.h5o.get_info(paths).addr, len(blocks.chunk_shape)
    children, places = map(np.concatenate, zip(*_leaves(fd, _tree_root(fd, header, rank), rank), strict=True))
    starts = np.indices(blocks.counts).reshape(2, -1).T * blocks.block_shape
    if not np.array_equal(children["start"][:, :2], starts) or (children["size"] != blocks.block_bytes).any():
        raise ValueError("the index of /paths does not match its blocks")
    return children["address"].astype(np.int64).reshape(blocks.counts), places.reshape(blocks.counts)
