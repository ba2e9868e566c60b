"""Digest a stable law into the constants that its transform needs.

One routine serves a plain draw, a Lévy increment and an exact Ornstein–Uhlenbeck step: each
is the integral ∫₀ʰ e^(−λs) dL(s), with h = 1 and λ = 0 for the plain draw. It uses our own
elementary functions, so the constants, like the draws, do not depend on the platform's libm.
"""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import select
from fastlevy._kernel.compiler.jit import inline, kernel, routine
from fastlevy._kernel.maths.elementary import LN2, MODERATE, exp, exprel, horner, log, sinpi

CONSTANT, GENERAL, NEAR_ONE, NORMAL, CAUCHY = range(5)
RECIPES_A_TASK = 4096

# The letters are those of `transforms`.
RECIPE = np.dtype(
    [
        ("transform", "i8"),  # the address of the method's kernel; `draws` reads the first three
        ("shift", "f8"),
        ("across", "i8"),  # that of its kernel for a law on each lane, or 0
        ("method", "i8"),
        ("alpha", "f8"),
        ("power", "f8"),  # (1 − α)/α
        ("scale", "f8"),
        ("decay", "f8"),  # e^(−λh)
        # GENERAL
        ("log_scale", "f8"),  # of the scale times (1 + ζ²)^(1/2α), which could underflow
        ("angle_up", "f8"),  # t/π at u = 1
        ("angle_down", "f8"),  # −t/π at u = 0
        ("rest_up", "f8"),  # 1 − angle_up, to full relative precision
        ("rest_down", "f8"),
        # NEAR_ONE
        ("edge_up", "f8"),  # (π/2 − |V − t|)/cos B at u = 1
        ("edge_down", "f8"),
        ("edge_slope", "f8"),  # its rise with d on the upper side
        ("cos_b", "f8"),  # with the sign of ζ
        ("log_weight", "f8"),  # ζ·(1 − α)/α, which tends to 2β/π
    ]
)

# Subtracting ζ from an S1 draw costs ζ·6e-16. Beyond this, S0 takes the NEAR_ONE transform,
# whose exponent p·ln z then stays within the reach of `exprel_near_zero`.
LARGE_ZETA = 150.0
TINY = 1e-290
_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in range(13))  # Taylor; enough up to tan(π/16)


@inline
def any_log(x: float) -> float:
    """Return ln x for any positive x, subnormal ones included."""
    return log(select(x > TINY, x, x * 2.0**128)) - select(x > TINY, 0.0, 128 * LN2)


@inline
def half_angle(alpha: float, gap: float) -> tuple[float, float]:
    """Return sin(πα/2) and cos(πα/2), each to full relative precision; `gap` is 1 − α."""
    return sinpi(select(alpha < 1, alpha, 2.0 - alpha) / 2), sinpi(gap / 2)


@inline
def end_angles(alpha: float, sine: float, cosine: float, beta: float) -> tuple[float, float]:
    """Return α/2 + arctan(β·tan(πα/2))/π, and one less that, for α ≠ 1, given its `half_angle`.

    Either vanishes as |β| → 1. As atan2(y, ±x)/π of a complex product it keeps its digits.
    """
    y = abs(cosine) * sine * (1.0 + beta)
    x = math.copysign(1.0, cosine) * (cosine * cosine - beta * sine * sine)
    steep = y > abs(x)
    tangent = select(steep, x, y) / select(steep, y, x)
    tangent /= 1.0 + math.sqrt(1.0 + tangent * tangent)
    tangent /= 1.0 + math.sqrt(1.0 + tangent * tangent)
    turn = 4 / math.pi * tangent * horner(tangent * tangent, _ARCTAN)
    angle = select(steep, 0.5 - turn, select(x > 0, turn, 1.0 + turn))
    rest = select(steep, 0.5 + turn, select(x < 0, -turn, 1.0 - turn))
    return select(beta == 0, alpha / 2, angle), select(beta == 0, 1.0 - alpha / 2, rest)


