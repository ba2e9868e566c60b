"""Fill an array with stable draws, in blocks, on all cores."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy._kernel.intrinsics import call, interleave, stack_array
from fastlevy._kernel.jit import kernel, routine
from fastlevy._kernel.philox import NOISE, uniform_pair
from fastlevy._kernel.threads import run_tasks
from fastlevy.laws.stable.recipe import RECIPE, write_recipes
from fastlevy.laws.stable.transforms import link_transforms

BLOCK = 512  # draws a pass; its buffers stay in L1
_TASK = 1 << 15  # draws a task: about 150 µs, well above the cost of waking a thread


def make_recipes(
    alpha: ArrayLike,
    beta: ArrayLike,
    scale: ArrayLike,
    loc: ArrayLike,
    is_s0: bool,
    duration: float = 1.0,
    rate: ArrayLike = 0.0,
) -> NDArray[np.void]:
    """Return recipes for ∫ e^(−rate·s) dL(s) over `duration`: one, or one per array element."""
    law: tuple[Any, ...] = alpha, beta, scale, loc, rate
    # Digesting a law takes longer than a hundred draws, so a single one is remembered.
    digest = _digest if np.ndarray in map(type, law) else _remembered_digest
    return digest(is_s0, duration, *law)


def _digest(is_s0: bool, duration: float, *law: Any) -> NDArray[np.void]:
    laws = np.array(np.broadcast_arrays(*law), dtype=float).reshape(len(law), -1)
    recipes = np.zeros(laws.shape[1], RECIPE)
    write_recipes(laws, is_s0, duration, recipes)
    return link_transforms(recipes)


_remembered_digest = functools.lru_cache(maxsize=256)(_digest)


@routine
def draw_stream(recipe: Any, key: Any, path: int, step: int, purpose: int, out: Any) -> None:
    """Fill the float64 array `out` with one path's draws, from `step` on."""
    u, w = stack_array(BLOCK, np.float64), stack_array(BLOCK, np.float64)
    for start in range(0, out.size, BLOCK):
        block = out[start : start + BLOCK]
        interleave(4)
        for i in range(block.size):
            u[i], w[i] = uniform_pair(key, path, step + start + i, purpose)
        call(recipe.transform, (recipe, u[: block.size], w[: block.size], block))


@kernel
def _draw_task(task: int, recipes: Any, key: Any, out: Any) -> None:
    first = task * _TASK
    draw_stream(recipes[0], key, 0, first, NOISE, out[first : first + _TASK])


@kernel
def _draw_rounded_task(task: int, recipes: Any, key: Any, out: Any) -> None:
    exact = stack_array(BLOCK, np.float64)
    for first in range(task * _TASK, min((task + 1) * _TASK, out.size), BLOCK):
        block = out[first : first + BLOCK]
        draw_stream(recipes[0], key, 0, first, NOISE, exact[: block.size])
        for i in range(block.size):
            block[i] = exact[i]


def fill(recipes: NDArray[np.void], key: np.uint64, out: NDArray[Any]) -> None:
    """Fill the flat, contiguous array `out` with the noise of path 0."""
    task = _draw_task if out.itemsize == 8 else _draw_rounded_task
    run_tasks(task, -(-out.size // _TASK), recipes, key, out)
