"""Write blocks into a laid-out file so that a kill at any moment leaves it sound.

A block's bytes, and any vector state, go to their reserved places and are flushed. Only then is
the chunk index pointed at them, and after that the block's entry in the table is marked done.
Writing and flushing have threads of their own, so both overlap the simulation.

A kill during an update of HDF5's metadata would corrupt the file. So the whole file is laid out under the
name NAME.fastlevy-tmp and then renamed, and after that the HDF5 library never writes to it. At first every
entry of the chunk index of /paths points at /blocks/unwritten, so any reader sees NaN. A block's reserved
place is in /blocks/offset. Pointing the index at it rewrites one 8-byte address, and `done` is the last field
of its entry to be written.
"""

import collections
import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fastlevy.storage.disk import syscalls
from fastlevy.storage.disk.direct_io import DirectFile
from fastlevy.storage.format.blocks import ENTRY, Block, State, block_checksum
from fastlevy.storage.format.chunk_index import read_index
from fastlevy.storage.reading.ensemble_file import OpenedFile

Piece = tuple[Block, NDArray[Any], State]  # a block, its values, and the exact value that it ends on

WRITES_IN_FLIGHT = 2
_COPY_BYTES = 1 << 23
_CACHED_BYTES = 1 << 27  # a smaller file goes through the page cache, and is there to be read
_UNFLUSHED = 8  # calls of `put`; this bounds the wait after Ctrl-C, and the work that a kill loses


class BlockWriter:
    """A context in which `put` stores blocks. Making one checks that the index can be trusted."""

    def __init__(self, opened: OpenedFile) -> None:
        self._path: Path = opened.path
        self._blocks = opened.blocks
        with opened.reading():
            self._offsets = opened.file["blocks/offset"][...]
            self._table = opened.file["blocks/table"].id.get_offset()
            self._unwritten = opened.file["blocks/unwritten"].id.get_offset()
            self._states = opened.states.id.get_offset() if self._blocks.keeps_vectors else 0
            if self._table is None or self._states is None or not opened.is_in_place:
                raise ValueError("another tool has laid the file out")
            addresses, self._places = read_index(opened.fd, opened.paths.id, self._blocks)
            if not ((addresses == self._offsets) | (addresses == self._unwritten)).all():
                raise ValueError("the index of /paths points astray")
        self._written: collections.deque[tuple[Block, bytes]] = collections.deque()
        self._writes: collections.deque[Future[None]] = collections.deque()
        self._commits: collections.deque[Future[None]] = collections.deque()

    def __enter__(self) -> Self:
        self._fd = syscalls.open_binary(self._path, os.O_WRONLY)
        is_large = self._offsets.size * self._blocks.block_bytes > _CACHED_BYTES
        self._direct = DirectFile(self._path, self._fd, worthwhile=is_large)
        self._writer, self._flusher = ThreadPoolExecutor(WRITES_IN_FLIGHT), ThreadPoolExecutor(1)
        return self

    def __exit__(self, kind: object, *error: object) -> None:
        try:
            if kind is None:
                _wait(self._commits, 0)
                syscalls.sync(self._fd)
        finally:
            self._writer.shutdown(cancel_futures=True)
            self._flusher.shutdown(cancel_futures=True)
            self._direct.close()
            os.close(self._fd)

    def retract(self, block: Block) -> None:
        """Make a damaged block read as unwritten, until it is written again."""
        syscalls.write_at(self._fd, bytes(ENTRY.itemsize), self._entry(block))
        syscalls.write_at(self._fd, np.int64(self._unwritten).tobytes(), self._places[block])

    def put(self, pieces: list[Piece]) -> None:
        """Queue blocks. Their arrays are free again after `WRITES_IN_FLIGHT` more calls."""
        written = self._writer.submit(self._write, pieces)
        self._writes.append(written)
        self._commits.append(self._flusher.submit(self._commit, written))
        _wait(self._writes, WRITES_IN_FLIGHT)
        _wait(self._commits, _UNFLUSHED)

    def _entry(self, block: Block) -> int:
        return self._table + self._number(block) * ENTRY.itemsize

    def _number(self, block: Block) -> int:
        return block[0] * self._blocks.counts[1] + block[1]

    def _write(self, pieces: list[Piece]) -> None:
        stretches: dict[int, list[NDArray[Any]]] = {}  # blocks that follow each other in the file
        entries, end = [], -1
        for block, values, state in sorted(pieces, key=lambda piece: piece[0]):
            data, offset = self._blocks.padded(values), int(self._offsets[block])
            entry = np.array((block_checksum(data, state), 0.0, 1), ENTRY)
            if isinstance(state, np.ndarray):
                syscalls.write_at(self._fd, state, self._states + self._number(block) * state.nbytes)
            else:
                entry["state"] = state
            entries.append((block, entry.tobytes()))
            if offset != end:
                stretch = stretches[offset] = []
            stretch.append(data)
            end = offset + data.nbytes
        for offset, stretch in stretches.items():
            self._direct.write(stretch, offset)
        self._written.extend(entries)

    def _commit(self, written: Future[None]) -> None:
        """Once `written` is, flush and mark it, with whatever else has been written by then."""
        written.result()
        ready = [self._written.popleft() for _ in range(len(self._written))]
        if ready:
            syscalls.sync(self._fd)
        for block, entry in ready:
            syscalls.write_at(self._fd, self._offsets[block].tobytes(), self._places[block])
            syscalls.write_at(self._fd, entry, self._entry(block))


def _wait(futures: collections.deque[Future[None]], keep: int) -> None:
    """Wait until at most `keep` are pending, and raise the error of any that failed."""
    while len(futures) > keep or (futures and futures[0].done()):
        futures.popleft().result()


def put_all(path: Path, cut: Callable[[OpenedFile], Iterator[Piece]]) -> None:
    """Fill a new layout with the blocks that `cut` yields for it."""
    with OpenedFile(path) as empty, BlockWriter(empty) as writer:
        pieces, size = cut(empty), max(_COPY_BYTES // empty.blocks.block_bytes, 1)
        while batch := list(itertools.islice(pieces, size)):
            writer.put(batch)
