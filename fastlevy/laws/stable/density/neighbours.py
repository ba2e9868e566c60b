"""A sample's log density under one standard law and its near neighbours, with derivatives in x.

This is all that a step of a fit needs, in one call that frees the GIL. Chebyshev pieces in
v = arsinh(x/width) march across the sorted sample. A neighbour enters by its difference from the
first law. That needs few digits, so for a small sample it is taken at every other node.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import fma, select, stack_array, view
from fastlevy._kernel.compiler.jit import inline, kernel, routine
from fastlevy.laws.stable.density.constants import SIDE, write_sides
from fastlevy.laws.stable.density.pointwise import evaluate_at
from fastlevy.laws.stable.density.standard import Standard

_TERMS = 17
_NODES = chebyshev.chebpts2(_TERMS)
_MOST_LAWS = 7
_ROOM = _MOST_LAWS * _TERMS
_N_SIDES = 2 * _MOST_LAWS
_SMALL = 2000  # points
# Bounds on a piece's last two coefficients. The first is for the whole sample, and its share at a
# point is kept between the next two. A difference is bounded relative to its size.
_SUMMED, _TIGHTEST, _LOOSEST, _RELATIVE = 2e-6, 3e-12, 4e-9, 2e-14
_OF_A_DIFFERENCE = 2e-3
_SHORTEST, _SHORT, _LONGEST = 1e-3, 0.1, 3.0  # pieces, in v
_FEW = 4  # points that cost less to difference than a piece does
_STEP = 1e-4  # of those differences; the density's 1e-12 then leaves the curvature four digits
_BLOCK = 256


def _fitting_matrices(stride: int) -> Floats:
    """Return the maps from values at the nodes to the coefficients of a function and of two derivatives."""
    nodes, matrices = _NODES[::stride], np.zeros((3, _TERMS, _TERMS))
    inverse = np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1))
    for order in range(3):
        matrices[order, : nodes.size - order, ::stride] = chebyshev.chebder(inverse, order)
    return matrices


_MATRICES = np.array([_fitting_matrices(1), _fitting_matrices(2)])


class Expansion(NamedTuple):
    """The first row is of the first law, and each other is of a neighbour less that."""

    sums: Floats  # of the log density
    slopes: Floats  # (law, point)
    curvature: Floats  # of the first law


class _Sample(NamedTuple):
    x: Floats  # sorted
    v: Floats
    origin: float
    width: float
    is_s0: bool
    stride: int  # between the nodes of a difference
    tolerance: float


@routine
def _log_density(sides: Any, law: int, sample: _Sample, x: float) -> float:
    pair = sides[2 * law : 2 * law + 2]
    return evaluate_at(pair, x, sample.is_s0 or pair[0].alpha == 1)[0]


@routine
def _coefficient(values: Any, law: int, stride: int, order: int, k: int) -> float:
    total, weights = 0.0, _MATRICES[stride - 1, order, k]
    for node in range(0, _TERMS, stride):
        total += weights[node] * (values[law * _TERMS + node] - values[law * _TERMS])
    return total + (values[law * _TERMS] if order == k == 0 else 0.0)


@routine
def _try_piece(sides: Any, sample: _Sample, start: float, length: float, values: Any) -> float:
    """Evaluate the laws at a piece's nodes. Return the error over its bound, stopping if that exceeds 1."""
    worst = allowed = 0.0
    for law in range(sides.size // 2):
        stride, least, most = sample.stride if law else 1, math.inf, 0.0
        for node in range(0, _TERMS, stride):
            x = sample.origin + sample.width * math.sinh(start + length * (1 + _NODES[node]) / 2)
            value = _log_density(sides, law, sample, x) - (values[node] if law else 0.0)
            if not math.isfinite(value):
                return math.inf
            values[law * _TERMS + node], least, most = value, min(least, abs(value)), max(most, abs(value))
        allowed = allowed if law else sample.tolerance + _RELATIVE * least
        bound = _OF_A_DIFFERENCE ** (2 // stride) * most + allowed / 100 + _TIGHTEST if law else allowed
        last = _TERMS // stride - (stride == 1)
        error = abs(_coefficient(values, law, stride, 0, last)) + abs(
            _coefficient(values, law, stride, 0, last - 1)
        )
        worst = max(worst, error / bound)
        if worst > 1:
            break
    return worst


@inline
def _clenshaw(series: Any, t: float) -> float:
    last = before = 0.0
    for k in range(_TERMS - 1, 0, -1):
        last, before = fma(2 * t, last, series[k] - before), last
    return fma(t, last, series[0] - before)


@routine
def _use_piece(sample: _Sample, first: int, end: int, length: float, values: Any, out: Expansion) -> None:
    t, pace = stack_array(_BLOCK, np.float64), stack_array(_BLOCK, np.float64)
    bend, terms = stack_array(_BLOCK, np.float64), stack_array(_BLOCK, np.float64)
    series = stack_array(_TERMS, np.float64)
    for start in range(first, end, _BLOCK):
        n = min(_BLOCK, end - start)
        x, v = view(sample.x, start, n), view(sample.v, start, n)
        for i in range(n):
            y = (x[i] - sample.origin) / sample.width
            cosh = select(abs(y) < 1e100, math.sqrt(1 + y * y), abs(y))
            t[i], pace[i] = (v[i] - sample.v[first]) * (2 / length) - 1, 2 / (length * sample.width * cosh)
            bend[i] = y / cosh * length / 2
        for law in range(out.sums.size):
            for order in range(1 if not out.curvature.size else 2 if law else 3):
                for k in range(_TERMS):
                    series[k] = _coefficient(values, law, sample.stride if law else 1, order, k)
                for i in range(n):
                    terms[i] = _clenshaw(series, t[i])
                if order == 0:
                    out.sums[law] += view(terms, 0, n).sum()
                    continue
                slopes = view(out.slopes[law], start, n)
                target = slopes if order == 1 else view(out.curvature, start, n)
                for i in range(n):
                    target[i] = pace[i] * (
                        terms[i] if order == 1 else terms[i] * pace[i] - slopes[i] * bend[i]
                    )


@routine
def _use_point(sides: Any, sample: _Sample, i: int, out: Expansion) -> None:
    x, base = sample.x[i], 0.0
    step = _STEP * (abs(x - sample.origin) + sample.width)
    for law in range(out.sums.size):
        here = _log_density(sides, law, sample, x)
        out.sums[law] += here - base
        if out.curvature.size:
            right, left = (
                _log_density(sides, law, sample, x + step),
                _log_density(sides, law, sample, x - step),
            )
            out.slopes[law, i] = (right - left) / (2 * step) - (out.slopes[0, i] if law else 0.0)
            if law == 0:
                base, out.curvature[i] = here, (right - 2 * here + left) / step / step


@kernel
def _march(shapes: Any, sample: _Sample, out: Expansion) -> None:
    sides, values = stack_array(_N_SIDES, SIDE)[: 2 * len(shapes)], stack_array(_ROOM, np.float64)
    for law in range(len(shapes)):
        write_sides(shapes[law, 0], shapes[law, 1], sides[2 * law : 2 * law + 2])
    v, first, length = sample.v, 0, _LONGEST / 2
    while first < v.size:
        end = first
        while end < v.size and v[end] <= v[first] + length:
            end += 1
        if end - first <= (_FEW if out.curvature.size else _TERMS) or length < _SHORTEST:
            _use_point(sides, sample, first, out)
            first, length = first + 1, min(1.1 * length, _LONGEST)
            continue
        used = max(v[end - 1] - v[first], min(length, _SHORT))
        excess = _try_piece(sides, sample, v[first], used, values)
        if excess <= 1:
            _use_piece(sample, first, end, used, values, out)
            first = end
        # The last coefficients grow as about the twelfth power of the length.
        length = min(used * min(max(0.85 * excess ** (-1 / 12), 0.4), 2.0), _LONGEST)


def expand(shapes: Floats, is_s0: bool, x: Floats, *, precise: bool, derivatives: bool = True) -> Expansion:
    """Expand the log density at the sorted points x, for up to seven rows of (α, β).

    Unless `precise`, the sum is good to about 1e-8, and its gradient to 1e-4 of a standard error.
    """
    law, n = Standard(shapes[0, 0], shapes[0, 1], is_s0), x.size if derivatives else 0
    origin = -float(law.centred(np.zeros(())))
    tolerance = _TIGHTEST if precise else min(max(_SUMMED / x.size, _TIGHTEST), _LOOSEST)
    v, stride = np.arcsinh((x - origin) / law.width), 1 if precise or x.size > _SMALL else 2
    out = Expansion(np.zeros(len(shapes)), np.empty((len(shapes), n)), np.empty(n))
    _march(shapes, _Sample(x, v, origin, law.width, bool(is_s0), stride, tolerance), out)
    return out
