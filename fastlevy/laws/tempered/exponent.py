"""The exponent ψ(z) = ln E e^(zX) of a tempered stable law, in forms that keep their digits.

Each side adds G(±z), where G″(z) = α·A·s^(α − 2), s = λ − z and A = (1 ± β)·σ^α·(1 − α)/(2cos(πα/2)).
With p = α − 1, the reach R = λ + 1/σ, a = s/R and E_q = (a^q − 1)/q, G is, up to a constant,

    A·R^α·(α/p)·E_α          below α = 0.8, where the density's finest detail lies at the drift;
    A·R^α·(z/R + a·E_p)      from there on, where the drift and the mean can lie far from the bulk.

Lengths are in a `unit`, which is the scale or near 1/λ. Only our own elementary functions are used,
so the results do not depend on the platform.
"""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import fma, interleave, select
from fastlevy._kernel.compiler.jit import inline, kernel, routine
from fastlevy._kernel.maths.elementary import exp, exprel, greater, horner, lesser, log, sinpi
from fastlevy._kernel.maths.polynomials import ATANH

PEAKED = 0.8
TINY = 1e-300
FINEST = 1e-150  # units; detail below this is not resolved
LEFT, RIGHT = 0, 1

SIDE = np.dtype(
    [
        ("alpha", "f8"),
        ("tempering", "f8"),
        ("reach", "f8"),
        ("weight", "f8"),  # A·R^α; 0 if no jump goes this way
        ("base", "f8"),  # the constant that makes G(0) = 0
    ]
)
# A variate is loc·h + unit·(offset + x), where x has the exponent above.
FRAME = np.dtype(
    [
        ("unit", "f8"),
        ("offset", "f8"),
        ("centre", "f8"),  # an x in the bulk
        ("origin", "f8"),  # where the density varies fastest
        ("width", "f8"),  # the scale on which it does
        ("heading", "f8"),  # ±1 if the support ends at x = 0 and lies on that side, and otherwise 0
    ]
)

_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in range(20))  # Taylor; enough up to tan(π/8)
_LEAST_TEMPERING = math.log(1e-100)  # in units; a tiny α's scale can be beyond the range of floats
_PEAK_LOG = 0.65  # a stable peak has the width e^(−(ln(1/α) + this)/α), by Stirling's formula


@inline
def _polar(re: float, im: float, error: float) -> tuple[float, float]:
    """Return ln|a| and arg(a)/π for im ≥ 0, at any size. `error` is what rounding took from `re`."""
    is_steep = im > abs(re)
    inverse = 1.0 / greater(greater(im, abs(re)), TINY)
    ratio = lesser(im, abs(re)) * inverse
    half = ratio / (1.0 + math.sqrt(fma(ratio, ratio, 1.0)))  # the tangent of half the angle
    square = half * half
    log_secant = square * fma(square * square, horner(square * square, ATANH), 2.0)
    log_size = log(greater(greater(im, abs(re)), TINY)) + (log_secant + error * inverse)
    turn = 2 / math.pi * half * horner(square, _ARCTAN)
    turn = select(is_steep, 0.5 - turn, turn)
    return log_size, select(re < 0, 1.0 - turn, turn)


@inline
def _order(alpha: float) -> float:
    """Return the q of E_q. At α = 1 a tiny one gives the limit, the logarithm."""
    return select(alpha < PEAKED, alpha, select(alpha == 1, 1e-100, alpha - 1.0))


@routine
def add_side(side: Any, sign: float, room: float, vertex: float, dx: Any, dy: Any, work: Any) -> None:
    """Add one side's G at z = vertex + dx + i·dy, for dy ≥ 0, to the rows 0 and 1 of `work`.

    `sign` is +1 for the right side, and `room` is its s at the vertex. Rows 2 and 3 get E_q. On the
    cut the imaginary part keeps its relative precision, however small it is.
    """
    q, inverse, n = _order(side.alpha), 1.0 / side.reach, dx.size
    is_peaked, base, level = side.alpha < PEAKED, side.base, side.tempering * (1.0 / side.reach)
    weight, over_q = side.weight * select(is_peaked, side.alpha / (side.alpha - 1.0), 1.0), 1.0 / q
    re, im, e_re, e_im = work[:n], work[n : 2 * n], work[2 * n : 3 * n], work[3 * n : 4 * n]
    interleave(2)
    for k in range(n):
        a, b, z = (room - sign * dx[k]) * inverse, dy[k] * inverse, sign * (vertex + dx[k]) * inverse
        log_size, turn = _polar(a, b, select((a > 0.5) & (a < 2) & (a > b), (level - a) - z, 0.0))
        sine, cosine = sinpi(q * turn / 2), sinpi(0.5 - abs(q * turn) / 2)  # of half the angle
        real = fma(log_size * exprel(q * log_size), 1.0 - 2 * sine * sine, -2 * sine * (sine * over_q))
        imag = -2 * exp(q * log_size) * (sine * over_q) * cosine
        re[k] += weight * select(is_peaked, real, fma(a, real, fma(b, imag, z))) - base
        im[k] += sign * weight * select(is_peaked, imag, fma(a, imag, fma(-b, real, b)))
        e_re[k], e_im[k] = real, imag