@inline
def general_log_scale(alpha: float, zeta: float, log_scale: float, log_span: float) -> float:
    """Return the `log_scale` of a GENERAL recipe."""
    return log_scale + (log_span + log(1.0 + zeta * zeta) / 2) / alpha


@routine
def _exprel(x: float) -> float:
    return exprel(x)


@routine
def _s0_bend(alpha: float, log_span: float, damping: float) -> float:
    """Return (A^(1/α)/M − 1)/p without cancellation next to α = 1.

    Here A = ∫e^(−αλs)ds, M = ∫e^(−λs)ds, p = (1 − α)/α, `log_span` is ln A and `damping` is λh.
    """
    power = (1.0 - alpha) / alpha
    damping = min(damping, MODERATE)
    excess = 1.0 - _exprel((1.0 - alpha) * damping) / _exprel(damping)  # (A/M − 1)/p
    growth = log_span * _exprel(power * log_span)  # (Aᵖ − 1)/p
    return growth + excess + power * growth * excess


@routine
def _write_near_one(recipe: Any, beta: float, zeta: float) -> None:
    recipe.method = NEAR_ONE
    if recipe.alpha == 1:
        recipe.edge_up, recipe.edge_down, recipe.edge_slope = 1.0 + beta, 1.0 - beta, -2.0 * beta
        recipe.log_weight = 2 / math.pi * beta
        return
    secant = math.sqrt(1.0 + zeta * zeta)
    recipe.edge_up = math.pi * min(recipe.angle_up, recipe.rest_up) * secant
    recipe.edge_down = math.pi * min(recipe.angle_down, recipe.rest_down) * secant
    recipe.edge_slope = -math.copysign(math.pi * (1.0 - recipe.alpha) * secant, beta)
    recipe.cos_b = math.copysign(1.0 / secant, zeta)
    recipe.log_weight = zeta * recipe.power


@routine
def write_recipe(recipe: Any, law: tuple[float, ...], is_s0: bool) -> None:
    """Fill a zeroed recipe from (α, β, scale, loc, λ, h)."""
    alpha, beta, scale, loc, rate, duration = law
    alpha = max(alpha, TINY)
    damping = min(rate * duration, 1 / TINY)
    weight = duration * _exprel(-damping)
    log_span = any_log(duration) + any_log(_exprel(-alpha * damping))
    recipe.alpha, recipe.power, recipe.decay = alpha, (1.0 - alpha) / alpha, exp(-damping)
    recipe.method, recipe.shift = CAUCHY if scale else CONSTANT, loc * weight
    if scale == 0:
        return
    recipe.scale = scale * exp(log_span / alpha)
    zeta, log_scale = 0.0, any_log(scale)
    if alpha != 1:
        sine, cosine = half_angle(alpha, 1.0 - alpha)
        zeta = beta * sine / cosine
        recipe.angle_up, recipe.rest_up = end_angles(alpha, sine, cosine, beta)
        recipe.angle_down, recipe.rest_down = end_angles(alpha, sine, cosine, -beta)
    if alpha == 2:
        recipe.method = NORMAL
    elif (alpha == 1 and beta != 0) or (is_s0 and abs(zeta) > LARGE_ZETA):
        _write_near_one(recipe, beta, zeta)
        bend = _s0_bend(alpha, log_span, damping) + (0.0 if is_s0 else log_scale)
        recipe.shift += recipe.log_weight * scale * weight * bend
    elif alpha != 1:
        recipe.method = GENERAL
        recipe.log_scale = general_log_scale(alpha, zeta, log_scale, log_span)
        if is_s0:
            recipe.shift -= zeta * scale * weight


@kernel
def write_recipes(task: int, laws: Any, is_s0: bool, recipes: Any) -> None:
    """Do `write_recipe` for one task's share of the columns of `laws`."""
    for i in range(task * RECIPES_A_TASK, min((task + 1) * RECIPES_A_TASK, recipes.size)):
        law = laws[0, i], laws[1, i], laws[2, i], laws[3, i], laws[4, i], laws[5, i]
        write_recipe(recipes[i], law, is_s0)
