"""Isotropic draws as √A·G (Samorodnitsky and Taqqu, section 2.5).

G is normal with variance 2σ² in each component, and A is S1(α/2, 1, cos(πα/4)^(2/α), 0). Over a
step A is an increment of that subordinator, damped at twice the rate. A takes the streams of
component 0, and each pair of normals those of one further component. A is about the square of a
draw, so below α = 0.1 a draw above 1e154 may come out as infinite.
"""

import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.compiler.intrinsics import fma, interleave, stack_array, to_bits, view
from fastlevy._kernel.compiler.jit import callee, inline, kernel, routine
from fastlevy._kernel.maths.elementary import exp, lesser, log, sinpi
from fastlevy._kernel.maths.philox import component_key
from fastlevy.laws.draws import BLOCK, draw, independent, uniforms_across, uniforms_along
from fastlevy.laws.noise import DRAW_SIGNATURE, Increments, Source
from fastlevy.laws.stable.sampling import as_rows, make_recipes

# After a path's recipe for A come the address of the kernel that draws A, σ, and the shifts.
_DRAW, _SCALE, _SHIFTS = range(3)


@kernel
def _write_subordinators(alpha: Any, scale: Any, laws: Any) -> None:
    """Fill zeroed columns with the (α, β, scale, loc) of A, which is the constant 1 if nothing jumps."""
    for i in range(alpha.size):
        laws[0, i], laws[1, i] = alpha[i] / 2, 1.0
        if alpha[i] == 2 or scale[i] == 0:
            laws[3, i] = 1.0
        else:
            laws[2, i] = exp(2 / alpha[i] * log(sinpi((2 - alpha[i]) / 4)))


@inline
def _radius(w: float, variance: float) -> float:
    return math.sqrt(-2.0 * variance * log(w))


@inline
def cosine(u: float) -> float:
    """Return cos 2πu."""
    return sinpi(2 * abs(u - 0.5) - 0.5)


@inline
def sine(u: float) -> float:
    """Return −sin 2πu."""
    turn = 2 * abs(u - 0.5)
    return math.copysign(sinpi(lesser(turn, 1.0 - turn)), u - 0.5)


@inline
def normal_pair(u: float, w: float) -> tuple[float, float]:
    """Return two independent standard normals, by Box and Muller's method."""
    return _radius(w, 1.0) * cosine(u), _radius(w, 1.0) * sine(u)


@routine
def mix(factor: Any, size: int, values: Any, stride: int, count: int) -> None:
    """Multiply `count` vectors in place by a lower triangular matrix, if there is one."""
    for i in range(size - 1 if factor.size else -1, -1, -1):
        target = view(values, i * stride, count)
        for k in range(count):
            target[k] *= factor[i * size + i]
        for j in range(i):
            weight, other = factor[i * size + j], view(values, j * stride, count)
            for k in range(count if weight else 0):
                target[k] = fma(weight, other[k], target[k])


@routine
def _scatter_normals(
    size: int, key: Any, purpose: int, streams: Any, step: int, count: int, out: Any, stride: int
) -> None:
    """Replace up to a block of A, in component 0, by √(2A) times a normal in every component."""
    variance = stack_array(BLOCK, np.float64)
    u, w = view(stack_array(BLOCK, np.float64), 0, count), stack_array(BLOCK, np.float64)
    interleave(4)
    for i in range(count):
        variance[i] = 2.0 * out[i]
    for component in range(0, size, 2):
        own_key = component_key(key, 1 + component // 2)
        if streams.size == 1:
            uniforms_along(own_key, streams[0], step, 1, purpose, u, w)
        else:
            uniforms_across(own_key, streams, step, purpose, u, w)
        first, second = view(out, component * stride, count), view(out, (component + 1) * stride, count)
        interleave(4)
        for i in range(count):
            w[i] = _radius(w[i], variance[i])
        interleave(4)
        for i in range(count):
            first[i] = w[i] * cosine(u[i])
        interleave(4)
        for i in range(count if component + 1 < size else 0):
            second[i] = w[i] * sine(u[i])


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
    recipes, size, width = source.recipes[0], source.size, streams.size
    own = recipes.shape[1] - size - _SHIFTS
    subordinator = Source(to_bits(recipes[0, own + _DRAW]), 1, source.recipes, source.shared)
    draw(subordinator, key, purpose, streams, paths, step, n_rows, out, stride, spare, memory)
    for row in range(0, n_rows, BLOCK // width):
        count = min(BLOCK // width, n_rows - row) * width
        block = view(out, row * width, count)
        _scatter_normals(size, key, purpose, streams, step + row, count, block, stride)
        mix(source.shared, size, block, stride, count)
    for component in range(size):
        cells = view(out, component * stride, n_rows * width)
        if len(recipes) == 1:
            scale, shift = recipes[0, own + _SCALE], recipes[0, own + _SHIFTS + component]
            interleave(4)
            for i in range(0 if scale == 1 and shift == 0 else cells.size):
                cells[i] = fma(scale, cells[i], shift)
            continue
        for lane in range(width):
            scale, shift = recipes[paths[lane], own + _SCALE], recipes[paths[lane], own + _SHIFTS + component]
            for i in range(lane, cells.size, width):
                cells[i] = fma(scale, cells[i], shift)


def isotropic_increments(laws: Floats, factor: Floats) -> Increments:
    """Return the increments for (α, scale, loc, rate, duration) by (component, path), mixed by `factor`."""
    alpha, scale, loc, rate, duration = laws
    subordinators = np.zeros((4, alpha.shape[1]))
    _write_subordinators(alpha[0], scale[0], subordinators)
    index, skew, width, centre = subordinators
    spread = independent(as_rows(make_recipes(index, skew, width, centre, False, duration[0], 2 * rate[0])))
    drift = make_recipes(1.0, 0.0, 0.0, loc, False, duration, rate)
    address = np.full(scale[0].shape, spread.draw, np.int64).view(float)
    recipes = np.ascontiguousarray(np.column_stack([spread.recipes[0], address, scale[0], *drift["shift"]]))
    return Increments(
        Source(address_of(_draw, DRAW_SIGNATURE), len(loc), recipes[None], factor), drift["decay"]
    )
