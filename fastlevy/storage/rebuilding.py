"""Replace a file whose structure is damaged, or no longer ours, by a new layout of all it holds."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import warn
from fastlevy.engine.run import Run
from fastlevy.storage import leftovers, scratch
from fastlevy.storage.additions import copy_additions
from fastlevy.storage.block_writer import BlockWriter
from fastlevy.storage.blocks import each
from fastlevy.storage.header import Header
from fastlevy.storage.layout import coordinate_bytes, data_bytes, lay_out, lay_out_sharded
from fastlevy.storage.opened_file import OpenedFile


def check_writable(path: Path) -> None:
    """Refuse to change a file that its owner has protected, as a rename could."""
    if not os.access(path, os.W_OK):
        raise PermissionError(f"{path} is unfinished or damaged, but read-only; make it writable to resume")


def rebuild(
    old: OpenedFile,
    header: Header,
    run: Run,
    shard: range | None = None,
    sound: NDArray[np.bool_] | None = None,
) -> None:
    """Replace `old`, and close it. Its `sound` blocks and the user's additions are kept."""
    path, shards = old.path, old.shards
    check_writable(path)
    n_bytes = coordinate_bytes(run) if shards else data_bytes(run, old.blocks.shape[0])
    leftovers.check_room(path, max(n_bytes, path.stat().st_size), [])
    with scratch.created_whole(path, path) as new:
        if shards:
            lay_out_sharded(new, header, run, shards)
        else:
            lay_out(new, header, run, shard, is_saved=old.is_saved)
        lost = copy_additions(old, new)
        if sound is not None:
            _copy_blocks(old, sound, new)
        old.close()  # Windows cannot replace an open file
        if lost:
            kept = scratch.set_aside(path)
    if lost:
        warn(f"could not copy {', '.join(lost)} into the mended {path}; the old file is kept as {kept.name}")


def _copy_blocks(old: OpenedFile, sound: NDArray[np.bool_], path: Path) -> None:
    with OpenedFile(path) as new, BlockWriter(new) as writer:
        if new.faults():
            raise OSError(f"{path} does not read back as it was written")
        for block in each(sound & (new.blocks == old.blocks)):
            writer.put([(block, old.stored_block(block), old.states[block])])
