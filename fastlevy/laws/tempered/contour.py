"""The density and the tails of a tempered stable law, by a contour of steepest descent.

    f(x) = Im ∫ e^(ψ(z) − zx) dz/π    and    P(X > x) = Im ∫ e^(ψ(z) − zx) dz/(πz),

along any path from a vertex in (0, λ₊] to infinity in the upper half-plane. The vertex is next to
the saddle point. If that is close to the branch point λ₊, as it is in a heavy tail, the path
starts there and follows the cut for as long as that descends. So little cancels, however far out
x lies. ψ′ maps the upper half-plane into itself, so there is no other valley to fall into.

The path is a chain of straight segments with 16 Gauss points each. By Cauchy's theorem it need
not be exact: it only has to descend, and to keep its distance from the singularities.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.intrinsics import interleave, select, stack_array, to_bits, view
from fastlevy._kernel.compiler.jit import inline, routine
from fastlevy._kernel.maths.elementary import ROUNDER, exp, log, sinpi
from fastlevy.laws.tempered.exponent import PEAKED, TINY, add_side, on_the_axis

_N = 16
# The rows of the working memory. Each side has two, for its E_q, after the exponent's.
_DX, _DY, _WEIGHT, _RE, _IM, _E = (_N * row for row in range(6))
WORK = 7 * _N

_NEGLIGIBLE = 1e-14
_BUDGET = 14.0  # how far the exponent may change along a segment that matters; its error is then 1e-14
_ELLIPSE = 1.5  # the major axis, in segments, of an ellipse that holds no singularity: an error of 5e-14
_DEEP = -1e9  # a logarithm below which the saddle point alone gives all its digits
_MOST_SEGMENTS = 2000


def _gauss_legendre() -> tuple[Any, Any]:
    """Return the nodes and weights on (0, 1). Newton's method gives them the same bits everywhere."""
    x = np.cos(np.pi * (np.arange(_N, 0, -1) - 0.25) / (_N + 0.5)).round(3)
    for _ in range(6):
        before, value = np.ones(_N), x
        for k in range(2, _N + 1):
            before, value = value, ((2 * k - 1) * x * value - (k - 1) * before) / k
        slope = _N * (before - x * value) / (1 - x * x)
        x = x - value / slope
    return (1 + x) / 2, 1 / ((1 - x * x) * slope * slope)


_NODES, _WEIGHTS = _gauss_legendre()
# The ways a segment can point, which keep their bits since they are rational: about 23° apart.
_HEADINGS = np.array([complex(25 - t * t, 10 * t) / (25 + t * t) for t in (0, 1, 2, 3.5, 5, 7.5, 12, 25)])


class Path(NamedTuple):
    """An integral's fixed parts. The sides are mirrored so that x lies to the right of the centre."""

    near: Any
    far: Any
    x: float
    pole: float  # 1 for a tail, and 0 for the density
    vertex: float
    room: float  # from the vertex to the near branch point
    level: float  # about ψ at the vertex
    length: float  # the unit of dz in the sums


@inline
def _size(z: complex) -> float:
    """Return |z|, without squares that could overflow and without the C library."""
    large = max(abs(z.real), abs(z.imag), TINY)
    return large * math.sqrt((z.real / large) ** 2 + (z.imag / large) ** 2)


@routine
def _over(length: float, z: complex) -> complex:
    """Return length/z."""
    size = max(_size(z), TINY)
    return complex(z.real / size, -z.imag / size) * (length / size)


@routine
def _place(near: Any, v: float) -> tuple[float, float]:
    """Map the line onto the possible vertices; return one, and its distance from the branch point."""
    if near.weight == 0:
        return near.reach * exp(v), math.inf
    return near.tempering / (1.0 + exp(-v)), near.tempering / (1.0 + exp(v))


