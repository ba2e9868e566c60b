"""The standard S1 law as two plain functions, which users can call in their own compiled code.

Nothing here goes through a kernel's address, so the caller can be cached on disk.
"""

import functools
from typing import Any

import numpy as np
from numba import TypingError, types
from numba.extending import overload
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._kernel.compiler.intrinsics import stack_array
from fastlevy._kernel.compiler.introspection import announce_overloads
from fastlevy._kernel.compiler.jit import kernel, routine
from fastlevy._kernel.maths.philox import NOISE, uniform_pair
from fastlevy.laws.stable import transforms
from fastlevy.laws.stable.density.constants import LEAST_ALPHA, SIDE, write_sides
from fastlevy.laws.stable.density.pointwise import evaluate_at
from fastlevy.laws.stable.law import Stable
from fastlevy.laws.stable.recipe import GENERAL, NEAR_ONE, NORMAL, RECIPE, write_recipes

_REAL = (types.Float, types.Integer)
_SEEDS = np.uint64(1 << 63)
_N_CONSTANTS = RECIPE.itemsize // 8
_TOO_SMALL = f"the density needs alpha of at least {LEAST_ALPHA:g}"


def stable_rvs(generator: np.random.Generator, alpha: ArrayLike, beta: ArrayLike = 0.0) -> Any:
    """Draw from the standard stable distribution, in Python or inside your own `numba.njit` function.

    The distribution is in S1, with scale 1 and location 0.

    Parameters
    ----------
    generator : numpy.random.Generator
        The source of randomness, which is advanced. Each thread needs a generator of its own.
    alpha : float or array_like
        The index of stability, in (0, 2]. In compiled code it must be a number.
    beta : float or array_like
        The skewness, in [−1, 1]. In compiled code it must be a number.

    Returns
    -------
    float or ndarray
        One draw for each set of parameters. Compiled or not, it is exactly
        ``Stable(alpha, beta).rvs(rng=generator)``.

    Examples
    --------
    >>> import numba
    >>> @numba.njit
    ... def walk(generator, n):
    ...     x = 0.0
    ...     for _ in range(n):
    ...         x += fl.stable_rvs(generator, 1.5, 0.0)
    ...     return x
    >>> walk(np.random.default_rng(1), 1) == fl.stable_rvs(np.random.default_rng(1), 1.5, 0.0)
    True
    """
    if not isinstance(generator, np.random.Generator):  # a seed would give the same draw each time
        raise TypeError(f"generator must be a NumPy Generator, got {check.brief(generator)}")
    return Stable(alpha, beta).rvs(rng=generator)


def stable_logpdf(x: ArrayLike, alpha: ArrayLike, beta: ArrayLike = 0.0) -> Any:
    """Return the standard stable log density, in Python or inside your own `numba.njit` function.

    The distribution is in S1, with scale 1 and location 0.

    Parameters
    ----------
    x : float or array_like
        The points. In compiled code it must be a number or a NumPy array.
    alpha : float or array_like
        The index of stability, from 1e-9 to 2. In compiled code it must be a number.
    beta : float or array_like
        The skewness, in [−1, 1]. In compiled code it must be a number.

    Returns
    -------
    float or ndarray
        The same as ``Stable(alpha, beta).logpdf(x)``.

    Examples
    --------
    >>> import numba
    >>> @numba.njit
    ... def loglik(data, alpha, scale):
    ...     return fl.stable_logpdf(data / scale, alpha, 0.0).sum() - data.size * np.log(scale)
    >>> round(loglik(np.array([-1.0, 0.5, 8.0]), 1.5, 2.0), 4)
    -8.9801
    """
    return Stable(alpha, beta).logpdf(x)


@routine
def _check(alpha: float, beta: float) -> None:
    if not 0 < alpha <= 2:
        raise ValueError("alpha must be in (0, 2]")
    if not -1 <= beta <= 1:
        raise ValueError("beta must be in [-1, 1]")


@functools.partial(kernel, allocates=True)
def _draw(key: Any, alpha: float, beta: float) -> float:
    _check(alpha, beta)
    memory = np.zeros(_N_CONSTANTS + 6)
    constants, law = memory[:_N_CONSTANTS], memory[_N_CONSTANTS:]
    law[0], law[1], law[2], law[5] = alpha, beta, 1.0, 1.0
    recipes: Any = constants.view(RECIPE)
    write_recipes(0, law.reshape(6, 1), False, recipes)
    u, w, out = law[0:1], law[1:2], law[2:3]
    u[0], w[0] = uniform_pair(key, 0, 0, NOISE)
    if recipes[0].method == GENERAL:
        transforms.general_draws(constants, u, w, out)
    elif recipes[0].method == NEAR_ONE:
        transforms.near_one_draws(constants, u, w, out)
    elif recipes[0].method == NORMAL:
        transforms.normal_draws(constants, u, w, out)
    else:
        transforms.cauchy_draws(constants, u, w, out)
    return out[0]


@kernel
def _take_log_densities(x: Any, alpha: float, beta: float) -> None:
    """Replace each point by its log density."""
    _check(alpha, beta)
    if alpha < LEAST_ALPHA:
        raise ValueError(_TOO_SMALL)
    sides = stack_array(2, SIDE)
    write_sides(alpha, beta, sides)
    for i in range(x.size):
        x[i] = evaluate_at(sides, x[i], alpha == 1)[0]


def _require_numbers(*given: Any) -> None:
    if not all(isinstance(kind, (*_REAL, types.Omitted, float)) for kind in given):
        raise TypingError(f"in compiled code alpha and beta must be real numbers, got {given}")


@overload(stable_rvs)
def _compiled_rvs(generator, alpha, beta=0.0):  # type: ignore[no-untyped-def]  # Numba compares signatures
    _require_numbers(alpha, beta)
    if not isinstance(generator, types.NumPyRandomGeneratorType):
        raise TypingError(f"generator must be a NumPy Generator, got {generator}")

    def draw(generator, alpha, beta=0.0):  # type: ignore[no-untyped-def]
        seed = generator.integers(0, _SEEDS, dtype=np.uint64)  # as `seed_from` takes it
        return _draw(seed, np.float64(alpha), np.float64(beta))

    return draw


@overload(stable_logpdf)
def _compiled_logpdf(x, alpha, beta=0.0):  # type: ignore[no-untyped-def]
    _require_numbers(alpha, beta)

    def at_one_point(x, alpha, beta=0.0):  # type: ignore[no-untyped-def]
        value = stack_array(1, np.float64)
        value[0] = x
        _take_log_densities(value, np.float64(alpha), np.float64(beta))
        return value[0]

    def at_each_point(x, alpha, beta=0.0):  # type: ignore[no-untyped-def]
        values = x.flatten().astype(np.float64)
        _take_log_densities(values, np.float64(alpha), np.float64(beta))
        return values.reshape(x.shape)

    if not isinstance(getattr(x, "dtype", x), _REAL):
        raise TypingError(f"x must be a real number or an array of them, got {x}")
    return at_each_point if isinstance(x, types.Array) else at_one_point


# `fl.stable_rvs` may first be looked up, and this module imported, in the middle of a compilation.
announce_overloads()
