"""Lay out a whole file before any path is made.

A kill during an update of HDF5's metadata corrupts the file, so there are no updates: the layout
is built in a scratch file, the only kind that HDF5 writes, and `block_writer` then changes raw bytes only.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xxhash

from fastlevy._ranges import as_slice, pieces
from fastlevy.engine.ensemble import AXES
from fastlevy.engine.run import Run
from fastlevy.storage.disk import syscalls
from fastlevy.storage.format.blocks import ENTRY, Blocks, checksum
from fastlevy.storage.format.chunk_index import read_index
from fastlevy.storage.format.description import Description, describe
from fastlevy.storage.format.header import Header

Parts = list[tuple[Path, range]]  # the files that hold an ensemble's paths, with the rows of each

PIECE = 1 << 20  # items of a coordinate held at once
SAVED = "saved"  # the attribute of /blocks/table that marks values that came from memory

_FIXED_METADATA = 1 << 14
_METADATA_PER_BLOCK = 96  # a B-tree entry is 40 or 48 bytes, and a node is at least half full
_METADATA_PER_DATASET = 1 << 10
_SYNC_EVERY = 8  # pieces; a long flush cannot be interrupted


@dataclass(frozen=True)
class Shards:
    """Where the paths of a sharded file are: `size` of them in each file of a folder beside it."""

    folder: str
    size: int

    def parts(self, home: Path, n_paths: int) -> Parts:
        """Return each shard's path and rows, for a main file in the folder `home`."""
        spans = pieces(range(n_paths), self.size)
        return [(home / self.folder / f"{number:06d}.h5", rows) for number, rows in enumerate(spans)]


def coordinate_bytes(run: Run) -> int:
    """Return the size of /time, /path, the per-path parameters and the large constants."""
    return 8 * (run.n_saved + run.n_paths * _values_per_path(run)) + sum(
        a.nbytes for a in describe(run)[2].values()
    )


def _values_per_path(run: Run) -> int:
    return 1 + sum(values.size for values in run.varying(range(1)).values())


def data_bytes(run: Run, n_rows: int) -> int:
    """Return the size of the blocks for `n_rows` paths, with their bookkeeping."""
    blocks = Blocks.plan(run, n_rows)
    beside = (
        _METADATA_PER_BLOCK + ENTRY.itemsize + 8 + 8 * math.prod(blocks.kept_shape) * blocks.keeps_vectors
    )
    return (math.prod(blocks.counts) + 1) * (blocks.block_bytes + beside) + _FIXED_METADATA


def lay_out(
    path: Path,
    header: Header,
    run: Run,
    shard: range | None = None,
    coordinates: h5py.File | None = None,
    *,
    is_saved: bool = False,
) -> None:
    """Write a file, or the shard for some rows, in which every block reads as NaN.

    Its `coordinates` are those of another file, if one is given.
    """
    blocks = Blocks.plan(run, run.n_paths if shard is None else len(shard))
    with syscalls.opened(path) as fd:
        with _new_file(path, header, math.prod(blocks.counts)) as file:
            if shard is None:
                _write_coordinates(file, header, run, coordinates)
            else:
                file.attrs["first_row"] = shard.start
            file["blocks/entry"] = ENTRY  # netCDF's tools drop a dataset whose compound type has no name
            table = file.create_dataset(
                "blocks/table", data=np.zeros(blocks.counts, ENTRY), dtype=file["blocks/entry"]
            )
            table.attrs["block_shape"] = blocks.block_shape
            if is_saved:
                table.attrs[SAVED] = 1
            offsets = file.create_dataset("blocks/offset", data=np.zeros(blocks.counts, np.int64))
            unwritten = _write_array(
                file, "blocks/unwritten", np.full(blocks.chunk_shape, np.nan, blocks.dtype)
            )
            if blocks.keeps_vectors:
                _reserve(file, "blocks/state", (*blocks.counts, *blocks.kept_shape), np.dtype(np.float64))
            paths = _reserve(
                file, "paths", (*blocks.shape, *blocks.value_shape), blocks.dtype, blocks.chunk_shape
            )
            if shard is None:
                _label(paths, run)
            file.flush()
            addresses, places = read_index(fd, paths.id, blocks)
            offsets[...], offsets.attrs["checksum"] = addresses, checksum(addresses)
            pointer = np.int64(unwritten.id.get_offset()).tobytes()
        syscalls.reserve(fd)
        for place in places.ravel().tolist():
            syscalls.write_at(fd, pointer, place)


