"""Draw from any law that is a transform of two uniforms: into a tile of paths, or into an array.

A recipe is one law's constants, as a row of floats. The first holds the address of its kernel
`transform(recipe, u, w, out)`. If that is 0, the law is the constant in the second. The
third is 0, or the address of `across(recipes, paths, u, w, out)`, which takes a law on each lane.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from fastlevy import _checks as check
from fastlevy._kernel.compiler.addresses import address_of, call
from fastlevy._kernel.compiler.intrinsics import interleave, stack_array, to_bits, view
from fastlevy._kernel.compiler.jit import callee, inline, kernel, pasted, routine
from fastlevy._kernel.maths.philox import NOISE, component_key, uniform_pair
from fastlevy._kernel.maths.transpose import SIDE, prefetch, transpose
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy.laws.noise import DRAW_SIGNATURE, NOTHING, Source

BLOCK = 512  # draws a pass; its buffers stay in L1
TRANSFORM_SIGNATURE = (numba.float64[::1],) * 4
ACROSS_SIGNATURE = (numba.float64[:, ::1], numba.int64[::1], *TRANSFORM_SIGNATURE[1:])
LONG_RUN = 32  # draws of one law that fill the vectors

_ACROSS = 2  # the place of that address in a recipe
_FLOAT64 = np.dtype(np.float64)
TASK = 1 << 15  # draws a task: about 150 µs, well above the cost of waking a thread


@pasted
def _transform(recipe: Any, u: Any, w: Any, out: Any) -> None:
    call(to_bits(recipe[0]), (recipe, view(u, 0, out.size), view(w, 0, out.size), out))


@pasted
def draw(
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
    """Call a source, if there is one."""
    if source.draw:
        what, first, count = np.int64(purpose), np.int64(step), np.int64(n_rows)
        call(
            source.draw,
            (source, key, what, streams, paths, first, count, out, np.int64(stride), spare, memory),
        )


@inline
def uniforms_along(key: Any, path: int, step: int, pace: int, purpose: int, u: Any, w: Any) -> None:
    """Fill `u` and `w` for every `pace`-th step of one path."""
    interleave(4)
    for i in range(u.size):
        u[i], w[i] = uniform_pair(key, path, step + i * pace, purpose)


@inline
def uniforms_across(key: Any, streams: Any, step: int, purpose: int, u: Any, w: Any) -> None:
    """Fill `u` and `w` row by row, with vectors that run across the paths."""
    for first in range(0, u.size, streams.size):
        interleave(4)
        for lane in range(streams.size):
            cell = np.uint64(first + lane)
            u[cell], w[cell] = uniform_pair(key, streams[lane], step, purpose)
        step += 1


@inline
def uniforms(key: Any, streams: Any, step: int, purpose: int, u: Any, w: Any) -> None:
    """Fill `u` and `w` row by row, in the faster way."""
    if streams.size == 1:
        uniforms_along(key, streams[0], step, 1, purpose, u, w)
    else:
        uniforms_across(key, streams, step, purpose, u, w)


@inline
def _is_constant(recipe: Any, out: Any) -> bool:
    """Fill `out` if the law is a constant, and say whether it is."""
    for i in range(0 if to_bits(recipe[0]) else out.size):
        out[i] = recipe[1]
    return not to_bits(recipe[0])


@routine
def draw_stream(recipe: Any, key: Any, path: int, step: int, pace: int, purpose: int, out: Any) -> None:
    """Fill `out` with the draws of every `pace`-th step of one path."""
    u, w = stack_array(BLOCK, np.float64), stack_array(BLOCK, np.float64)
    for start in range(0, 0 if _is_constant(recipe, out) else out.size, BLOCK):
        block = view(out, start, min(BLOCK, out.size - start))
        uniforms_along(key, path, step + start * pace, pace, purpose, view(u, 0, block.size), w)
        _transform(recipe, u, w, block)


@routine
def _draw_across(recipes: Any, paths: Any, key: Any, streams: Any, step: int, purpose: int, out: Any) -> None:
    u, w = stack_array(BLOCK, np.float64), stack_array(BLOCK, np.float64)
    n_rows, is_shared = BLOCK // streams.size, len(recipes) == 1
    for start in range(
        0, 0 if is_shared and _is_constant(recipes[0], out) else out.size, n_rows * streams.size
    ):
        block = view(out, start, min(n_rows * streams.size, out.size - start))
        first, second = view(u, 0, block.size), view(w, 0, block.size)
        uniforms_across(key, streams, step, purpose, first, second)
        if is_shared:
            _transform(recipes[0], u, w, block)
        else:
            call(to_bits(recipes[paths[0], _ACROSS]), (recipes, paths, first, second, block))
        step += n_rows


@inline
def _go_together(recipes: Any, paths: Any) -> bool:
    """Return whether one kernel can take the laws of all these paths."""
    address, n_others = to_bits(recipes[paths[0], _ACROSS]), 0
    for path in paths:
        n_others += to_bits(recipes[path, _ACROSS]) != address
    return address != 0 and n_others == 0


@callee
def _draw_independent(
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
    """Draw across the paths if their laws allow and they fill the vectors, and otherwise along time."""
    width, last = streams.size, source.recipes.shape[1] - 1
    for component in range(source.size):
        recipes, own_key = source.recipes[component], component_key(key, component)
        cells = view(out, component * stride, n_rows * width)
        fills_vectors = width > 1 and (width % SIDE == 0 or n_rows < LONG_RUN)
        if fills_vectors and (last == 0 or _go_together(recipes, paths)):
            _draw_across(recipes, paths, own_key, streams, step, purpose, cells)
            continue
        for lane in range(width):
            draws = cells if width == 1 else view(spare, lane * n_rows, n_rows)
            draw_stream(recipes[min(paths[lane], last)], own_key, streams[lane], step, 1, purpose, draws)
        if width > 1:
            transpose(spare, n_rows, cells, width, width, n_rows)


@functools.cache
def _independent_address() -> int:
    return address_of(_draw_independent, DRAW_SIGNATURE)  # hashing a signature takes longer than a short run


def independent(recipes: NDArray[np.float64]) -> Source:
    """Return the source whose components are drawn apart, from recipes by (component, path)."""
    return Source(_independent_address(), len(recipes), recipes, NOTHING)


def wrapping(inner: Source, address: int, size: int, constants: Any = NOTHING) -> Source:
    """Return a source whose kernel draws from another, which `unwrapped` gives it with its own constants."""
    head = [as_float(inner.draw), inner.size, np.size(constants)]
    return Source(address, size, inner.recipes, np.concatenate([head, np.ravel(constants), inner.shared]))


@pasted
def unwrapped(recipes: Any, shared: Any) -> tuple[Source, Any]:
    """Undo `wrapping`."""
    end = 3 + int(shared[2])
    rest = view(shared, end, shared.size - end)
    return Source(to_bits(shared[0]), int(shared[1]), recipes, rest), view(shared, 3, end - 3)


def as_float(address: int) -> Any:
    """Return the float with an address's bits."""
    return np.int64(address).view(np.float64)


