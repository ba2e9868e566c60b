"""One HDF5 file of ours, opened for reading: a whole ensemble, a shard, or the main file of shards."""

import contextlib
import functools
import io
import os
import struct
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
import xxhash
from numpy.typing import NDArray

from fastlevy._ranges import as_slice, pieces
from fastlevy.engine.run import Run
from fastlevy.storage.blocks import Block, Blocks, block_checksum, each
from fastlevy.storage.header import Header, decode_run, read_header, summary
from fastlevy.storage.layout import PIECE, Shards

# What h5py and our own parsing raise on damaged metadata.
DAMAGE = (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError, MemoryError, struct.error)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SUPERBLOCK = struct.Struct("<8sB31xQ")  # signature, version and, in version 0, the file's size


class _Source(io.RawIOBase):
    """A file for h5py to read through.

    HDF5's own driver would lock the file, share cached metadata with every other handle in the
    process, and refuse a truncated file outright. This keeps no position in the system, so it
    also serves a forked child.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb", buffering=0)
        self._position = 0
        start = self._file.read(_SUPERBLOCK.size).ljust(_SUPERBLOCK.size)
        signature, version, size = _SUPERBLOCK.unpack(start)
        self.is_hdf5, self.size = signature == _SIGNATURE, os.fstat(self.fileno()).st_size
        self.full_size = size if version == 0 else self.size

    def fileno(self) -> int:
        return self._file.fileno()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (max(self.size, self.full_size) if whence == os.SEEK_END else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        size = len(view)
        while view:
            count = os.preadv(self.fileno(), [view], self._position)
            if count == 0:
                if self._position >= self.size:  # known to be truncated: let HDF5 get as far as it can
                    view[:] = bytes(len(view))
                    break
                raise OSError(f"{self._file.name} has shrunk since it was opened")
            view, self._position = view[count:], self._position + count
        return size

    def close(self) -> None:
        with contextlib.suppress(AttributeError):
            self._file.close()
        super().close()


class Volume:
    """A file's header, its table of blocks as it stood on opening, and the checks of both."""

    def __init__(self, path: Path) -> None:
        self.path = path
        handles = contextlib.ExitStack()
        self.close = weakref.finalize(self, handles.close)
        source = handles.enter_context(_Source(path))
        self.fd, self.missing_bytes = source.fileno(), max(source.full_size - source.size, 0)
        try:
            if not source.is_hdf5:
                raise ValueError(f"{path} is not a fastlevy ensemble: it is not an HDF5 file")
            with self.reading():
                self.file = handles.enter_context(h5py.File(source, "r", rdcc_nbytes=0))
                self.header: Header = read_header(self.file, path)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Turn whatever damaged metadata raises into one clear error."""
        try:
            yield
        except DAMAGE as error:
            if str(error).startswith(str(self.path)):  # one of ours
                raise
            cause = f"truncated by {self.missing_bytes:,} bytes" if self.missing_bytes else "damaged"
            raise ValueError(f"{self.path} is {cause} and cannot be read ({error})") from error

    @functools.cached_property
    def run(self) -> Run:
        """The run of a main file."""
        if "first_row" in self.header:
            raise ValueError(f"{self.path} is one shard of an ensemble; open the file beside its folder")
        with self.reading():
            return decode_run(self.header, self.file)

    @property
    def shards(self) -> Shards | None:
        """Where the paths are, if not in this file."""
        if "shard_folder" not in self.header:
            return None
        with self.reading():
            folder = self.header["shard_folder"]
            if Path(folder).name != folder or ".shards-" not in folder:
                raise ValueError(f"its shards are said to be in {folder!r}")
            return Shards(folder, int(self.header["shard_size"]))

    @functools.cached_property
    def paths(self) -> h5py.Dataset:
        """The dataset /paths."""
        with self.reading():
            return self.file["paths"]

    @functools.cached_property
    def blocks(self) -> Blocks:
        """The grid of blocks."""
        with self.reading():
            rows, columns = self.file["blocks/table"].attrs["block_shape"].tolist()
            blocks = Blocks(self.paths.shape, (rows, columns), self.paths.dtype)
            if min(rows, columns) < 1 or self.file["blocks/table"].shape != blocks.counts:
                raise ValueError("its table does not match its paths")
            return blocks

    @functools.cached_property
    def table(self) -> NDArray[np.void]:
        """The entry of each block."""
        with self.reading():
            return self.file["blocks/table"][...]

    @property
    def done(self) -> NDArray[np.bool_]:
        """Which blocks have been written."""
        return self.table["done"] == 1

    def stored_block(self, block: Block) -> NDArray[Any]:
        """Return a block's bytes as they are stored, padding included."""
        blocks, window = self.blocks, self.blocks.window(block)
        values = self.paths[window]
        if (
            values.shape == blocks.block_shape
            or self.paths.chunks != blocks.block_shape
            or self.paths.compression
        ):
            return blocks.padded(values)
        _, raw = self.paths.id.read_direct_chunk([side.start for side in window])
        return np.frombuffer(raw, blocks.dtype).reshape(blocks.block_shape)

    def sound_blocks(self) -> NDArray[np.bool_]:
        """Read every written block, and return which match their checksums."""
        sound = np.zeros(self.blocks.counts, bool)
        for block in each(self.done):
            entry = self.table[block]
            with contextlib.suppress(*DAMAGE):
                sound[block] = block_checksum(self.stored_block(block), entry["state"]) == int(
                    entry["checksum"]
                )
        return sound

    def faults(self) -> list[str]:
        """Check everything but the blocks, and name what is wrong."""
        faults = [f"truncated by {self.missing_bytes:,} bytes"] if self.missing_bytes else []
        names = [] if self.shards else ["blocks/offset", "blocks/unwritten"]
        if "first_row" not in self.header:
            names += ["time", "path", *self.run.varying(range(1))]
            repeated = summary(self.run).items()
            faults += [
                f"the attribute {n} is damaged"
                for n, value in repeated
                if not np.array_equal(self.header.get(n, ()), value)
            ]
        return faults + [f"/{name} is damaged" for name in names if not self._matches_checksum(name)]

    def _matches_checksum(self, name: str) -> bool:
        try:
            dataset, digest = self.file[name], xxhash.xxh3_64()
            for span in pieces(range(len(dataset)), PIECE):
                digest.update(dataset[as_slice(span)])
            return bool(digest.hexdigest() == dataset.attrs["checksum"])
        except DAMAGE:
            return False

    def parts(self) -> list[tuple[Path, range]]:
        """Return the files that hold the paths, with the rows of each."""
        if self.shards is None:
            return [(self.path, range(self.run.n_paths))]
        return [(self.path.parent / name, rows) for name, rows in self.shards.split(self.run.n_paths)]


def open_part(path: Path, rows: range, header: Header) -> Volume:
    """Open a file that should hold some rows of the run in `header`."""
    volume = Volume(path)
    if (
        volume.header["run"] != header["run"]
        or volume.header.get("first_row", 0) != rows.start
        or len(volume.paths) != len(rows)
    ):
        volume.close()
        raise ValueError(f"{path} belongs to another run, or to other paths of this one")
    return volume