def lay_out_sharded(path: Path, header: Header, run: Run, shards: Shards) -> None:
    """Write the main file of a sharded run: /paths is a virtual dataset, NaN where a shard is missing."""
    joined = h5py.VirtualLayout((run.n_paths, run.n_saved, *run.value_shape), run.dtype)
    for shard, rows in shards.parts(Path(), run.n_paths):
        name = shard.as_posix().replace("%", "%%")  # HDF5 reads it as a format string
        joined[as_slice(rows)] = h5py.VirtualSource(name, "paths", (len(rows), *joined.shape[1:]))
    with _new_file(path, header, 0) as file:
        file.attrs.update(shard_folder=shards.folder, shard_size=shards.size)
        _write_coordinates(file, header, run)
        _label(file.create_virtual_dataset("paths", joined, fillvalue=np.nan), run)


@contextlib.contextmanager
def _new_file(path: Path, header: Header, n_blocks: int) -> Iterator[h5py.File]:
    """Yield a new file with its attributes. All metadata goes first, to outlive a truncation."""
    metadata = _FIXED_METADATA + n_blocks * _METADATA_PER_BLOCK
    if header["format_version"] > 1:
        described = Description(header)
        metadata += _METADATA_PER_DATASET * len(described.varying + described.constants)
    with open_for_writing(path, "w", meta_block_size=metadata, track_order=False) as file:
        file.attrs.update(header)
        yield file


@contextlib.contextmanager
def open_for_writing(path: Path, mode: str, **options: Any) -> Iterator[h5py.File]:
    """Yield a scratch file for HDF5 to write, through its plain driver whatever HDF5_DRIVER says."""
    file = h5py.File(
        path, mode, driver="sec2", libver="earliest", locking=False, alignment_interval=8, **options
    )
    try:
        yield file
        file.close()
    except RuntimeError as error:  # how h5py reports a failed flush
        raise OSError(f"could not write {path}: {error}") from error
    finally:
        with contextlib.suppress(OSError, RuntimeError):
            file.close()


def _write_array(file: h5py.File, name: str, values: Any) -> h5py.Dataset:
    dataset = file.create_dataset(name, data=values)
    dataset.attrs["checksum"] = checksum(values)
    return dataset


def _write_coordinates(file: h5py.File, header: Header, run: Run, source: h5py.File | None = None) -> None:
    def path_values(rows: range) -> dict[str, Any]:
        if source:  # drawn parameters are those of the stream that made the paths
            return {name: source[name][as_slice(rows)] for name in ("path", *run.varying(range(1)))}
        return {"path": run.first_path + np.arange(rows.start, rows.stop)} | run.varying(rows)

    described = Description(header)
    _stream(file, run.n_saved, PIECE, lambda columns: {"time": run.times(columns)})
    _stream(file, run.n_paths, max(PIECE // _values_per_path(run), 1), path_values)
    for name, length in described.scales.items():
        if name not in file:
            _write_array(file, name, np.arange(length, dtype=np.int64))
        file[name].make_scale(name)
    for name in described.varying:
        _attach(file[name], described.axes(name, file[name].shape))
    for name, values in describe(run)[2].items():
        _write_array(file, name, values)


def _stream(file: h5py.File, length: int, size: int, make: Callable[[range], dict[str, Any]]) -> None:
    """Write datasets of one length, `size` rows at a time, each with its checksum."""
    hashes: dict[str, Any] = {}
    for count, span in enumerate(pieces(range(length), size), 1):
        for name, values in make(span).items():
            file.require_dataset(name, (length, *values.shape[1:]), values.dtype)[as_slice(span)] = values
            hashes.setdefault(name, xxhash.xxh3_64()).update(values)
        if count % _SYNC_EVERY == 0:
            with syscalls.opened(Path(file.filename)) as fd:
                syscalls.sync(fd)
    for name, digest in hashes.items():
        file[name].attrs["checksum"] = digest.hexdigest()


def _reserve(
    file: h5py.File, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], chunks: tuple[int, ...] = ()
) -> h5py.Dataset:
    """Give a dataset, or each of its chunks, its place in the file without writing to it."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    if chunks:
        settings.set_chunk(chunks)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    settings.set_obj_track_times(False)
    kind, space = h5py.h5t.py_create(dtype), h5py.h5s.create_simple(shape)
    return h5py.Dataset(h5py.h5d.create(file.id, name.encode(), kind, space, settings))


def _attach(dataset: h5py.Dataset, scales: tuple[str, ...]) -> None:
    for dimension, name in zip(dataset.dims, scales, strict=True):
        dimension.attach_scale(dataset.file[name])


def _label(paths: h5py.Dataset, run: Run) -> None:
    _attach(paths, AXES[: paths.ndim])
    if names := " ".join(run.varying(range(1))):
        paths.attrs["coordinates"] = names  # the CF convention, which xarray follows
