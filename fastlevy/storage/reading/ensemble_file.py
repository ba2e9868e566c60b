"""One HDF5 file of ours, opened for reading: a whole ensemble, a shard, or the main file of shards."""

import contextlib
import functools
import math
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
from fastlevy.storage.format.blocks import ENTRY, Block, Blocks, block_checksum, each
from fastlevy.storage.format.chunk_index import read_index
from fastlevy.storage.format.description import Description
from fastlevy.storage.format.header import Header, read_header, scalar_attribute, summary
from fastlevy.storage.format.json_values import UnknownModelError
from fastlevy.storage.format.layout import PIECE, SAVED, Parts, Shards
from fastlevy.storage.reading.byte_stream import ByteStream

# What h5py and our own parsing raise on damaged metadata.
DAMAGE = (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError, MemoryError, struct.error)
# What `open_part` raises for a shard that is missing, damaged or another's.
UNUSABLE = (FileNotFoundError, ValueError)


class OpenedFile:
    """A file's header, its table of blocks as it stood on opening, and the checks of both."""

    def __init__(self, path: Path) -> None:
        self.path = path
        handles = contextlib.ExitStack()
        self.close = weakref.finalize(self, handles.close)
        stream = self.stream = handles.enter_context(ByteStream(path))
        self.fd, self.missing_bytes = stream.fileno(), max(stream.full_size - stream.size, 0)
        try:
            if not stream.is_hdf5:
                raise ValueError(f"{path} is not a fastlevy ensemble: it is not an HDF5 file")
            with self.reading():
                self.file = handles.enter_context(h5py.File(stream, "r", rdcc_nbytes=0))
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

    @contextlib.contextmanager
    def strict(self) -> Iterator[None]:
        """Raise on reading the lost end of a truncated file, for data that has no checksum."""
        self.stream.pads_with_zeros = False
        try:
            yield
        finally:
            self.stream.pads_with_zeros = True

    @functools.cached_property
    def description(self) -> Description:
        """What a main file says of its run."""
        if "first_row" in self.header:
            raise ValueError(f"{self.path} is one shard of an ensemble; open the file beside its folder")
        with self.reading():
            return Description(self.header)

    @functools.cached_property
    def run(self) -> Run:
        """The run of a main file. Checking and mending do without it, since its arrays may be damaged."""
        with self.reading():
            try:
                return self.description.run(self.file)
            except UnknownModelError as error:
                raise ValueError(
                    f"{self.path} holds {error}, which is not defined here; import the module that "
                    "defines it, or upgrade fastlevy"
                ) from None

    @property
    def is_saved(self) -> bool:
        """Whether the paths came from memory, where they may have been changed."""
        with self.reading():
            return "blocks/table" in self.file and SAVED in self.file["blocks/table"].attrs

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
    def rows(self) -> range:
        """The rows of the ensemble that /paths holds."""
        with self.reading():
            first = int(self.header.get("first_row", 0))
            return range(first, first + len(self.paths))

    @functools.cached_property
    def paths(self) -> h5py.Dataset:
        """The dataset /paths."""
        with self.reading():
            return self.file["paths"]

    @functools.cached_property
    def has_checksums(self) -> bool:
        """False for a netCDF tool's copy of a file of fastlevy 1.0, whose table it could not read."""
        with self.reading():
            return "_NCProperties" not in self.header or "blocks/table" in self.file

    @functools.cached_property
    def blocks(self) -> Blocks:
        """The grid of blocks."""
        with self.reading():
            if self.has_checksums:
                rows, columns = self.file["blocks/table"].attrs["block_shape"].tolist()
            else:
                rows, columns = self.file["blocks/unwritten"].shape[:2]
            hidden = Description(self.header).hidden_shape if self.header["format_version"] > 2 else None
            blocks = Blocks(
                self.paths.shape[:2], (rows, columns), self.paths.dtype, self.paths.shape[2:], hidden
            )
            if min(rows, columns) < 1 or (
                self.has_checksums and self.file["blocks/table"].shape != blocks.counts
            ):
                raise ValueError("its table does not match its paths")
            return blocks

    @functools.cached_property
    def table(self) -> NDArray[np.void]:
        """The entry of each block. Without a stored table, one that starts with a number is done."""
        with self.reading():
            if self.has_checksums:
                return self.file["blocks/table"][...]
            table = np.zeros(self.blocks.counts, ENTRY)
            starts = self.paths[tuple(np.s_[::size] for size in self.blocks.chunk_shape)]
            table["done"] = ~np.isnan(starts.reshape(table.shape))
            return table

    @functools.cached_property
    def states(self) -> Any:
        """The state of each block. Vectors stay in the file, since they are a share of its size."""
        with self.reading():
            return self.file["blocks/state"] if self.blocks.keeps_vectors else self.table["state"]

    @functools.cached_property
    def is_in_place(self) -> bool:
        """Whether /paths is stored as we stored it, and not as another tool has copied it."""
        with contextlib.suppress(*DAMAGE):
            if (
                self.paths.chunks != self.blocks.chunk_shape
                or self.paths.id.get_create_plist().get_nfilters()
            ):
                return False
            ours = self.file["blocks/offset"][0, 0], self.file["blocks/unwritten"].id.get_offset()
            return self.paths.id.get_chunk_info(0).byte_offset in ours
        return False

    @functools.cached_property
    def addresses(self) -> NDArray[np.int64] | None:
        """Where HDF5 would read each block, or None for a copy or a damaged index, which are left to it."""
        with contextlib.suppress(*DAMAGE):
            if self.is_in_place:
                found, _ = read_index(self.stream.fileno(), self.paths.id, self.blocks)
                if 0 < found.min() <= found.max() <= self.stream.size - self.blocks.block_bytes:
                    return found
        return None

    @property
    def done(self) -> NDArray[np.bool_]:
        """Which blocks have been written."""
        return self.table["done"] == 1

    def last_states(self) -> Any:
        """Return the exact state in which each path ends, or None if the file does not keep that."""
        blocks = self.blocks
        if blocks.hidden_shape is None and (blocks.counts[1] == 1 or self.is_saved or not self.has_checksums):
            return None
        shape = blocks.value_shape if blocks.hidden_shape is None else blocks.hidden_shape
        with self.reading():
            return np.reshape(self.states[:, -1], (-1, *shape))[: blocks.shape[0]]

    def stored_block(self, block: Block) -> NDArray[Any]:
        """Return a block's bytes as they are stored, padding included."""
        blocks, window = self.blocks, self.blocks.window(block)
        values = self.paths[window]
        if values.shape == blocks.chunk_shape or not self.is_in_place:  # a copy has its own padding
            return blocks.padded(values)
        _, raw = self.paths.id.read_direct_chunk(
            [side.start for side in window] + [0] * len(blocks.value_shape)
        )
        return np.frombuffer(raw, blocks.dtype).reshape(blocks.chunk_shape)

    def sound_block(self, block: Block) -> NDArray[Any] | None:
        """Return a stored block if it is written and matches its checksum."""
        is_done = self.table["done"][block] == 1
        with contextlib.suppress(*DAMAGE):
            if is_done and self.vouches_for(block, values := self.stored_block(block)):
                return values
        return None

    def vouches_for(self, block: Block, values: NDArray[Any]) -> bool:
        """Return whether padded values are those that a block's checksum was made of."""
        return block_checksum(values, self.states[block]) == int(self.table["checksum"][block])

    def sound_blocks(self) -> NDArray[np.bool_]:
        """Read every written block, and return which match their checksums."""
        sound = np.zeros(self.blocks.counts, bool)
        for block in each(self.done):
            sound[block] = self.sound_block(block) is not None
        return sound

    def checksummed(self) -> list[str]:
        """Return the datasets that should be here with a checksum of their own."""
        names = [] if self.shards else ["blocks/offset", "blocks/unwritten"]
        if "first_row" in self.header:
            return names
        described = self.description
        return [*names, *described.scales, *described.varying, *described.constants]

    def faults(self) -> list[str]:
        """Check everything but the blocks, and name what is wrong."""
        faults = [f"truncated by {self.missing_bytes:,} bytes"] if self.missing_bytes else []
        damaged = [f"/{name} is damaged" for name in self.checksummed() if not self._matches_checksum(name)]
        # A shard has no run to compare with; nor has a file whose model is unknown, or built on damage.
        with contextlib.suppress(ValueError):
            faults += [
                f"the attribute {n} is damaged"
                for n, value in summary(self.run, self.header["format_version"]).items()
                if not np.array_equal(self.header.get(n, ()), value)
            ]
        if self.shards and not self._shows_its_shards():
            faults.append("/paths does not show what its shards hold")
        return faults + damaged

    def _shows_its_shards(self) -> bool:
        """Check what plain HDF5 reads in a main file. Some tools copy the values, NaN and all."""
        try:
            if self.paths.is_virtual:  # HDF5 has checked the mapping's own checksum
                return True
        except DAMAGE:
            return False
        for shard in self.readable_parts(DAMAGE):
            with contextlib.suppress(*DAMAGE):  # a fault of the shard is reported as that
                for block in each(shard.done):
                    down, *across = window = shard.blocks.window(block)
                    copied = self.paths[as_slice(shard.rows[down]), *across]
                    is_same = np.array_equal(copied, shard.paths[window], equal_nan=True)
                    if not is_same and shard.sound_block(block) is not None:
                        return False
        return True

    def _matches_checksum(self, name: str) -> bool:
        try:
            dataset, digest = self.file[name], xxhash.xxh3_64()
            for span in pieces(range(len(dataset)), max(PIECE // math.prod(dataset.shape[1:]), 1)):
                digest.update(dataset[as_slice(span)])
            return bool(digest.hexdigest() == scalar_attribute(dataset.attrs, "checksum"))
        except (*DAMAGE, ZeroDivisionError):
            return False

    def parts(self) -> Parts:
        """Return the files that hold the paths, with the rows of each."""
        n_paths = self.description.shape[0]
        return self.shards.parts(self.path.parent, n_paths) if self.shards else [(self.path, range(n_paths))]

    def readable_parts(self, errors: Any = UNUSABLE) -> Iterator["OpenedFile"]:
        """Yield each of the `parts` while it is open, and pass over a shard that raises one of `errors`."""
        if not self.shards:
            yield self
            return
        for path, rows in self.parts():
            with contextlib.suppress(*errors), open_part(path, rows, self.header) as shard:
                yield shard


def open_part(path: Path, rows: range, header: Header) -> OpenedFile:
    """Open a file that should hold some rows of the run in `header`."""
    with contextlib.ExitStack() as undo:
        opened = undo.enter_context(OpenedFile(path))
        if opened.header["run"] != header["run"] or opened.rows != rows:
            raise ValueError(f"{path} belongs to another run, or to other paths of this one")
        undo.pop_all()
    return opened
