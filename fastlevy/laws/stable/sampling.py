"""Turn stable laws into recipes, and fill an array with their draws."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import stack_array
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.maths.philox import NOISE
from fastlevy._kernel.maths.seeds import key_from
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy._model import grid
from fastlevy.laws import draws
from fastlevy.laws.stable.recipe import RECIPE, RECIPES_A_TASK, write_recipe, write_recipes
from fastlevy.laws.stable.transforms import ADDRESSES, link, link_transforms

_N_CONSTANTS = RECIPE.itemsize // 8
_FEW_LAWS = 256  # that can take turns draw by draw, and still fill the vectors
_SLAB = 1 << 18  # draws whose laws are laid out at a time
_GAPS = 1 << 14  # recipes at a time


def make_recipes(
    alpha: ArrayLike,
    beta: ArrayLike,
    scale: ArrayLike,
    loc: ArrayLike,
    is_s0: bool,
    duration: ArrayLike = 1.0,
    rate: ArrayLike = 0.0,
    size: int | None = None,
) -> NDArray[np.void]:
    """Return recipes for ∫ e^(−rate·s) dL(s) over `duration`, by (component, path)."""
    law: tuple[Any, ...] = alpha, beta, scale, loc, rate, duration
    # Digesting a law takes longer than a hundred draws, so a single one is remembered.
    digest = _digest if np.ndarray in map(type, law) else _remembered_digest
    return digest(is_s0, size, *law)


def _digest(is_s0: bool, size: int | None, *law: Any) -> NDArray[np.void]:
    laws = grid(size, *law)
    recipes = np.zeros(laws[0].size, RECIPE)
    run_tasks(write_recipes, -(-recipes.size // RECIPES_A_TASK), laws.reshape(len(law), -1), is_s0, recipes)
    return link_transforms(recipes.reshape(laws.shape[1:]))


_remembered_digest = functools.lru_cache(maxsize=256)(_digest)


def as_rows(recipes: NDArray[np.void]) -> NDArray[np.float64]:
    """Return recipes with a last axis of floats, as `draws` takes them."""
    return np.ndarray((*recipes.shape, _N_CONSTANTS), buffer=recipes)


@functools.lru_cache(maxsize=256)
def _rows(alpha: float, beta: float, scale: float, loc: float, is_s0: bool) -> NDArray[np.float64]:
    return as_rows(make_recipes(alpha, beta, scale, loc, is_s0))[0]


def first_draw(alpha: float, beta: float, scale: float, loc: float, is_s0: bool, seed: int) -> float:
    """Return the first draw that `fill` would make, with the least ado."""
    key = int(key_from(seed).view(np.int64)) if seed >> 63 else seed
    return draws.draw_one(_rows(alpha, beta, scale, loc, is_s0)[0], key, 0)


@kernel
def _draw_few(
    alpha: float, beta: float, scale: float, loc: float, is_s0: bool, addresses: Any, key: int, out: Any
) -> int:
    """Digest a law and draw from it in one call. Return 0, or its method if that must first be linked."""
    row = stack_array(_N_CONSTANTS, np.float64)
    for i in range(row.size):
        row[i] = 0.0
    recipe = row.view(RECIPE)[0]
    write_recipe(recipe, (alpha, beta, scale, loc, 0.0, 1.0), is_s0)
    recipe.transform = addresses[recipe.method]
    draws.draw_stream(row, np.uint64(key), 0, 0, 1, NOISE, out)
    return 0 if recipe.transform else recipe.method


def few_draws(
    alpha: float, beta: float, scale: float, loc: float, is_s0: bool, seed: int, size: int
) -> Floats:
    """Return the first draws that `fill` would make, with the least ado."""
    key, out = int(key_from(seed).view(np.int64)) if seed >> 63 else seed, np.empty(size)
    while method := _draw_few(alpha, beta, scale, loc, is_s0, ADDRESSES, key, out):
        link(method)
    return out


def fill(law: tuple[Any, ...], is_s0: bool, key: np.uint64, out: NDArray[Any]) -> None:
    """Fill a contiguous array from (α, β, scale, loc), each a number or an array that broadcasts to it."""
    if np.ndarray not in map(type, law):
        draws.fill(_rows(*law, is_s0), key, out.ravel())
    elif out.size:
        cycle, run = draws.turns(law, out.shape)
        if math.prod(cycle) > _FEW_LAWS and run < 4 * draws.LONG_RUN:
            _fill_across(law, is_s0, key, out)
            return
        alpha, beta, scale, loc = (np.broadcast_to(values, cycle).ravel() for values in law)
        draws.fill(as_rows(make_recipes(alpha, beta, scale, loc, is_s0))[0], key, out.ravel(), run)


def _fill_across(law: tuple[Any, ...], is_s0: bool, key: np.uint64, out: NDArray[Any]) -> None:
    """Do `fill` with vectors that run across the laws, and with recipes for the few that this leaves."""
    from fastlevy.laws.stable.across import draw_across

    varying, first = [k for k, values in enumerate(law) if np.size(values) > 1], 0
    columns: list[Any] = [np.ravel(values)[:1] for values in law]
    arrays = [np.broadcast_to(law[k], out.shape) for k in varying]
    for slab in np.nditer(arrays, ["external_loop", "buffered", "grow_inner"], order="C", buffersize=_SLAB):
        for k, values in zip(varying, slab if len(varying) > 1 else [slab], strict=True):
            columns[k] = values
        part = out.reshape(-1)[first : first + columns[varying[0]].size]
        if not draw_across(columns, is_s0, key, first, part):
            _fill_gaps(columns, is_s0, key, first, part)
        first += part.size


def _fill_gaps(law: list[Any], is_s0: bool, key: np.uint64, first: int, out: NDArray[Any]) -> None:
    for start in range(0, out.size, _GAPS):
        if (gaps := start + np.flatnonzero(np.isnan(out[start : start + _GAPS]))).size:
            alpha, beta, scale, loc = (np.broadcast_to(values, out.shape)[gaps] for values in law)
            recipes, exact = make_recipes(alpha, beta, scale, loc, is_s0), np.empty(gaps.size)
            draws.draw_each(as_rows(recipes)[0], key, first + gaps, exact)
            with np.errstate(over="ignore"):
                out[gaps] = exact
