"""Draw with vectors that run across the laws, for when each law has only a few draws.

The constants of `recipe` and the formula of `transforms` are applied block by block, so no recipe
is stored. The bits are theirs. A skewed law at or next to α = 1 is left to them, and marked by NaN.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._kernel.compiler.intrinsics import fma, interleave, select, stack_array, view
from fastlevy._kernel.compiler.jit import inline, kernel
from fastlevy._kernel.maths.elementary import greater, log, log_ratio, scaled_exp
from fastlevy._kernel.maths.philox import NOISE, uniform_pair
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy.laws.draws import uniforms_along
from fastlevy.laws.stable.recipe import LARGE_ZETA, TINY, any_log, end_angles, general_log_scale, half_angle
from fastlevy.laws.stable.transforms import general_factors, unit_cauchy, unit_normal

_BLOCK = 256  # laws a pass; the buffers stay in L1
_TASK = 1 << 13


@inline
def _load(column: Any, start: int, out: Any) -> None:
    """Copy a stretch of a parameter, or repeat it if all laws share it."""
    if column.size == 1:
        for i in range(out.size):
            out[i] = column[0]
    else:
        for i in range(out.size):
            out[i] = column[np.uint64(start + i)]


@kernel
def _draw_block(law: Any, start: int, is_s0: bool, key: Any, first: int, out: Any) -> int:
    """Fill `out`, and return how many draws were left."""
    n = out.size
    alpha, beta = stack_array(_BLOCK, np.float64), stack_array(_BLOCK, np.float64)
    scale, shift = stack_array(_BLOCK, np.float64), stack_array(_BLOCK, np.float64)
    u, w = stack_array(_BLOCK, np.float64), stack_array(_BLOCK, np.float64)
    angle, rest = stack_array(_BLOCK, np.float64), stack_array(_BLOCK, np.float64)
    zeta, log_scale = stack_array(_BLOCK, np.float64), stack_array(_BLOCK, np.float64)
    for k, buffer in enumerate((alpha, beta, scale, shift)):
        _load(law[k], start, view(buffer, 0, n))
    uniforms_along(key, 0, first + start, 1, NOISE, view(u, 0, n), w)
    if law[2].size == 1:
        shared = any_log(scale[0])
        for i in range(n):
            log_scale[i] = shared
    else:
        interleave(4)
        for i in range(n):
            log_scale[i] = any_log(scale[i])
    interleave(4)
    for i in range(n):
        alpha[i] = greater(alpha[i], TINY)
        angle[i], rest[i] = half_angle(alpha[i], 1.0 - alpha[i])
        zeta[i], w[i] = beta[i] * angle[i] / rest[i], log(w[i])
    interleave(4)
    for i in range(n):
        angle[i], rest[i] = end_angles(alpha[i], angle[i], rest[i], select(u[i] > 0.5, beta[i], -beta[i]))
    interleave(4)
    for i in range(n):
        log_scale[i] = general_log_scale(alpha[i], zeta[i], log_scale[i], 0.0)
        angle[i], u[i], w[i] = general_factors(alpha[i], angle[i], rest[i], u[i], w[i])
    interleave(4)
    for i in range(n):
        w[i] = fma((1.0 - alpha[i]) / alpha[i], log_ratio(angle[i], w[i]), log_scale[i])
    n_left, n_others, reach = 0, 0, LARGE_ZETA if is_s0 else math.inf
    interleave(4)
    for i in range(n):
        draw = scaled_exp(u[i], w[i]) + select(is_s0, shift[i] - zeta[i] * scale[i], shift[i])
        is_left = (beta[i] != 0) & ((alpha[i] == 1) | (abs(zeta[i]) > reach))
        out[i], n_left = select(is_left, math.nan, draw), n_left + is_left
        n_others += (alpha[i] == 2) | (scale[i] == 0) | ((alpha[i] == 1) & (beta[i] == 0))
    for i in range(n if n_others else 0):
        if scale[i] == 0:
            out[i] = shift[i]
        elif alpha[i] == 2:
            normal = unit_normal(*uniform_pair(key, 0, first + start + i, NOISE))
            out[i] = fma(math.sqrt(2.0) * scale[i], normal, shift[i])
        elif alpha[i] == 1 and beta[i] == 0:
            out[i] = fma(scale[i], unit_cauchy(uniform_pair(key, 0, first + start + i, NOISE)[0]), shift[i])
    return n_left


@kernel
def _draw_task(task: int, law: Any, is_s0: bool, key: Any, first: int, out: Any, whole: Any) -> None:
    exact = stack_array(_BLOCK, np.float64)
    for start in range(task * _TASK, min((task + 1) * _TASK, out.size), _BLOCK):
        block = view(exact, 0, min(_BLOCK, out.size - start))
        if _draw_block(law, start, is_s0, key, first, block):
            whole[0] = False
        for i in range(block.size):
            out[np.uint64(start + i)] = block[i]


def draw_across(law: list[Any], is_s0: bool, key: np.uint64, first: int, out: NDArray[Any]) -> bool:
    """Fill a flat array with the draws from index `first` on, and return whether none was left.

    A parameter has the array's length, or 1.
    """
    columns = tuple(np.ascontiguousarray(values).view() for values in law)
    for column in columns:
        column.flags.writeable = False  # so that all are of one type, and compile once
    whole = np.ones(1, bool)
    run_tasks(_draw_task, -(-out.size // _TASK), columns, is_s0, key, first, out, whole)
    return bool(whole[0])