@functools.cache
def transform_address(transform: Callable[..., None]) -> float:
    """Return the first constant of a recipe."""
    return as_float(address_of(transform, TRANSFORM_SIGNATURE))


@kernel
def _draw_task(task: int, recipes: Any, key: Any, out: Any) -> None:
    first = task * TASK
    draw_stream(recipes[0], key, 0, first, 1, NOISE, out[first : first + TASK])


@kernel
def _draw_mixed_task(task: int, recipes: Any, run: int, key: Any, out: Any) -> None:
    """Draw through a buffer, which can round, and can serve laws that take turns."""
    exact, n_laws = stack_array(BLOCK, np.float64), len(recipes)
    start, end = task * TASK, min((task + 1) * TASK, out.size)
    pace, first = n_laws if run == 1 else 1, start
    while first < min(end, start + n_laws if run == 1 else end):
        stop = end if run == 1 else min(end, (first // run + 1) * run)
        for at in range(first, stop, BLOCK * pace):
            block = view(exact, 0, min(BLOCK, -((at - stop) // pace)))
            draw_stream(recipes[first // run % n_laws], key, 0, at, pace, NOISE, block)
            for i in range(block.size):
                out[np.uint64(at + i * pace)] = block[i]
        first = first + 1 if run == 1 else stop


def fill(recipes: NDArray[np.float64], key: np.uint64, out: NDArray[Any], run: int = 1) -> None:
    """Fill a flat array with the noise of path 0. The recipes take turns, for `run` draws each."""
    if len(recipes) == 1 and out.itemsize == 8:
        run_tasks(_draw_task, -(-out.size // TASK), recipes, key, out)
    else:
        run_tasks(_draw_mixed_task, -(-out.size // TASK), recipes, run, key, out)


@kernel
def draw_one(recipe: Any, key: int, index: int) -> float:
    """Return one draw of `fill`. The key's bits come as a signed integer, which Python passes fastest."""
    u, w, out = stack_array(1, np.float64), stack_array(1, np.float64), stack_array(1, np.float64)
    if not _is_constant(recipe, out):
        u[0], w[0] = uniform_pair(np.uint64(key), 0, index, NOISE)
        _transform(recipe, u, w, out)
    return out[0]


@kernel
def draw_each(recipes: Any, key: Any, indices: Any, out: Any) -> None:
    """Make the draws of `fill` that have the given indices, each from its own recipe."""
    for i in range(out.size):
        out[i] = draw_one(recipes[i], np.int64(key), indices[i])


@kernel
def _draw_vectors_task(task: int, scratch: Any, source: Source, n_rows: int, key: Any, out: Any) -> None:
    path, size = stack_array(1, np.int64), source.size
    path[0], end = 0, min((task + 1) * n_rows, out.size // size)
    for first in range(task * n_rows, end, BLOCK):
        count = min(BLOCK, end - first)
        prefetch(out, first * size, count * size)
        spare = view(scratch, size * BLOCK, BLOCK)
        draw(source, key, NOISE, path, path, first, count, scratch, BLOCK, spare, spare)
        block = out[first * size : (first + count) * size]
        if size == 2:  # with a constant size, LLVM shuffles whole vectors
            _weave(scratch, 2, block)
        elif size == 3:
            _weave(scratch, 3, block)
        else:
            transpose(scratch, BLOCK, block, size, size, count)


@inline
def _weave(components: Any, size: int, out: Any) -> None:
    interleave(2)
    for row in range(out.size // size):
        for component in range(size):
            out[np.uint64(row * size + component)] = components[np.uint64(component * BLOCK + row)]


def fill_vectors(source: Source, key: np.uint64, out: NDArray[Any]) -> None:
    """Fill a flat array with the vectors of path 0, one after another."""
    n_rows = max(TASK // source.size // BLOCK, 1) * BLOCK
    n_tasks = -(-out.size // (n_rows * source.size))
    run_tasks(_draw_vectors_task, n_tasks, source, n_rows, key, out, scratch=(source.size + 1) * BLOCK)


def turns(law: tuple[Any, ...], shape: tuple[int, ...]) -> tuple[list[int], int]:
    """Return the shape of the cycle in which the draws meet the laws, and how many each gets at a time."""
    own = np.broadcast_shapes((1,) * len(shape), *map(np.shape, law))
    varying = [axis for axis, length in enumerate(own) if length > 1] or [len(shape)]
    first, end = varying[0], varying[-1] + 1
    if math.prod(shape[end:]) < LONG_RUN:
        end = len(shape)
    return [length if first <= axis < end else 1 for axis, length in enumerate(shape)], math.prod(shape[end:])


def shape_of(size: int | Sequence[int]) -> tuple[int, ...]:
    """Return the `size` argument of `rvs` as a shape."""
    if isinstance(size, int) or np.ndim(size) == 0:
        return (check.whole("size", size),)
    return tuple(check.whole("size", n) for n in size)


def new_array(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Return an array for draws, if memory allows."""
    count, dtype = math.prod(shape), _FLOAT64 if dtype is None else check.float_dtype(dtype)
    if count > TASK:  # or the check would take longer than the draws
        check.fits_in_memory(f"size {shape}", count * dtype.itemsize, "draw in batches from one Generator")
    return np.empty(shape, dtype)


def given_array(out: Any, shape: tuple[int, ...] | None, dtype: Any) -> NDArray[Any]:
    """Return the `out` argument of `rvs`, if it can be filled and agrees with the others."""
    if not isinstance(out, np.ndarray) or out.dtype not in (np.float64, np.float32):
        got = out.dtype if isinstance(out, np.ndarray) else type(out).__name__
        raise TypeError(f"out must be a NumPy array of float64 or float32, got {got}")
    if not out.flags.carray:
        raise ValueError("out must be writeable, aligned and C-contiguous")
    if shape is not None and shape != out.shape:
        raise ValueError(f"size asks for the shape {shape} but out has shape {out.shape}")
    if dtype is not None and check.float_dtype(dtype) != out.dtype:
        raise ValueError(f"dtype is {np.dtype(dtype)} but out has dtype {out.dtype}")
    return out