@routine
def on_the_axis(side: Any, room: float, z: float) -> tuple[float, float, float]:
    """Return G and G′ at a real z where s = `room` ≥ 0, and s²·G″, to the rounding of A·R^α."""
    if side.weight == 0:
        return 0.0, 0.0, 0.0
    alpha, a = side.alpha, greater(room * (1.0 / side.reach), TINY)
    e = log(a) * exprel(_order(alpha) * log(a))
    power = side.weight * exp(alpha * log(a))
    if alpha < PEAKED:
        factor = alpha / (alpha - 1.0)
        return side.weight * factor * e - side.base, -factor * power / (a * side.reach), alpha * power
    return (
        side.weight * (z / side.reach + a * e) - side.base,
        -alpha * side.weight * e / side.reach,
        alpha * power,
    )


@routine
def at_the_branch_point(side: Any) -> float:
    """Return G(λ). At a small α no tiny s can stand in for s = 0, since s^α is not small."""
    scaled = 1.0 / (1.0 - side.alpha) if side.alpha < PEAKED else side.tempering / side.reach
    return side.weight * scaled - side.base


@routine
def _power(x: float, exponent: float) -> float:
    return exp(exponent * log(x))


@routine
def _write_frame(frame: Any, sides: Any, beta: float, strength: float, log_scale: float) -> None:
    """Fill all but the unit, given A at β = 0 and the logarithm of the scale in units."""
    alpha, variance = sides[0].alpha, 0.0
    for index in range(2):
        side, sign = sides[index], 2.0 * index - 1.0
        own = strength * (1.0 + sign * beta)
        variance += alpha * own * _power(side.tempering, alpha - 2.0) if own else 0.0
        if alpha < PEAKED:
            reach = side.tempering + exp(min(-log_scale, 690.0))
            frame.centre += sign * alpha / (1.0 - alpha) * own * _power(reach, alpha - 1.0)
        elif alpha < 1:
            frame.offset -= sign * alpha * own * log(side.reach) * exprel((alpha - 1.0) * log(side.reach))
        else:
            frame.offset -= sign * on_the_axis(side, side.tempering, 0.0)[1]
    if PEAKED <= alpha < 1:
        frame.offset += 2 * alpha * beta * strength / (1.0 - alpha)
    peak = exp(log_scale + (log(alpha) - _PEAK_LOG) / alpha)
    frame.width = max(min(peak, math.sqrt(variance)), FINEST)
    frame.origin = frame.centre if abs(frame.centre) > 4 * math.sqrt(variance) else 0.0
    frame.heading = beta if alpha < PEAKED and abs(beta) == 1 else 0.0


@kernel
def write_laws(laws: Any, duration: float, sides: Any, frames: Any) -> None:
    """Fill zeroed records for increments over `duration`, from the rows (α, β, scale, λ₋, λ₊) of `laws`."""
    for i in range(len(laws)):
        alpha, beta = laws[i, 0], laws[i, 1]
        log_scale = log(laws[i, 2]) + log(duration) / alpha
        log_unit = log_scale
        if alpha < PEAKED:
            log_length = -log(max(laws[i, 3], laws[i, 4]))
            log_unit = min(max(log_scale, _LEAST_TEMPERING + log_length), log_length)
        gap = 1.0 - alpha
        strength = exp(alpha * (log_scale - log_unit)) * (gap / (2 * sinpi(gap / 2)) if gap else 1 / math.pi)
        frames[i].unit = laws[i, 2] if duration == 1 and log_unit == log_scale else exp(log_unit)
        for index in range(2):
            side = sides[i, index]
            side.alpha, side.tempering = alpha, max(laws[i, 3 + index] * frames[i].unit, TINY)
            side.reach = side.tempering + exp(min(log_unit - log_scale, 0.0))
            side.weight = strength * (1.0 + (2 * index - 1) * beta) * _power(side.reach, alpha)
            side.base = on_the_axis(side, side.tempering, 0.0)[0]
        _write_frame(frames[i], sides[i], beta, strength, log_scale - log_unit)
