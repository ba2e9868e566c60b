"""The law of a step about the drift's flow: stable or tempered jumps, with or without a Brownian part.

Once a step is centred and scaled, two numbers are left of its shape: its tempering in its own units, and the
size of its Brownian part beside its jumps. Each may differ from step to step. So the log density is tabulated
at a few Chebyshev nodes of both, on an even grid in asinh z, and interpolated in all three.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import fma, stack_array
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.maths.elementary import greater, lesser, log
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy.fitting.processes.flow import Flow
from fastlevy.laws.stable.forms import zeta
from fastlevy.laws.stable.law import Stable
from fastlevy.laws.tempered.law import TemperedStable

CORE, PITCH = 0.25, 0.04  # the grid is z = CORE·sinh(j·PITCH)
WIDE = 768  # as a largest j, which holds all the probability that matters

_MOST_SKEW = 0.9999  # so that no density is 0
_NO_SHARE = 12.0  # the logarithm of a ratio at which one part of the noise is as good as absent
_NODES = ((1e-5, 1), (0.3, 3), (1.5, 5), (math.inf, 9))  # how many, by the range of a logarithm
_TASK = 2048


class Noise(NamedTuple):
    """One component of L, without its `loc`."""

    alpha: float
    beta: float
    scale: float
    is_s0: bool = False
    tempering: tuple[float, float] | None = None


class Shape(NamedTuple):
    """The law of a standardised step."""

    alpha: float
    beta: float
    tempering: tuple[float, float] | None = None
    ratio: float | None = None  # ln of the Brownian part's standard deviation over the size of the jumps


def points(reach: int) -> Floats:
    """Return the grid."""
    return CORE * np.sinh(PITCH * np.arange(-reach, reach + 1))


def _reach_of(largest: float) -> int:
    return 64 * max(math.ceil((math.asinh(min(largest, 1e300) / CORE) / PITCH + 3) / 64), 4)


@functools.lru_cache(maxsize=256)
def _jump_law(shape: Shape) -> tuple[Any, float, float]:
    """Return the law of the jumps, its middle and its width."""
    beta = min(max(shape.beta, -_MOST_SKEW), _MOST_SKEW)
    if shape.tempering is None:
        return Stable(shape.alpha, beta, parameterization="S0"), 0.0, 1.0
    law = TemperedStable(shape.alpha, beta, shape.tempering)
    low, middle, high = law.ppf(np.array([0.25, 0.5, 0.75]))
    return law, middle, (high - low) / 2


@functools.lru_cache(maxsize=256)
@np.errstate(divide="ignore")
def log_density(shape: Shape, reach: int) -> Floats:
    """Return the log density on the grid."""
    z = points(reach)
    if shape.ratio is None:
        law, middle, width = _jump_law(shape)
        return np.maximum(law.logpdf(middle + width * z), -1e300) + math.log(width)
    jump = 1 / math.hypot(1, math.exp(shape.ratio) / math.sqrt(2))
    normal = jump * math.exp(shape.ratio)
    of_jumps = log_density(shape._replace(ratio=None), _reach_of((z[-1] + 9 * normal) / jump))

    def log_jumps(x: Floats) -> Floats:
        return interpolated(of_jumps[None], x.ravel() / jump).reshape(x.shape) - math.log(jump)

    # A smooth window parts the short jumps, whose density is sharp, from the long, which are smooth
    # beside the normal law. Each part is convolved by the trapezoidal rule on a grid that suits it.
    core, step = min(CORE * jump, normal), 0.06
    t = step * np.arange(-(count := math.ceil(math.asinh(7 * normal / core) / step)), count + 1)
    x = core * np.sinh(t)
    masses = log_jumps(x) + np.log(step * core * np.cosh(t) / normal) - _window(x / normal)
    y = np.arange(-8, 8.1, 0.5)
    far = z[:, None] - normal * y
    outside = np.log(-np.expm1(-_window(far / normal))) + log_jumps(far) + math.log(0.5) - y * y / 2
    total, is_near = _log_sum(outside), np.abs(z) < 16 * normal
    inside = _log_sum(masses - ((z[is_near, None] - x) / normal) ** 2 / 2)
    total[is_near] = np.logaddexp(total[is_near], inside)
    return total - math.log(2 * math.pi) / 2


def _window(x: Floats) -> Floats:
    """Return (x/4)⁸."""
    return np.square(np.square(np.square(x / 4)))


def _log_sum(terms: Floats) -> Floats:
    """Do SciPy's `logsumexp` along the rows, in a fifth of its time."""
    top = terms.max(axis=1).clip(min=-1e300)
    return np.asarray(top + np.log(np.exp((terms - top[:, None]).clip(min=-700)).sum(axis=1)))


@functools.lru_cache(maxsize=64)
def log_odds(shape: Shape) -> Floats:
    """Return ln(F/(1 − F)) on the wide grid. Between two points the mass falls exponentially in j."""
    heights = log_density(shape, WIDE) + np.log(np.hypot(points(WIDE), CORE))
    falls = np.maximum(np.abs(np.diff(heights)), 1e-9)
    masses = np.maximum(heights[1:], heights[:-1]) + np.log(-np.expm1(-falls) / falls)
    masses = np.r_[
        masses[0] - np.log(np.expm1(min(falls[0], 700))),
        masses,
        masses[-1] - np.log(np.expm1(min(falls[-1], 700))),
    ]
    return np.asarray(np.logaddexp.accumulate(masses)[:-1] - np.logaddexp.accumulate(masses[::-1])[-2::-1])


