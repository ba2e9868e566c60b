"""Complete one file or shard: make the blocks that it lacks, after a rebuild if its structure is damaged."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import warn
from fastlevy._progress import Report
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.disk import atomic, locking
from fastlevy.storage.format.blocks import each
from fastlevy.storage.format.header import Header
from fastlevy.storage.format.layout import coordinate_bytes, data_bytes, lay_out, lay_out_sharded
from fastlevy.storage.reading.ensemble_file import DAMAGE, UNUSABLE, OpenedFile, open_part
from fastlevy.storage.writing import cleanup
from fastlevy.storage.writing.block_simulation import reproduced_blocks, simulate_blocks
from fastlevy.storage.writing.block_writer import BlockWriter, Piece, put_all
from fastlevy.storage.writing.user_additions import copy_additions


def fill(path: Path, header: Header, stepper: Stepper, report: Report) -> int:
    """Complete an existing file or shard; return how many of the paths made now overflowed."""
    with OpenedFile(path) as opened:
        sound = opened.sound_blocks() if opened.has_checksums else reproduced_blocks(opened, stepper)
        writer = None
        if not opened.faults():
            if sound.all():  # whichever tool has laid it out
                report(opened.blocks.shape[0])
                return 0
            with contextlib.suppress(*DAMAGE):
                writer = BlockWriter(opened)
        if writer is None:
            rebuild(opened, header, stepper.run, sound & opened.has_checksums)
            return fill(path, header, stepper, report)
        _check_writable(path)
        with writer:
            for block in each((opened.table["done"] != 0) & ~sound):
                writer.retract(block)
            return simulate_blocks(opened, stepper, sound, writer.put, report)


def fill_shard(path: Path, main: Path, header: Header, stepper: Stepper, rows: range, report: Report) -> int:
    """Make or complete one shard of `main`. One that is unreadable, or not this one, is started afresh."""
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"{path.parent} is not there; the workers and the client must share that folder"
        )
    # A task of a retired worker or an interrupted run may still be at work on it.
    with locking.sole_writer(path, waiting=lambda: report(0)):
        atomic.clear(path)
        try:
            with open_part(path, rows, header) as opened:
                opened.blocks, opened.table  # noqa: B018
        except UNUSABLE:
            with atomic.created_whole(path, main) as new:
                lay_out(new, header, stepper.run, rows)
                if path.exists() and path.stat().st_size:  # nothing shows that it is ours to remove
                    atomic.set_aside(path)
        return fill(path, header, stepper, report)


def rebuild(old: OpenedFile, header: Header, run: Run, sound: NDArray[np.bool_] | None = None) -> None:
    """Replace `old` by a new layout, and close it. Its `sound` blocks and the user's additions are kept."""
    path, shards = old.path, old.shards
    _check_writable(path)
    n_bytes = coordinate_bytes(run) if shards else data_bytes(run, old.blocks.shape[0])
    cleanup.check_space(path, max(n_bytes, path.stat().st_size))
    with atomic.created_whole(path, path) as new:
        if shards:
            lay_out_sharded(new, header, run, shards)
        else:
            lay_out(new, header, run, old.rows if "first_row" in old.header else None, is_saved=old.is_saved)
        lost = copy_additions(old, new)
        if sound is not None:
            put_all(new, lambda empty: _kept_blocks(old, sound, empty))
        old.close()  # Windows cannot replace an open file
        if lost:
            kept = atomic.set_aside(path)
    if lost:
        warn(f"could not copy {', '.join(lost)} into the mended {path}; the old file is kept as {kept.name}")


def _kept_blocks(old: OpenedFile, sound: NDArray[np.bool_], new: OpenedFile) -> Iterator[Piece]:
    if new.faults():
        raise OSError(f"{new.path} does not read back as it was written")
    for block in each(sound & (new.blocks == old.blocks)):
        yield block, old.stored_block(block), old.states[block]


def _check_writable(path: Path) -> None:
    """Refuse to change a file that its owner has protected, as a rename could."""
    if not os.access(path, os.W_OK):
        raise PermissionError(f"{path} is unfinished or damaged, but read-only; make it writable to resume")
