"""Simulate whatever a file still lacks, in batches of bounded size, and mend what is damaged."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._kernel.threads import thread_count
from fastlevy._progress import Report
from fastlevy._ranges import pieces
from fastlevy.engine.stepper import Stepper
from fastlevy.laws.noise import LANES
from fastlevy.storage import locking, scratch
from fastlevy.storage.block_writer import WRITES_IN_FLIGHT, BlockWriter, Piece
from fastlevy.storage.blocks import Blocks, each
from fastlevy.storage.header import Header
from fastlevy.storage.layout import lay_out
from fastlevy.storage.opened_file import DAMAGE, OpenedFile, open_part
from fastlevy.storage.rebuilding import check_writable, rebuild

_BATCH_BYTES = 1 << 24
_BATCH_STEPS = 1 << 28


def fill(path: Path, header: Header, stepper: Stepper, shard: range | None, report: Report) -> int:
    """Complete an existing file or shard; return how many of the paths made now overflowed."""
    with OpenedFile(path) as opened:
        sound = opened.sound_blocks() if opened.has_checksums else reproduced_blocks(opened, stepper)
        is_intact = not opened.faults()
        if is_intact and sound.all():  # whichever tool has laid it out
            report(opened.blocks.shape[0])
            return 0
        writer = _writer_if_ours(opened) if is_intact else None
        if writer is None:
            rebuild(opened, header, stepper.run, shard, sound & opened.has_checksums)
            return fill(path, header, stepper, shard, report)
        check_writable(path)
        with writer:
            for block in each((opened.table["done"] != 0) & ~sound):
                writer.retract(block)
            first_row = shard.start if shard else 0
            return _simulate(stepper, first_row, opened.blocks, sound, opened.states, writer.put, report)


def fill_shard(path: Path, main: Path, header: Header, stepper: Stepper, rows: range, report: Report) -> int:
    """Make or complete one shard of `main`. One that is unreadable, or not this one, is started afresh."""
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"{path.parent} is not there; the workers and the client must share that folder"
        )
    # A task of a retired worker or an interrupted run may still be at work on it.
    with locking.sole_writer(path, waiting=lambda: report(0)):
        scratch.clear(path)
        try:
            with open_part(path, rows, header) as opened:
                opened.blocks, opened.table  # noqa: B018
        except (FileNotFoundError, ValueError):
            with scratch.created_whole(path, main) as new:
                lay_out(new, header, stepper.run, rows)
                if path.exists() and path.stat().st_size:  # nothing shows that it is ours to remove
                    scratch.set_aside(path)
        return fill(path, header, stepper, rows, report)


def reproduced_blocks(opened: OpenedFile, stepper: Stepper) -> NDArray[np.bool_]:
    """Simulate the paths of a file again, and return which blocks hold them, or did before some damage."""
    blocks, same = opened.blocks, np.zeros(opened.blocks.counts, bool)

    def compare(batch: list[Piece]) -> None:
        for block, values, _ in batch:
            with contextlib.suppress(*DAMAGE):
                same[block] = np.array_equal(opened.paths[blocks.window(block)], values, equal_nan=True)
            with contextlib.suppress(*DAMAGE):
                same[block] = same[block] or opened.vouches_for(block, blocks.padded(values))

    first_row = int(opened.header.get("first_row", 0))
    _simulate(stepper, first_row, blocks, same.copy(), None, compare, lambda n_paths: None)
    return same


def _writer_if_ours(opened: OpenedFile) -> BlockWriter | None:
    with contextlib.suppress(*DAMAGE):
        return BlockWriter(opened)
    return None


def _bands(blocks: Blocks, sound: NDArray[np.bool_], n_steps: int) -> Iterator[range]:
    """Yield runs of rows of blocks that lack something, short enough to be simulated together."""
    # Enough paths to fill every thread's vectors, if memory allows, and otherwise not much work.
    n_paths = max(LANES * thread_count(), _BATCH_STEPS // (n_steps * math.prod(blocks.state_shape)))
    height = max(min(_BATCH_BYTES // blocks.block_bytes, n_paths // blocks.block_shape[0]), 1)
    edges = np.flatnonzero(np.diff(~sound.all(axis=1), prepend=False, append=False)).tolist()
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        yield from pieces(range(start, stop), height)


def _simulate(
    stepper: Stepper,
    first_row: int,
    blocks: Blocks,
    sound: NDArray[np.bool_],
    states: Any,
    put: Callable[[list[Piece]], None],
    report: Report,
) -> int:
    run, n_lost, d = stepper.run, 0, math.prod(blocks.state_shape)
    size = min(max(_BATCH_BYTES, blocks.block_bytes) // blocks.dtype.itemsize, math.prod(blocks.shape) * d)
    buffers = itertools.cycle(np.empty((WRITES_IN_FLIGHT + 1, size), blocks.dtype))
    report(int((~blocks.rows_with(~sound)).sum()))
    for band in _bands(blocks, sound, run.n_steps):
        own = blocks.span(0, band)
        rows = range(first_row + own.start, first_row + own.stop)
        # A path that spans several blocks goes on from the state stored with the last sound one.
        lacking = np.flatnonzero(~sound[band.start : band.stop].all(axis=0)).tolist()
        first = lacking[0]
        x = np.array(states[band.start : band.stop, first - 1]) if first else stepper.start(rows)
        if first and np.isnan(x).any():  # which also stands for a state that is not known
            first, x = 0, stepper.start(rows)
        lost, reported = np.zeros(len(rows), bool), 0.0
        width = max(_BATCH_BYTES // (blocks.block_bytes * len(band)), 1)
        for stretch in pieces(range(first, lacking[-1] + 1), width):
            batch, buffer = [], next(buffers)
            for j in stretch:
                columns = blocks.span(1, range(j, j + 1))
                out, buffer = np.split(buffer, [len(rows) * len(columns) * d])
                out = out.reshape(len(rows), len(columns), *blocks.state_shape)
                lost |= stepper.record(rows, columns, x, out)
                for k, i in enumerate(band):
                    if not sound[i, j]:
                        batch.append(((i, j), out[blocks.window((k, 0))], blocks.kept(x[k])))
            put(batch)
            share = len(rows) * stretch.stop / (lacking[-1] + 1)
            report(share - reported)
            reported = share
        n_lost += int(np.count_nonzero(lost))
    return n_lost