@kernel
def _interpolate_task(task: int, tables: Any, weights: Any, z: Any, out: Any) -> None:
    first, reach, places = task * _TASK, tables.shape[1] // 2, stack_array(_TASK, np.float64)
    own, sums = z[first : first + _TASK], out[first : first + _TASK]
    for i in range(own.size):
        size = lesser(abs(own[i]) * (1 / CORE), 1e150)
        place = lesser(log(size + math.sqrt(fma(size, size, 1.0))) * (1 / PITCH), reach - 2.0)
        places[i], sums[i] = greater(math.copysign(place, own[i]) + reach, 1.0), 0.0
    for k in range(len(tables)):
        table = tables[k]
        for i in range(own.size):
            j = np.uint64(places[i])
            a, b, c, d = table[j - np.uint64(1)], table[j], table[j + np.uint64(1)], table[j + np.uint64(2)]
            s, cubic = places[i] - j, (d - a) / 6 + (b - c) / 2
            square = (a + c) / 2 - b
            value = fma(s, fma(s, fma(s, cubic, square), c - b - square - cubic), b)
            sums[i] += value * weights[k, first + i] if len(tables) > 1 else value


def interpolated(tables: Floats, z: Floats, weights: Any = None) -> Floats:
    """Return the cubic through the four nearest points of each table, summed with weights by (table, z)."""
    out, weights = np.empty(z.size), np.ones((1, 1)) if weights is None else weights
    run_tasks(_interpolate_task, -(-z.size // _TASK), np.array(tables), weights, z, out)
    return out


def _nodes(values: Floats) -> tuple[Floats, Floats]:
    """Return nodes that span all but the outermost values, and Lagrange's weights by (node, value)."""
    low, high = np.quantile(values[:: -(-values.size // 2000)], [0.002, 0.998])
    count = next(count for most, count in _NODES if high - low <= most)
    nodes = (low + high) / 2 + (high - low) / 2 * np.sin(np.pi * np.linspace(-0.5, 0.5, count)) * (count > 1)
    weights, offsets = np.ones((count, values.size)), values.clip(low, high) - nodes[:, None]
    for k, other in zip(*np.nonzero(~np.eye(count, dtype=bool)), strict=True):
        weights[k] *= offsets[other] / (nodes[k] - nodes[other])
    return nodes, weights


class Steps(NamedTuple):
    """One component of each transition, as centre + size·Z. A size has the sign of the jumps' factor."""

    centre: Floats
    size: Floats
    shapes: list[Shape]  # an odd number, of which the middle one is typical
    weights: Any  # by (shape, transition)

    @classmethod
    def of(cls, flow: Flow, noise: Noise) -> "Steps":
        """Return them, from one component's flow, which is finite."""
        extent = flow.power ** (1 / noise.alpha)
        size, shapes, weights = noise.scale * extent, [Shape(noise.alpha, noise.beta)], None
        if noise.tempering is None:
            shift = zeta(noise.alpha, noise.beta) * noise.scale * (extent - noise.is_s0 * np.abs(flow.weight))
        else:
            nodes, weights = _nodes(np.log(size * np.abs(flow.weight) / flow.square))
            sides = np.outer(np.exp(nodes), noise.tempering).tolist()
            shapes = [Shape(noise.alpha, noise.beta, tuple(pair)) for pair in sides]
            middles, widths = np.array([_jump_law(shape)[1:] for shape in shapes]).T
            shift, size = size * (middles @ weights), size * np.exp(np.log(widths) @ weights)
        if flow.variance.any():
            normal = np.sqrt(flow.variance)
            nodes, shares = _nodes(np.nan_to_num(np.log(normal / size)).clip(-_NO_SHARE, _NO_SHARE))
            shapes = [shape._replace(ratio=float(node)) for shape in shapes for node in nodes]
            weights = shares if weights is None else (weights[:, None] * shares).reshape(len(shapes), -1)
            size = np.hypot(size, normal / math.sqrt(2))
        return cls(flow.end + shift * np.sign(flow.weight), np.copysign(size, flow.weight), shapes, weights)

    def residuals(self, values: Floats) -> Floats:
        """Return Z."""
        return np.asarray((values - self.centre) / self.size)

    def log_densities(self, values: Floats) -> Floats:
        """Return the log density of each value."""
        z = self.residuals(values)
        tables = [log_density(shape, _reach_of(np.abs(z).max())) for shape in self.shapes]
        return np.asarray(interpolated(np.array(tables), z, self.weights) - np.log(np.abs(self.size)))

    def log_odds(self, values: Floats) -> Floats:
        """Return each residual's log odds, which are logistic if the model is true."""
        return interpolated(np.array([*map(log_odds, self.shapes)]), self.residuals(values), self.weights)
