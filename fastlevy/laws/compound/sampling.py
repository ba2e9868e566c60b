"""Draw compound Poisson noise, exactly: as increments, or jump by jump.

The n-th jump within a step, and the wait before it, come from streams of their own. So an increment
depends on its path and its step alone, however many jumps its neighbours have.
"""

import functools
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.compiler.intrinsics import interleave, stack_array, view
from fastlevy._kernel.compiler.jit import callee, inline
from fastlevy._kernel.maths.elementary import exp, log
from fastlevy._kernel.maths.philox import ARRIVALS, JUMPS, SIZES, component_key, side_key, uniform_pair
from fastlevy._model import grid
from fastlevy.laws import draws
from fastlevy.laws.draws import BLOCK
from fastlevy.laws.isotropic.sampling import normal_pair
from fastlevy.laws.noise import (
    DRAW_SIGNATURE,
    EVENT_SIGNATURE,
    LANES,
    RECUT_SIGNATURE,
    Jumps,
    JumpSource,
    Source,
)

MAX_DIM = 4 * BLOCK  # the jumps that are drawn at a time lie on the stack
_SPARSE = 12  # a draw on its own costs about as much as this many in a block


def increments(sizes: Source, constants: Floats) -> Source:
    """Return the source of increments, from their (mean count, drift, damping) by (component, path)."""
    return draws.wrapping(sizes, _addresses()[0], sizes.size, constants)


@callee
def _draw(
    source: Source,
    key: Any,
    purpose: int,
    streams: Any,
    paths: Any,
    step: int,
    n_rows: int,
    out: Any,
    stride: int,
    spare: Any,
    memory: Any,
) -> None:
    """Add the first jump of every cell that has one, then the second, and so on. A cell is one increment."""
    inner, constants = draws.unwrapped(source.recipes, source.shared)
    dim, width, n_laws = source.size, streams.size, constants.size // (3 * source.size)
    u, sizes = stack_array(BLOCK, np.float64), stack_array(MAX_DIM, np.float64)
    times, busy = stack_array(BLOCK, np.float64), stack_array(BLOCK, np.int64)
    means, laws = stack_array(BLOCK, np.float64), stack_array(BLOCK, np.int64)
    at_a_time = min(max(min(BLOCK, MAX_DIM // dim) // width, 1), n_rows)
    for cell in range(at_a_time * width):
        laws[cell] = min(paths[cell % width], n_laws - 1) if cell < width else laws[cell - width]
        means[cell] = constants[laws[cell]]
    for row in range(0, n_rows, at_a_time):
        count, first, number = min(at_a_time, n_rows - row), step + row, 0
        n_cells = n_busy = count * width
        for component in range(dim):
            cells = view(out, component * stride + row * width, n_cells)
            for cell in range(n_cells):
                cells[cell] = constants[np.uint64((dim + component) * n_laws + laws[cell])]
        for cell in range(n_cells):
            times[cell], busy[cell] = 0.0, cell
        while n_busy:
            own_key = side_key(key, ARRIVALS, number)
            _wait(own_key, purpose, streams, first, view(busy, 0, n_busy), view(times, 0, n_cells))
            n_before, n_busy = n_busy, 0
            for k in range(n_before):
                busy[n_busy] = busy[k]
                n_busy += times[np.uint64(busy[k])] < means[np.uint64(busy[k])]
            own_key = side_key(key, SIZES, number)
            is_dense = n_busy * _SPARSE > n_cells and dim * n_cells <= MAX_DIM
            if is_dense:
                draws.draw(inner, own_key, purpose, streams, paths, first, count, sizes, n_cells, u, memory)
            for cell in view(busy, 0, n_busy):
                if not is_dense:
                    stream, path = view(streams, cell % width, 1), view(paths, cell % width, 1)
                    at = first + cell // width
                    draws.draw(inner, own_key, purpose, stream, path, at, 1, sizes, 1, u, memory)
                for component in range(dim):
                    size = sizes[(component * n_cells + cell) if is_dense else component]
                    fall = constants[(2 * dim + component) * n_laws + laws[cell]]
                    if fall:
                        size *= exp(-fall * times[cell] / means[cell])
                    out[component * stride + row * width + cell] += size
            number += 1


@inline
def _wait(key: Any, purpose: int, streams: Any, step: int, busy: Any, times: Any) -> None:
    """Add an exponential wait of mean 1 to the time of each busy cell, and perhaps to the others'."""
    if busy.size * 4 > times.size:
        u, w = stack_array(BLOCK, np.float64), stack_array(BLOCK, np.float64)
        draws.uniforms(key, streams, step, purpose, view(u, 0, times.size), w)
        interleave(2)
        for cell in range(times.size):
            times[cell] -= log(u[cell])
    else:
        for cell in busy:
            times[cell] -= log(
                uniform_pair(key, streams[cell % streams.size], step + cell // streams.size, purpose)[0]
            )


def jumps(sizes: Source, rate: Any, loc: Any, step_size: float) -> Jumps:
    """Return the decomposition, in which every jump is large. The law's own rows are (rate, step, path)."""
    dim = sizes.size
    push, rates, paths = grid(dim, loc, rate, np.arange(sizes.recipes.shape[1]))
    table = np.vstack([push, np.zeros(push.shape), rates[0], np.full(push.shape[1], step_size), paths[0]])
    source = JumpSource(*_addresses()[1:], dim, draws.wrapping(sizes, 0, dim).shared, sizes.recipes)
    return Jumps(source, table, float(rates.max()))


@callee
def _draw_events(
    source: JumpSource, table: Any, key: Any, streams: Any, counters: Any, gap: Any, size: Any, normal: Any
) -> None:
    inner, dim, width = draws.unwrapped(source.recipes, source.shared)[0], source.size, streams.size
    own, path, spare = (
        view(table, 2 * dim * LANES, 3 * LANES),
        stack_array(1, np.int64),
        stack_array(1, np.float64),
    )
    interleave(2)
    for lane in range(width):
        gap[lane] = -log(uniform_pair(key, streams[lane], counters[lane], JUMPS)[0]) / own[lane]
    for component in range(dim):
        own_key, normals = component_key(key, component), view(normal, component * LANES, width)
        interleave(2)
        for lane in range(width):
            normals[lane] = normal_pair(*uniform_pair(own_key, streams[lane], counters[lane], JUMPS + 1))[0]
        view(size, component * LANES, width)[:] = 0.0
    for lane in range(width):
        if gap[lane] <= own[LANES + lane]:  # a later jump is never used
            path[0], cells = own[2 * LANES + lane], view(size, lane, size.size - lane)
            stream = view(streams, lane, 1)
            draws.draw(
                inner,
                side_key(key, SIZES, 0),
                JUMPS,
                stream,
                path,
                counters[lane],
                1,
                cells,
                LANES,
                spare,
                spare,
            )


@callee
def _recut(source: JumpSource, table: Any, n_lanes: int, room: Any, share: Any) -> None:
    """Do nothing: there is no cut-off."""


@functools.cache
def _addresses() -> tuple[int, int, int]:
    return (
        address_of(_draw, DRAW_SIGNATURE),
        address_of(_draw_events, EVENT_SIGNATURE),
        address_of(_recut, RECUT_SIGNATURE),
    )
