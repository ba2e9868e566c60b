"""Where the drift alone carries each observed state over its gap, and how much noise gathers on the way.

Noise that enters at the time s arrives multiplied by g(s) = c·J, where J is the slope of the flow from s to
the end. So a step is nearly the flow plus ∫ g dL, and exactly that for a linear drift. Of a vector's J only
the diagonal is kept.

The flow takes Runge–Kutta steps. Their length is a continuous function of the state, with no test of the
error, so that the likelihood has no cliffs in the parameters.
"""

import functools
import math
from typing import Any, NamedTuple

import numba
import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.addresses import address_of, call
from fastlevy._kernel.compiler.intrinsics import fma, view
from fastlevy._kernel.compiler.jit import inline, kernel, pasted, routine
from fastlevy._kernel.maths.elementary import exp, exprel, log
from fastlevy._kernel.maths.states import each, loader, spread, store
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy._model import Parameters, grid
from fastlevy.engine.schemes.base import one, zero
from fastlevy.engine.tasks.arguments import Packer, argument_reader
from fastlevy.engine.tasks.tile import named_kernel
from fastlevy.fitting.processes.transitions import Transitions
from fastlevy.laws.noise import LANES, NOTHING
from fastlevy.processes.process import Dynamics, Process, Sizes

_TURN = 0.2  # the largest |slope|·dt
_SHORTEST = 1 / 16  # of that step, where the velocity changes by more than its slope says
_MOST_STEPS = 2000  # in a gap; a return from 1e50 in a cubic well takes as many
_NUDGE = 1e-6  # of the data's spread, for a slope
_AT_REST = 1e-4  # of a nudge in a step; the state then stays for the rest of the gap, however long
_TASK = 1024  # transitions


class Flow(NamedTuple):
    """By (component, transition). NaN where the model cannot be followed."""

    end: Floats
    weight: Floats  # ∫ g
    power: Floats  # ∫ |g|^α
    square: Floats  # ∫ g²
    variance: Floats  # of the Brownian part


class Field(NamedTuple):
    """A model's coefficients, for `call(address, (field, x, t, is_noise, out))`."""

    address: int
    sizes: Sizes
    pool: Any
    arguments: Any
    loc: Any  # the noise's own drift


_FLOATS = numba.float64[::1]
_SIGNATURE = (
    numba.typeof(Field(0, Sizes(0, 0, 0), NOTHING, NOTHING, NOTHING)),
    _FLOATS,
    numba.float64,
    numba.boolean,
    _FLOATS,
)
_N_PARTS, _N_ROWS = len(Flow._fields), 9  # of a result, and of a task's scratch


@functools.lru_cache(maxsize=64)
def _compiled(dynamics: Dynamics) -> tuple[int, Any]:
    """Return the kernel that gives the velocity, or else c and then s, with its address."""
    drift, jump, diffusion = dynamics.drift or zero, dynamics.jump or one, dynamics.diffusion or zero
    read, state = argument_reader(dynamics.kinds, dynamics.form), loader(dynamics.form.state)

    def coefficients(field: Field, point: Any, t: float, is_noise: bool, out: Any) -> None:
        d = field.sizes.state
        x, args = state(point, 0, 1, d), read(field.arguments, 0, field)
        size = spread(x, jump(x, t, args))
        if is_noise:
            store(out, 0, 1, size)
            store(out, d, 1, spread(x, diffusion(x, t, args)))
        else:
            store(out, 0, 1, each(fma, size, state(field.loc, 0, 1, d), drift(x, t, args)))

    made = named_kernel(coefficients, dynamics.name and f"coefficients_{dynamics.name}", dynamics.form)
    return address_of(made, _SIGNATURE), made


@pasted
def _velocity(field: Field, x: Any, time: float, ahead: Any, t: float, point: Any, out: Any) -> None:
    """Evaluate it at the `point` to which the velocity `ahead` leads in some time."""
    for c in range(x.size):
        point[c] = fma(time, ahead[c], x[c])
    call(field.address, (field, point, t, np.bool_(False), out))


@inline
def _distance(a: Any, b: Any, share: float, units: Any) -> float:
    """Return the largest component of a − share·b, in some units."""
    largest = 0.0
    for c in range(a.size):
        largest = max(largest, abs(a[c] - share * b[c]) / units[c])
    return largest


