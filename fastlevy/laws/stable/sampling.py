"""Turn stable laws into recipes, and fill an array with their draws."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy._model import grid
from fastlevy.laws import draws
from fastlevy.laws.stable.recipe import RECIPE, write_recipes
from fastlevy.laws.stable.transforms import link_transforms

_N_CONSTANTS = RECIPE.itemsize // 8


def make_recipes(
    alpha: ArrayLike,
    beta: ArrayLike,
    scale: ArrayLike,
    loc: ArrayLike,
    is_s0: bool,
    duration: float = 1.0,
    rate: ArrayLike = 0.0,
    size: int | None = None,
) -> NDArray[np.void]:
    """Return recipes for ∫ e^(−rate·s) dL(s) over `duration`, by (component, path)."""
    law: tuple[Any, ...] = alpha, beta, scale, loc, rate
    # Digesting a law takes longer than a hundred draws, so a single one is remembered.
    digest = _digest if np.ndarray in map(type, law) else _remembered_digest
    return digest(is_s0, duration, size, *law)


def _digest(is_s0: bool, duration: float, size: int | None, *law: Any) -> NDArray[np.void]:
    laws = grid(size, *law)
    recipes = np.zeros(laws[0].size, RECIPE)
    write_recipes(laws.reshape(len(law), -1), is_s0, duration, recipes)
    return link_transforms(recipes).reshape(laws.shape[1:])


_remembered_digest = functools.lru_cache(maxsize=256)(_digest)


def as_rows(recipes: NDArray[np.void]) -> NDArray[np.float64]:
    """Return recipes with a last axis of floats, as `draws` takes them."""
    return recipes.view(np.float64).reshape(*recipes.shape, _N_CONSTANTS)


def fill(law: tuple[Any, ...], is_s0: bool, key: np.uint64, out: NDArray[Any]) -> None:
    """Fill a contiguous array from (α, β, scale, loc), each a number or an array that broadcasts to it."""
    run = 1
    if np.ndarray in map(type, law) and out.size:
        law, run = _turns(law, out.shape)
    if out.size:
        alpha, beta, scale, loc = law
        draws.fill(as_rows(make_recipes(alpha, beta, scale, loc, is_s0))[0], key, out.reshape(-1), run)


def _turns(law: tuple[Any, ...], shape: tuple[int, ...]) -> tuple[tuple[Any, ...], int]:
    """Return the laws in the order in which the draws meet them, and how many draws each gets at a time."""
    own = np.broadcast_shapes((1,) * len(shape), *map(np.shape, law))
    varying = [axis for axis, length in enumerate(own) if length > 1] or [len(shape)]
    first, end = varying[0], varying[-1] + 1
    if math.prod(shape[end:]) < draws.LONG_RUN:
        end = len(shape)
    cycle = [length if first <= axis < end else 1 for axis, length in enumerate(shape)]
    return tuple(np.broadcast_to(values, cycle).ravel() for values in law), math.prod(shape[end:])