@routine
def _saddle(near: Any, far: Any, x: float) -> tuple[float, float]:
    """Return a `_place` where the convex ψ(z) − zx − ln z is within about 1 of its least value."""
    low, high, v = -math.inf, math.inf, 0.0
    below, above = (0.0, near.tempering), (near.tempering if near.weight else math.inf, 0.0)
    for _ in range(90):
        z, room = _place(near, v)
        slope = on_the_axis(near, room, z)[1] - on_the_axis(far, far.tempering + z, -z)[1] - x - 1.0 / z
        other = above if slope < 0 else below
        span = abs(other[1] - room if room < z and other[1] < z else other[0] - z)
        if abs(slope) * span <= 1.2 or abs(v) > 600:
            break
        if slope < 0:
            low, below = v, (z, room)
        else:
            high, above = v, (z, room)
        v = (
            (low + high) / 2
            if high - low < math.inf
            else max(min(2 * v - math.copysign(1.5, slope), 680), -680)
        )
    return z, room


@inline
def _rotation(angle: float) -> tuple[float, float]:
    """Return the cosine and the sine of a moderate angle."""
    rounded = angle / math.pi + ROUNDER
    rest = angle / math.pi - (rounded - ROUNDER)
    sign = select(to_bits(rounded) & 1 != 0, -1.0, 1.0)
    return sign * sinpi(0.5 - abs(rest)), sign * sinpi(rest)


@routine
def _integrate(path: Path, heading: complex, work: Any, last: Any) -> tuple[float, float, float]:
    """Sum over the nodes in `work`. Return the integral, that of (z − vertex) times it, and the last size.

    `last` gets each side's E_q at the last node.
    """
    dx, dy, weights = view(work, _DX, _N), view(work, _DY, _N), view(work, _WEIGHT, _N)
    re, im, terms, moments = (
        view(work, _RE, _N),
        view(work, _IM, _N),
        view(work, _E, _N),
        view(work, _E + _N, _N),
    )
    for k in range(_N):
        re[k], im[k] = -path.level - path.x * dx[k], -path.x * dy[k]
    for index in range(2):
        side, room = (path.near, path.room) if index else (path.far, path.far.tempering + path.vertex)
        if side.weight:
            add_side(side, 2.0 * index - 1.0, room, path.vertex, dx, dy, view(work, _RE, 4 * _N))
            last[2 * index], last[2 * index + 1] = terms[_N - 1], moments[_N - 1]
    vertex, has_pole, inverse = path.vertex, path.pole > 0, 1.0 / path.length
    interleave(2)
    for k in range(_N):
        shrink = 1.0 / (abs(vertex + dx[k]) + dy[k])
        a, b = select(has_pole, (vertex + dx[k]) * shrink, 1.0), select(has_pole, dy[k] * shrink, 0.0)
        size = exp(re[k]) * (weights[k] * select(has_pole, shrink, inverse)) / (a * a + b * b)
        cosine, sine = _rotation(im[k])
        u, v = heading.real * a + heading.imag * b, heading.imag * a - heading.real * b
        real, imag = size * (cosine * u - sine * v), size * (cosine * v + sine * u)
        terms[k], moments[k] = imag, (dx[k] * imag + dy[k] * real) * inverse
        weights[k] = size
    total = moment = 0.0
    for k in range(_N):
        total, moment = total + terms[k], moment + moments[k]
    return total, moment, weights[_N - 1] / _WEIGHTS[_N - 1]


@routine
def _log_panel(top: float, span: float, work: Any) -> None:
    """Lay the nodes along the cut, from top·e^(−span) to `top`, evenly in the logarithm."""
    interleave(2)
    for k in range(_N):
        work[_DX + k], work[_DY + k] = top * exp(-span * _NODES[_N - 1 - k]), 0.0
        work[_WEIGHT + k] = work[_DX + k] * span * _WEIGHTS[k]


