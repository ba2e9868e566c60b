"""The flow of a vector drift over a stiff step.

It takes adaptive sub-steps of Kutta's third-order method, which cost three drifts each at any
dimension. Where stability rather than accuracy holds those back, it goes on with the L-stable
Rosenbrock method of Shampine and Reichelt (1997), on a Jacobian by finite differences. With a
Jacobian of 0 that has the same first stages and the same estimate of the error.

One kernel serves every model, whose drift it reaches by its address.
"""

import functools
import math
from typing import Any, NamedTuple

import numba
import numpy as np

from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import view
from fastlevy._kernel.compiler.jit import inline, kernel, pasted, routine
from fastlevy._kernel.maths.arena import release, within
from fastlevy._kernel.maths.elimination import eliminate
from fastlevy._kernel.maths.matrices import dot
from fastlevy._kernel.maths.states import highest, loader, spread, store
from fastlevy.engine.schemes.base import zero
from fastlevy.engine.schemes.scalar_flow import HUGE_DRIFT, NUDGE
from fastlevy.engine.tasks.arguments import argument_reader
from fastlevy.engine.tasks.tile import FLOW_STATES, Plan, Tile, named_kernel
from fastlevy.laws.noise import LANES
from fastlevy.processes.process import Dynamics, Function, Sizes

_PATIENCE = 500_000  # sub-steps, after which the path is given up as NaN
_FAR, _INSTANT = 1e30, 1e20  # a size, and a rate of return
_GAMMA, _E32 = 1 / (2 + math.sqrt(2)), 6 + math.sqrt(2)
# A drift that keeps its size while it changes sign has a discontinuity, as dry friction does.
# No sub-step is short enough to resolve that, so its error counts against the whole span.
_FLAT, _CHATTER = 10.0, 3e-3


class Field(NamedTuple):
    """One lane's drift, which `address(field, x, t, out)` evaluates. It has what arguments need of a plan."""

    address: int
    arguments: Any
    lane: Any
    pool: Any
    sizes: Sizes
    arena: Any
    tolerance: float


_FLOATS = numba.float64[::1]
_FIELD_TYPE = numba.typeof(Field(0, np.zeros(0), 0, np.zeros(0), Sizes(0, 0, 0), np.zeros(0), 0.0))
FIELD_SIGNATURE = (_FIELD_TYPE, _FLOATS, numba.float64, _FLOATS)
FOLLOW_SIGNATURE = (_FIELD_TYPE, _FLOATS, numba.float64, numba.float64)


def field_kernel(dynamics: Dynamics) -> Any:
    """Return a model's drift as `follow` calls it."""
    read, state, drift = (
        argument_reader(dynamics.kinds, dynamics.form),
        loader(dynamics.form.state),
        dynamics.drift or zero,
    )

    def evaluate(field: Field, at: Any, t: float, out: Any) -> None:
        release(field.arena)
        x = state(within(at, field.arena), 0, 1, at.size)
        store(out, 0, 1, spread(x, drift(x, t, read(field.arguments, field.lane, field))))

    return named_kernel(evaluate, dynamics.name and f"field_{dynamics.name}", dynamics.form)


def vector_flow(size: int) -> Function:
    """Return `flow(plan, tile, lane, x, t, span, args)`, which solves dx/dt = drift over `span`."""
    state = loader(size)

    @pasted
    def flow(plan: Plan, tile: Tile, lane: int, x: Any, t: float, span: float, args: Any) -> Any:
        d = plan.sizes.state
        work = view(tile.work, tile.work.size - FLOW_STATES * d, FLOW_STATES * d)
        arena = view(
            tile.work, tile.work.size - (FLOW_STATES + LANES) * d, LANES * d
        )  # no scheme uses the last slot
        store(work, 0, 1, x)
        field = Field(
            plan.kernels.field,
            tile.arguments,
            np.int64(lane),
            plan.pool,
            plan.sizes,
            arena,
            plan.flow_tolerance,
        )
        call(plan.kernels.follow, (field, work, t, span))
        return state(work, 0, 1, d)

    return flow


@inline
def _evaluate(field: Field, x: Any, t: float, out: Any) -> None:
    call(field.address, (field, x, t, out))


@routine
def _tame(x: Any, speed: Any) -> None:
    """Deal with a drift that is about to overflow: at such a speed, coming back or leaving takes no time."""
    is_far = highest(abs, x) > _FAR  # then a NaN is taken for inf − inf or 0·inf
    for i in range(x.size):
        if speed[i] / x[i] < -_INSTANT or (is_far and math.isnan(speed[i])):
            x[i] *= 0.9
        elif not abs(speed[i]) < HUGE_DRIFT:
            x[i] = speed[i] * math.inf


@routine
def _invert(field: Field, x: Any, t: float, dt: float, speed: Any, probe: Any, matrix: Any) -> None:
    """Put the inverse of I − γ·dt·J in the right half of `matrix`."""
    d, floor = x.size, field.tolerance * min(highest(abs, x), 1.0)
    for j in range(d):
        kept = x[j]
        nudge = NUDGE * max(abs(kept), min(abs(speed[j] * dt), 1.0), floor)
        x[j] += nudge
        _evaluate(field, x, t, probe)
        x[j] = kept
        for i in range(d):
            slope = (probe[i] - speed[i]) / nudge if nudge else 0.0
            matrix[i, j], matrix[i, d + j] = (i == j) - _GAMMA * dt * slope, i == j
    eliminate(matrix)