@routine
def _follow(field: Field, alphas: Any, spreads: Any, t: float, gap: float, rows: Any, own: Any) -> None:
    """Carry the first row of `own` over a gap, and gather the others of a `Flow`."""
    d = alphas.size
    x, point, nudges, noise = view(own, 0, d), view(rows, 0, d), view(rows, d, d), view(rows, 2 * d, 2 * d)
    k1, k2, k3 = view(rows, 4 * d, d), view(rows, 5 * d, d), view(rows, 6 * d, d)
    k4, beside, left = view(rows, 7 * d, d), view(rows, 8 * d, d), gap
    for _ in range(_MOST_STEPS):
        for c in range(d):
            nudges[c] = _NUDGE * fma(1e-3, abs(x[c]), spreads[c])
        call(field.address, (field, x, t, np.bool_(False), k1))
        speed = _distance(k1, k1, 0.0, nudges) + 1e-300
        _velocity(field, x, 1 / speed, k1, t, point, k2)
        dt = min(gap, _TURN / _distance(k2, k1, 1.0, nudges))
        _velocity(field, x, dt, k1, t + dt, point, k2)
        change = _distance(k2, k1, 1.0, nudges)
        moves = (speed + change) * dt > _AT_REST
        dt = min(left, dt * max(min(1.0, 2 * _TURN * speed / change), _SHORTEST)) if moves else left
        ahead = dt if moves else 0.0
        _velocity(field, x, ahead / 2, k1, t + dt / 2, point, k2)
        _velocity(field, x, ahead / 2, k2, t + dt / 2, point, k3)
        call(field.address, (field, point, t + dt / 2, np.bool_(True), noise))
        for c in range(d):
            middle, point[c] = point[c], point[c] + nudges[c]
            call(field.address, (field, point, t + dt / 2, np.bool_(False), beside))
            point[c], rise = middle, (beside[c] - k3[c]) / (point[c] - middle) * dt
            _gather(view(own, c, 0), d, alphas[c], rise, dt, noise[c], noise[d + c])
        _velocity(field, x, ahead, k3, t + dt, point, k4)
        for c in range(d):
            x[c] += ahead / 6 * (k1[c] + 2 * (k2[c] + k3[c]) + k4[c])
        t, left = t + dt, left - dt
        if not (left > 0 and abs(x[0]) < math.inf):
            return
    x[0] = math.nan


@inline
def _gather(own: Any, d: int, alpha: float, rise: float, dt: float, jump: float, diffusion: float) -> None:
    """Add a step's noise to the integrals of one component, over which ln J rises evenly."""
    mean, of_power = exprel(rise), exprel(alpha * rise)
    growth, size = fma(rise, mean, 1.0), 1.0 if jump == 1 else exp(alpha * log(max(abs(jump), 1e-300)))
    of_square = dt * mean * (growth + 1) / 2
    own[d] = fma(own[d], growth, jump * dt * mean)
    own[2 * d] = fma(own[2 * d], fma(alpha * rise, of_power, 1.0), size * dt * of_power)
    own[3 * d] = fma(own[3 * d], growth * growth, jump * jump * of_square)
    own[4 * d] = fma(own[4 * d], growth * growth, diffusion * diffusion * of_square)


@kernel
def _follow_task(
    task: int,
    scratch: Any,
    field: Field,
    alphas: Any,
    spreads: Any,
    past: Any,
    times: Any,
    gaps: Any,
    out: Any,
) -> None:
    d = alphas.size
    own = view(scratch, _N_ROWS * d, _N_PARTS * d)
    for i in range(task * _TASK, min((task + 1) * _TASK, gaps.size)):
        for k in range(own.size):
            own[k] = past[i, k] if k < d else 0.0
        _follow(field, alphas, spreads, times[i], gaps[i], scratch, own)
        for k in range(own.size):
            out[k, i] = own[k]


class Follower:
    """Follows some transitions under one model, at any values of its parameters."""

    def __init__(self, process: Process, steps: Transitions) -> None:
        self._process, self._dynamics = process, process._dynamics(process._stream_version)
        self._past, self._steps = steps.past.reshape(steps.gaps.size, -1), steps
        low, high = np.quantile(self._past, [0.1, 0.9], axis=0)
        self._spreads = np.where(high > low, high - low, 1.0)

    def flow(self, parameters: Parameters) -> Flow:
        """Return the flow under some parameters, of which the noise's `alpha` and `loc` count too."""
        (n, d), packer = self._past.shape, Packer(self._dynamics.sizes)
        packer.add(self._process._arguments(parameters), self._dynamics.kinds)
        (table, pool), (alphas, loc) = (
            packer.packed(),
            grid(d, parameters["alpha"], parameters["loc"])[..., 0],
        )
        field = Field(_compiled(self._dynamics)[0], self._dynamics.sizes, pool, table.repeat(LANES), loc)
        out, given = np.empty((_N_PARTS * d, n)), (self._past, self._steps.times, self._steps.gaps)
        run_tasks(
            _follow_task,
            -(-n // _TASK),
            field,
            alphas,
            self._spreads,
            *given,
            out,
            scratch=(_N_ROWS + _N_PARTS) * d,
        )
        return Flow(*out.reshape(_N_PARTS, d, n))
