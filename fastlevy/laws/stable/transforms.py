"""From two uniforms to a stable draw, by Chambers, Mallows and Stuck (1976).

With V = π(u − ½), W = −ln w, ζ = β·tan(πα/2), B = arctan ζ and t = αV + B, a standard S1 draw is

    (1 + ζ²)^(1/2α) · (sin t / cos V) · (cos(V − t) / (W cos V))^((1 − α)/α).

The far tails come from u next to 0 or 1, where these sines and cosines vanish. So every angle
is held in half-turns and measured from the nearer end, d = min(u, 1 − u), and no digit is lost.
For α ≥ 0.1 a draw is within 1e-12 of the formula.

Each transform fills `out` and uses `u` and `w` as scratch. It is a few short loops rather than
a long one, because several vectors of a short loop fit in the registers side by side.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.compiler.intrinsics import fma, interleave, record_reader, select, stack_array, view
from fastlevy._kernel.compiler.jit import callee, inline, kernel
from fastlevy._kernel.maths.elementary import (
    MODERATE,
    exprel_near_zero,
    horner,
    lesser,
    log,
    log_ratio,
    moderate_exp,
    scaled_exp,
    sinpi,
)
from fastlevy.laws.draws import ACROSS_SIGNATURE, TRANSFORM_SIGNATURE
from fastlevy.laws.noise import LANES
from fastlevy.laws.stable.recipe import CAUCHY, CONSTANT, GENERAL, NEAR_ONE, NORMAL, RECIPE

_LOG_REACH = 112.0  # bounds |ln(cos(V − t)/(W cos V))|: three factors, each above 2⁻⁵³
_SINC = (1.0, -1 / 6, 1 / 120, -1 / 5040)  # sin(x)/x in powers of x², for |x| < 0.02
_VERSINE = (1 / 2, -1 / 24, 1 / 720)  # (1 − cos x)/x², likewise
_PAIRS = 2 * LANES  # each lane's angle, and then its rest

_as_recipe = record_reader(RECIPE)


@inline
def _fold(u: float) -> tuple[bool, float]:
    """Return whether u lies in the upper half, and its distance from the nearer end."""
    return u > 0.5, lesser(u, 1.0 - u)


@inline
def _take_logs(w: Any) -> None:
    interleave(4)
    for i in range(w.size):
        w[i] = log(w[i])


@inline
def general_factors(
    alpha: float, angle: float, rest: float, u: float, log_w: float
) -> tuple[float, float, float]:
    """Return cos(V − t), sin t / cos V and W cos V, given the `end_angles` of the half in which u lies."""
    up, d = _fold(u)
    sin_t = sinpi(lesser(fma(-alpha, d, angle), fma(alpha, d, rest)))
    cos_gap = sinpi(lesser(fma(1.0 - alpha, d, angle), fma(alpha - 1.0, d, rest)))
    cos_v = sinpi(d)
    return cos_gap, select(up, sin_t, -sin_t) / cos_v, -log_w * cos_v


@kernel
def general_draws(constants: Any, u: Any, w: Any, out: Any) -> None:
    """Apply the formula as it stands."""
    recipe = _as_recipe(constants)
    alpha, power, log_scale, shift = recipe.alpha, recipe.power, recipe.log_scale, recipe.shift
    angle_up, angle_down = recipe.angle_up, recipe.angle_down
    rest_up, rest_down = recipe.rest_up, recipe.rest_down
    _take_logs(w)
    interleave(4)
    for i in range(out.size):
        angle, rest = select(u[i] > 0.5, angle_up, angle_down), select(u[i] > 0.5, rest_up, rest_down)
        out[i], u[i], w[i] = general_factors(alpha, angle, rest, u[i], w[i])
    interleave(4)
    for i in range(out.size):
        w[i] = fma(power, log_ratio(out[i], w[i]), log_scale)
    if abs(power) * _LOG_REACH + abs(log_scale) <= MODERATE:
        interleave(4)
        for i in range(out.size):
            out[i] = moderate_exp(u[i], w[i]) + shift
    else:
        interleave(4)
        for i in range(out.size):
            out[i] = scaled_exp(u[i], w[i]) + shift


@callee
def general_across(recipes: Any, paths: Any, u: Any, w: Any, out: Any) -> None:
    """Do `general_draws` for rows of draws in which lane k has the recipe of `paths[k]`."""
    alpha, power = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
    log_scale, shift = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
    up, down = stack_array(_PAIRS, np.float64), stack_array(_PAIRS, np.float64)
    for k in range(paths.size):
        recipe = _as_recipe(recipes[np.uint64(paths[k])])
        alpha[k], power[k], log_scale[k], shift[k] = (
            recipe.alpha,
            recipe.power,
            recipe.log_scale,
            recipe.shift,
        )
        up[k], up[LANES + k], down[k], down[LANES + k] = (
            recipe.angle_up,
            recipe.rest_up,
            recipe.angle_down,
            recipe.rest_down,
        )
    _take_logs(w)
    for first in range(0, out.size, paths.size):
        a, b, row = view(u, first, paths.size), view(w, first, paths.size), view(out, first, paths.size)
        interleave(4)
        for k in range(row.size):
            angle, rest = (
                select(a[k] > 0.5, up[k], down[k]),
                select(a[k] > 0.5, up[LANES + k], down[LANES + k]),
            )
            row[k], a[k], b[k] = general_factors(alpha[k], angle, rest, a[k], b[k])
    interleave(4)
    for i in range(out.size):
        w[i] = log_ratio(out[i], w[i])
    for first in range(0, out.size, paths.size):
        a, b, row = view(u, first, paths.size), view(w, first, paths.size), view(out, first, paths.size)
        interleave(4)
        for k in range(row.size):
            row[k] = scaled_exp(a[k], fma(power[k], b[k], log_scale[k])) + shift[k]


@kernel
def near_one_draws(constants: Any, u: Any, w: Any, out: Any) -> None:
    """Draw in S0 at and next to α = 1, where subtracting the huge ζ would leave no digits.

    With κ = cos(V − t)/cos B, z = κ/(W cos V) and p = (1 − α)/α, the formula less ζ is

        D·zᵖ + ζ·(zᵖ − 1),   D = κ·tan V + (sin(t − V) − sin B)/cos B.

    Every term has a limit, and at α = 1 this is the usual formula for that case.
    """
    recipe = _as_recipe(constants)
    power, scale, shift, log_weight = recipe.power, recipe.scale, recipe.shift, recipe.log_weight
    edge_up, edge_down, slope = recipe.edge_up, recipe.edge_down, recipe.edge_slope
    cos_b = recipe.cos_b
    versine_b = cos_b / (1.0 + math.sqrt(1.0 - cos_b * cos_b))
    _take_logs(w)
    interleave(4)
    for i in range(out.size):
        up, d = _fold(u[i])
        edge = fma(select(up, slope, -slope), d, select(up, edge_up, edge_down))
        angle = edge * cos_b
        kappa = edge * horner(angle * angle, _SINC)
        bend = fma(-edge * angle, horner(angle * angle, _VERSINE), versine_b)
        cos_v = sinpi(d)
        out[i], u[i], w[i] = kappa, fma(kappa, sinpi(u[i] - 0.5) / cos_v, bend), -w[i] * cos_v
    interleave(4)
    for i in range(out.size):
        w[i] = log_ratio(out[i], w[i])
    interleave(4)
    for i in range(out.size):
        growth = w[i] * exprel_near_zero(power * w[i])  # (zᵖ − 1)/p
        out[i] = fma(scale, fma(fma(u[i], power, log_weight), growth, u[i]), shift)


@inline
def unit_normal(u: float, w: float) -> float:
    """Return a standard normal draw: the formula at α = 2, over √2, which is Box and Muller's."""
    return sinpi(u - 0.5) * math.sqrt(-2.0 * log(w))


