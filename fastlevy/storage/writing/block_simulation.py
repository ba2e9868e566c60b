"""Simulate the blocks of a file in batches of bounded size, to store them or to compare them."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._kernel.threads.pool import thread_count
from fastlevy._progress import Report, ignore
from fastlevy._ranges import as_slice, pieces
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.laws.noise import LANES
from fastlevy.storage.format.blocks import Blocks
from fastlevy.storage.reading.ensemble_file import DAMAGE, OpenedFile
from fastlevy.storage.writing.block_writer import WRITES_IN_FLIGHT, Piece

_BATCH_BYTES = 1 << 24
_BATCH_STEPS = 1 << 28
_ROUNDING = 1e-9  # another platform's maths library may decide the last digits


def _bands(blocks: Blocks, sound: NDArray[np.bool_], run: Run) -> Iterator[range]:
    """Yield runs of rows of blocks that lack something, short enough to be simulated together."""
    # Enough paths to fill every thread's vectors, if memory allows, and otherwise not much work.
    n_paths = max(LANES * thread_count(), _BATCH_STEPS // (run.n_steps * math.prod(run.state_shape)))
    n_bytes = blocks.block_bytes + (0 if blocks.hidden_shape is None else 8 * math.prod(blocks.kept_shape))
    height = max(min(_BATCH_BYTES // n_bytes, n_paths // blocks.block_shape[0]), 1)
    edges = np.flatnonzero(np.diff(~sound.all(axis=1), prepend=False, append=False)).tolist()
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        yield from pieces(range(start, stop), height)


def simulate_blocks(
    opened: OpenedFile,
    stepper: Stepper,
    sound: NDArray[np.bool_],
    put: Callable[[list[Piece]], None],
    report: Report,
) -> int:
    """Hand the blocks that are not `sound` to `put`; return how many of their paths overflowed."""
    blocks, n_lost, d = opened.blocks, 0, math.prod(opened.blocks.value_shape)
    size = min(max(_BATCH_BYTES, blocks.block_bytes) // blocks.dtype.itemsize, math.prod(blocks.shape) * d)
    buffers = itertools.cycle(np.empty((WRITES_IN_FLIGHT + 1, size), blocks.dtype))
    report(int((~blocks.rows_with(~sound)).sum()))
    for band in _bands(blocks, sound, stepper.run):
        rows = opened.rows[as_slice(blocks.span(0, band))]
        # A path that spans several blocks goes on from the state stored with the last sound one.
        lacking = np.flatnonzero(~sound[as_slice(band)].all(axis=0)).tolist()
        first = lacking[0]
        x = stepper.run.carried(rows)
        if first and np.isnan(kept := opened.states[as_slice(band), first - 1]).any():
            first = 0  # NaN also stands for a state that is not known
        elif first:
            x[...] = kept.reshape(x.shape)
        lost, reported = np.zeros(len(rows), bool), 0.0
        width = max(_BATCH_BYTES // (blocks.block_bytes * len(band)), 1)
        for stretch in pieces(range(first, lacking[-1] + 1), width):
            batch, buffer = [], next(buffers)
            for j in stretch:
                columns = blocks.span(1, range(j, j + 1))
                out, buffer = np.split(buffer, [len(rows) * len(columns) * d])
                out = out.reshape(len(rows), len(columns), *blocks.value_shape)
                lost |= stepper.record(rows, columns, x, out)
                for k, i in enumerate(band):
                    if not sound[i, j]:
                        own = blocks.window((k, 0))
                        batch.append(((i, j), out[own], blocks.kept(x[own[0]])))
            put(batch)
            share = len(rows) * stretch.stop / (lacking[-1] + 1)
            report(share - reported)
            reported = share
        n_lost += int(np.count_nonzero(lost))
    return n_lost


def reproduced_blocks(opened: OpenedFile, stepper: Stepper) -> NDArray[np.bool_]:
    """Simulate the paths of a file again, and return which blocks hold them, or did before some damage."""
    blocks, same = opened.blocks, np.zeros(opened.blocks.counts, bool)

    def compare(batch: list[Piece]) -> None:
        for block, values, _ in batch:
            with contextlib.suppress(*DAMAGE):
                same[block] = np.array_equal(opened.paths[blocks.window(block)], values, equal_nan=True)
            with contextlib.suppress(*DAMAGE):
                same[block] = same[block] or opened.vouches_for(block, blocks.padded(values))

    simulate_blocks(opened, stepper, same.copy(), compare, ignore)
    return same


def first_values(stepper: Stepper, rows: range, n_columns: int) -> NDArray[Any]:
    """Return the first saved values of some paths."""
    out = np.empty((len(rows), n_columns, *stepper.run.value_shape), stepper.run.dtype)
    stepper.record(rows, range(n_columns), stepper.run.carried(rows), out)
    return out


def is_close(values: NDArray[Any], expected: NDArray[Any]) -> bool:
    """Return whether values are the same but for what another platform would change."""
    return np.allclose(values, expected, rtol=_ROUNDING, atol=0, equal_nan=True)