@inline
def _solve(matrix: Any, right: Any, out: Any) -> None:
    for i in range(out.size):
        out[i] = dot(view(matrix[i], out.size, out.size), right)


@functools.partial(kernel, allocates=True, by_address=True)
def follow(field: Field, work: Any, t: float, span: float) -> None:
    """Move the state at the start of `work` along the drift, and use the rest as scratch."""
    d = field.sizes.state
    x, y, error = view(work, 0, d), view(work, d, d), view(work, 2 * d, d)
    f0, f1, f2 = view(work, 3 * d, d), view(work, 4 * d, d), view(work, 5 * d, d)
    k1, k2, matrix = view(work, 6 * d, d), view(work, 7 * d, d), np.empty((0, 0))
    elapsed, dt, n_held_back = 0.0, span, 0
    for _ in range(_PATIENCE):
        if not (elapsed < span and highest(abs, x) < math.inf):
            return
        dt = min(dt, span - elapsed)
        middle = t + elapsed + dt / 2
        _evaluate(field, x, middle, f0)
        if not highest(abs, f0) < HUGE_DRIFT:
            _tame(x, f0)
            continue
        # A Jacobian costs about as much as this many explicit sub-steps.
        if not matrix.size and n_held_back > 20 + d + d * d // 10:
            matrix = np.empty((d, 2 * d))
        if matrix.size:
            _invert(field, x, middle, dt, f0, f1, matrix)
            _implicit_step(field, middle, dt, matrix, x, y, error, f0, f1, f2, k1, k2)
        else:
            _explicit_step(field, middle, dt, x, y, error, f0, f1, f2)
        excess = _excess(x, y, error, f0, f1, f2, span, field.tolerance)
        if excess <= 1:
            n_held_back += highest(_bend, f0, f1, f2) > 2 * highest(_change, f0, f1)  # |slope|·dt > 1
            store(x, 0, 1, y)
            elapsed = span if dt == span - elapsed else elapsed + dt
        # The error goes as dt³, but a square root is rounded alike on every machine.
        dt *= min(4.0, max(0.1, 0.9 / math.sqrt(excess))) if excess < math.inf else 0.1
    x[:] = math.nan


@inline
def _bend(f0: float, f1: float, f2: float) -> float:
    return abs(f0 - 2 * f1 + f2)


@inline
def _change(f0: float, f1: float) -> float:
    return abs(f1 - f0)


@inline
def _explicit_step(
    field: Field, t: float, dt: float, x: Any, y: Any, error: Any, f0: Any, f1: Any, f2: Any
) -> None:
    for i in range(x.size):
        y[i] = x[i] + dt / 2 * f0[i]
    _evaluate(field, y, t, f1)
    for i in range(x.size):
        y[i] = x[i] + dt * (2 * f1[i] - f0[i])
    _evaluate(field, y, t, f2)
    for i in range(x.size):
        error[i] = dt / 6 * (f0[i] - 2 * f1[i] + f2[i])
        y[i] = x[i] + dt * f1[i] + error[i]


@routine
def _implicit_step(
    field: Field,
    t: float,
    dt: float,
    matrix: Any,
    x: Any,
    y: Any,
    error: Any,
    f0: Any,
    f1: Any,
    f2: Any,
    k1: Any,
    k2: Any,
) -> None:
    _solve(matrix, f0, k1)
    for i in range(x.size):
        y[i] = x[i] + dt / 2 * k1[i]
    _evaluate(field, y, t, f1)
    for i in range(x.size):
        y[i] = f1[i] - k1[i]
    _solve(matrix, y, k2)
    for i in range(x.size):
        k2[i] += k1[i]
        y[i] = x[i] + dt * k2[i]
    _evaluate(field, y, t, f2)
    for i in range(x.size):
        y[i] = f2[i] - _E32 * (k2[i] - f1[i]) - 2 * (k1[i] - f0[i])
    _solve(matrix, y, error)
    for i in range(x.size):
        error[i], y[i] = dt / 6 * (k1[i] - 2 * k2[i] + error[i]), x[i] + dt * k2[i]


@inline
def _excess(x: Any, y: Any, error: Any, f0: Any, f1: Any, f2: Any, span: float, tolerance: float) -> float:
    """Return the worst error over what is allowed."""
    floor = tolerance * min(max(highest(abs, x), highest(abs, y)), 1.0)  # no relative error is met at 0
    return highest(_share_of_allowance, x, y, error, f0, f1, f2, floor, span, tolerance)


@inline
def _share_of_allowance(
    x: float,
    y: float,
    error: float,
    f0: float,
    f1: float,
    f2: float,
    floor: float,
    span: float,
    tolerance: float,
) -> float:
    slowest, fastest = min(abs(f0), abs(f1), abs(f2)), max(abs(f0), abs(f1), abs(f2))
    chatters = ((f0 * f1 < 0) | (f0 * f2 < 0)) & (fastest < _FLAT * slowest)
    allowed = tolerance * (abs(x) + abs(y - x) + floor) + (_CHATTER * span * slowest if chatters else 0.0)
    return abs(error) / allowed if error != 0 else 0.0