@kernel
def normal_draws(constants: Any, u: Any, w: Any, out: Any) -> None:
    """Draw at α = 2."""
    recipe = _as_recipe(constants)
    deviation, shift = math.sqrt(2.0) * recipe.scale, recipe.shift
    interleave(2)
    for i in range(out.size):
        out[i] = fma(deviation, unit_normal(u[i], w[i]), shift)


@inline
def unit_cauchy(u: float) -> float:
    """Return tan V, which is the formula at α = 1 and β = 0."""
    return sinpi(u - 0.5) / sinpi(_fold(u)[1])


@kernel
def cauchy_draws(constants: Any, u: Any, w: Any, out: Any) -> None:
    """Draw at α = 1 and β = 0."""
    recipe = _as_recipe(constants)
    scale, shift = recipe.scale, recipe.shift
    interleave(4)
    for i in range(out.size):
        out[i] = fma(scale, unit_cauchy(u[i]), shift)


_TRANSFORMS = {GENERAL: general_draws, NEAR_ONE: near_one_draws, NORMAL: normal_draws, CAUCHY: cauchy_draws}
ADDRESSES = np.zeros(max(_TRANSFORMS) + 1, np.int64)  # by method


def link(method: int) -> None:
    """Enter a method's kernel in `ADDRESSES`. Only those in use compile."""
    if method != CONSTANT and not ADDRESSES[method]:
        ADDRESSES[method] = address_of(_TRANSFORMS[method], TRANSFORM_SIGNATURE)


def link_transforms(recipes: NDArray[np.void]) -> NDArray[np.void]:
    """Give recipes, by (component, path), the addresses of their kernels."""
    methods = np.array(recipes["method"])
    in_use = np.bincount(methods.ravel()).nonzero()[0].tolist()
    for method in in_use:
        link(method)
    recipes["transform"] = ADDRESSES[methods]
    if recipes.shape[-1] >= LANES and GENERAL in in_use:
        recipes["across"] = (methods == GENERAL) * address_of(general_across, ACROSS_SIGNATURE)
    return recipes
