"""Copy a sharded ensemble into one plain file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import warn
from fastlevy.storage.disk.file_names import StrPath, checked_target
from fastlevy.storage.format.blocks import Blocks, each
from fastlevy.storage.format.header import OF_RUN, make_header
from fastlevy.storage.format.layout import lay_out
from fastlevy.storage.reading.ensemble_file import OpenedFile, open_part
from fastlevy.storage.writing.actions import new_copy
from fastlevy.storage.writing.block_writer import Piece, put_all
from fastlevy.storage.writing.user_additions import copy_additions


def join(path: StrPath, output: StrPath, *, overwrite: bool = False) -> Path:
    """Copy a sharded ensemble into one plain file, in bounded memory, and return its path.

    Every block is checked against its checksum on the way, and objects and attributes that were
    added to the main file are copied too. The source is only read, and `output` appears only
    once it is whole.

    Parameters
    ----------
    path : str or path
        The main file of a finished, undamaged ensemble.
    output : str or path
        The file to write. It needs no folder of shards, and verifies and resumes like any other.
    overwrite : bool
        Replace an existing `output`.

    Returns
    -------
    pathlib.Path
        The path of `output`.

    Notes
    -----
    The HDF5 library reads a shard that it cannot open as NaN, and gives no error. `open_ensemble` and
    `verify` never do that, but plain h5py and xarray do, in the cases below. A joined file has none of these
    faults.

    - The main file was moved, copied or hard-linked away from its folder of shards. Keep the two together. A
      symbolic link to the main file works, and so does any working directory.
    - There are more shards than the limit on open files, ``ulimit -n``, leaves room for.
    - You may read the main file but not its shards. Change the permissions of both together.
    - The file was opened through a Python file object, as with fsspec, which can also crash h5py. Open it by
      its name.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> source = fl.generate("ou.h5", ou, n_paths=100, rng=1)  # with client=, it would have shards
    >>> fl.verify(fl.join(source, "plain.h5")).ok
    True
    """
    target = checked_target(output, "output")
    with OpenedFile(Path(path).resolve()) as source:
        inputs = {source.path, *(part.resolve() for part, _ in source.parts())}
        if target in inputs or (target.exists() and any(map(target.samefile, filter(Path.exists, inputs)))):
            raise ValueError(f"{output} is part of the ensemble to be joined; give another name")
        if faults := source.faults():
            raise _unsound(source, faults[0])
        run, stored = source.run, {key: source.header[key] for key in (*OF_RUN, "stream_version")}
        with new_copy(output, run, source.path, overwrite=overwrite) as new:
            lay_out(new, make_header(run) | stored, run, coordinates=source.file, is_saved=source.is_saved)
            lost = copy_additions(source, new)
            put_all(new, lambda empty: _regrouped(source, empty.blocks))
    if lost:
        warn(f"could not copy {', '.join(lost)} from {path} into {output}")
    return Path(output)


def _unsound(source: OpenedFile, fault: str) -> ValueError:
    return ValueError(f"cannot join {source.path}: {fault}; resume its run first")


def _regrouped(source: OpenedFile, blocks: Blocks) -> Iterator[Piece]:
    """Yield the blocks of the plain file, which are as wide as the shards' but may hold more paths."""
    height = blocks.block_shape[0]
    for row, column, values, state in _checked_blocks(source, blocks.block_shape[1]):
        while len(values):
            band, start = divmod(row, height)
            if start == 0:
                block = np.full(blocks.chunk_shape, np.nan, blocks.dtype)
                ends = np.full(blocks.kept_shape, np.nan)
            count = min(height - start, len(values))
            block[start : start + count], values, row = values[:count], values[count:], row + count
            if blocks.hidden_shape is not None:  # each path has a state
                ends[start : start + count], state = state[:count], state[count:]
            if start + count == height or row == blocks.shape[0]:
                yield (band, column), block, state if blocks.hidden_shape is None else ends


def _checked_blocks(source: OpenedFile, width: int) -> Iterator[tuple[int, int, NDArray[Any], Any]]:
    """Yield each stored block's first row, its column among the blocks, its paths and its state."""
    for part, rows in source.parts():
        if not part.exists():
            raise _unsound(source, f"the shard {part.name} is missing")
        with open_part(part, rows, source.header) as opened:
            if not opened.has_checksums or opened.blocks.block_shape[1] != width:
                raise ValueError(f"cannot join {part}, whose checksums are missing or of other blocks")
            for block in each(np.ones(opened.blocks.counts, bool)):
                held = rows[opened.blocks.window(block)[0]]
                values = opened.sound_block(block)
                if values is None:
                    raise _unsound(source, f"paths {held[0]}-{held[-1]} are unfinished or damaged")
                yield held.start, block[1], values[: len(held)], opened.states[block]