@routine
def _off_the_branch(path: Path, work: Any, last: Any) -> tuple[float, float, float]:
    """Integrate along the first stretch of the cut, where little changes. Return two sums and its end."""
    end, span, inner = path.length, min(3.0, 3.0 / path.near.alpha), stack_array(4, np.float64)
    for _ in range(_MOST_SEGMENTS):
        _log_panel(end, span, work)
        total, moment, _ = _integrate(path, 1.0 + 0.0j, work, last)
        re, im = work[_RE + _N - 1], work[_IM + _N - 1]
        if -6 < re < 1.5 and abs(im) < 3:
            break
        end /= 3.0 if abs(re) + abs(im) < 100 else 30.0
    top = end
    for _ in range(_MOST_SEGMENTS):
        share = abs(work[_E]) / (span * _WEIGHTS[0] * abs(total))  # of the integral, in the next e-fold
        top *= exp(-span)
        if not share > _NEGLIGIBLE or top < TINY:
            break
        span = min(3.0 - 0.6 * min(log(share), 0.0), 2 * span, 16.0)
        _log_panel(top, span, work)
        part, weighted, _ = _integrate(path, 1.0 + 0.0j, work, inner)
        total, moment = total + part, moment + weighted
    return total, moment, end


@routine
def _side_shape(side: Any, s: complex, e: complex, gap: float) -> tuple[complex, complex]:
    """Return G′·gap and G″·gap², given s and E_q."""
    alpha, ratio = side.alpha, _over(gap, s)
    if side.weight == 0:
        return 0j, 0j
    if alpha < PEAKED:
        power = (1.0 + alpha * e) * (alpha * side.weight)
        return power * ratio * (1.0 / (1.0 - alpha)), power * ratio * ratio
    pull = alpha * side.weight * (gap / side.reach)
    return -pull * e, (1.0 + (alpha - 1.0) * e) * ratio * pull


@routine
def _clearance(away: complex, heading: complex) -> float:
    """Return the longest segment from a point that lies `away` from a singularity."""
    along = away.real * heading.real + away.imag * heading.imag
    return 2 * (_ELLIPSE * _size(away) + along) / (_ELLIPSE**2 - 1)


@routine
def _next_segment(path: Path, at: complex, last: Any, budget: float) -> tuple[complex, float]:
    """Return the heading that descends most in a quadratic model of the exponent, and the length."""
    near = at - path.room if path.near.weight else complex(-1 / TINY, 0.0)
    far = at + (path.far.tempering + path.vertex) if path.far.weight else complex(1 / TINY, 0.0)
    pole = at + path.vertex if path.pole else far
    gap = min(_size(near), _size(far), _size(pole))
    slope, bend = _side_shape(path.near, -near, complex(last[2], last[3]), gap)
    other, more = _side_shape(path.far, far, complex(last[0], -last[1]), gap)
    slope -= other + path.x * gap + path.pole * _over(gap, pole)
    steepness, curvature = _size(slope), _size(bend) + _size(more)
    # In gaps. The curvature fades along the way, unless the law is nearly normal.
    reach = min(2 * budget / (steepness + _size(complex(steepness, math.sqrt(2 * budget * curvature)))), 4.0)
    bend = (bend + more) * (reach / (2.0 + (2.0 - path.near.alpha) * reach / 1.5))
    heading, best = 1j, math.inf
    for index in range(len(_HEADINGS)):
        way = _HEADINGS[index]
        fall = ((slope + bend * way) * way).real * (2.0 if index == 0 and at.imag == 0 else 1.0)
        if fall < best and at != 0:  # along the cut nothing cancels, so that way counts double
            heading, best = way, fall
    clear = min(_clearance(near, heading), _clearance(far, heading), _clearance(pole, heading))
    return heading, min(reach * gap, clear)


@routine
def _descend(path: Path, start: tuple[float, float, float], work: Any, last: Any) -> tuple[float, float]:
    """Go on from a point on the real axis, with the sums so far, until nothing is left."""
    total, moment, at, budget = start[0], start[1], complex(start[2], 0.0), _BUDGET
    for _ in range(_MOST_SEGMENTS):
        heading, length = _next_segment(path, at, last, budget)
        for k in range(_N):
            work[_DX + k] = at.real + heading.real * length * _NODES[k]
            work[_DY + k] = at.imag + heading.imag * length * _NODES[k]
            work[_WEIGHT + k] = length * _WEIGHTS[k]
        part, weighted, size = _integrate(path, heading, work, last)
        total, moment, at = total + part, moment + weighted, at + heading * length
        # What is left must be small in the second sum too, whose terms grow with the distance.
        share = size * max(
            1 / abs(total), _size(at) / (abs(moment) * path.length + abs(total) * _size(at) / 1e6) / 100
        )
        if not share > _NEGLIGIBLE or size < TINY:
            break
        budget = _BUDGET - 0.8 * min(log(min(share, 1.0)) + 2.0, 0.0)
    return total, moment


@routine
def log_integral(near: Any, far: Any, x: float, pole: float, width: float, work: Any) -> tuple[float, float]:
    """Return ln f(x), or with `pole` 1 ln P(X > x), and its derivative, for an x right of the centre."""
    vertex, room = _saddle(near, far, x)
    (near_level, _, near_bend), last = on_the_axis(near, room, vertex), stack_array(4, np.float64)
    far_level, _, far_bend = on_the_axis(far, far.tempering + vertex, -vertex)
    level, edge = near_level + far_level, near.tempering
    edge_level = on_the_axis(near, 0.0, edge)[0] + on_the_axis(far, far.tempering + edge, -edge)[0]
    if near.weight and edge_level - level - room * x - log(edge / vertex) <= 2 + 1e-14 * near.weight:
        path = Path(near, far, x, pole, edge, 0.0, edge_level, 4.0 / (abs(x) + width))
        start = _off_the_branch(path, work, last)
    elif level - vertex * x > _DEEP and vertex < 1e250:
        path, start = Path(near, far, x, pole, vertex, room, level, vertex), (0.0, 0.0, 0.0)
        for index in range(2):
            side, s = (near, room) if index else (far, far.tempering + vertex)
            q = side.alpha if side.alpha < PEAKED else side.alpha - 1.0
            log_a = log(max(min(s / side.reach, 1 / TINY), TINY))
            last[2 * index], last[2 * index + 1] = (exp(q * log_a) - 1.0) / q if abs(q) > 1e-3 else log_a, 0.0
    elif vertex < 1e250 and level - vertex * x < 0:
        bend = near_bend * (vertex / room) ** 2 + far_bend * (vertex / (far.tempering + vertex)) ** 2
        return level - vertex * x + (1.0 - pole) * log(vertex) - log(2 * math.pi * bend) / 2, -vertex
    else:
        return -math.inf, -math.inf
    total, moment = _descend(path, start, work, last)
    # A sum can underflow only where the exponential is all that shows in the logarithm.
    log_sum = log(max(total, TINY) / math.pi) + (1.0 - pole) * log(path.length)
    slope = -path.vertex - (path.length * (moment / total) if total > TINY else 0.0)
    return path.level - path.vertex * x + log_sum, slope


@routine
def log_value(sides: Any, frame: Any, x: float, is_odds: bool) -> tuple[float, float]:
    """Return ln f(x), or else ln(P(X ≤ x)/P(X > x)), and its derivative."""
    index = 1 if x >= frame.centre else 0
    sign, work = 2.0 * index - 1.0, stack_array(WORK, np.float64)
    if not abs(x) < math.inf or (frame.heading and frame.heading * x <= 0):
        return (x if x != x else sign * math.inf if is_odds else -math.inf), math.nan
    x = x if abs(x) > TINY else math.copysign(TINY, x)  # at 0, a tiny α's integrand outlasts the floats
    value, slope = log_integral(sides[index], sides[1 - index], sign * x, 1.0 * is_odds, frame.width, work)
    if not is_odds:
        return value, sign * slope
    rest = max(1.0 - exp(value), TINY)
    return sign * (log(rest) - value), -slope / rest
