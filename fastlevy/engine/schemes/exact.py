"""The exact transition of Lévy motion and of the Ornstein–Uhlenbeck process.

X′ = e^(−Rh)·X + ∫₀ʰ e^(−Rs) dL(s). Where that integral has a law that can be drawn, a step is one
draw and has no error at any length. The pull towards the mean enters as a drift of L. The law
itself says which rates it can take, and a normal one takes any matrix.
"""

import functools
import math
import operator
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import fma, stack_array, view
from fastlevy._kernel.compiler.jit import inline, kernel, pasted
from fastlevy._kernel.maths.matrices import act, as_matrix
from fastlevy._kernel.maths.philox import NOISE
from fastlevy._kernel.maths.states import each
from fastlevy._model import Parameters, grid
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, Scheme
from fastlevy.engine.schemes.grid import grid_kernel
from fastlevy.engine.tasks.recording import Leg, keep_starts
from fastlevy.engine.tasks.tile import Plan
from fastlevy.laws.brownian import normal_increments
from fastlevy.laws.draws import draw
from fastlevy.processes.process import Dynamics, Linear, Sizes

_DIAGONAL, _COUPLED = "v", "bv"  # the kinds of the constants: the decay, and for a matrix the shift too
_LONG_ENOUGH = 256  # steps
_SPAN = 2048  # steps of a path drawn before they are taken, while still in the cache


@inline
def _decayed(x: Any, t: float, h: float, noise: Any, args: Any, constants: Any) -> Any:
    return act(constants[0], x, noise[0])


@functools.cache
def _kernel(form: Sizes, kinds: str) -> Any:
    matrix = as_matrix(form.state, form.state)

    @inline
    def turned(x: Any, t: float, h: float, noise: Any, args: Any, constants: Any) -> Any:
        return act(matrix(constants[0]), x, each(operator.add, noise[0], constants[1]))

    name, step = ("exact_linear", _decayed) if kinds == _DIAGONAL else ("exact_coupled", turned)
    return grid_kernel(name, Dynamics(name, "", form, form), kinds, step)


@pasted
def _decay(plan: Plan, path: int) -> float:
    return plan.table[plan.starts[0], min(path, plan.table.shape[1] - 1)]


@kernel
def record_in_place(
    task: int, scratch: Any, plan: Plan, leg: Leg, x: Any, x_end: Any, out: Any, clipped: Any
) -> None:
    """Do `record_paths` for a scalar by drawing straight into `out` and stepping there.

    One multiply-add costs less than moving a value through a tile, so this saves some 6%.
    Four paths go side by side to hide its latency; a last group of fewer repeats its last path.
    """
    last, lane = min((task + 1) * leg.paths_per_task, x.size) - 1, stack_array(1, np.int64)
    for first in range(task * leg.paths_per_task, last + 1, 4):
        i, j, k, m = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        a, b, c, d = x[i], x[j], x[k], x[m]
        ka, kb, kc, kd = _decay(plan, i), _decay(plan, j), _decay(plan, k), _decay(plan, m)
        for step in range(leg.first_step, leg.end_step, _SPAN):
            start, n, wide = step + 1 - leg.first_column, min(_SPAN, leg.end_step - step), leg.n_columns
            for path in range(first, m + 1):
                lane[0], own, at = path, view(out, path * wide + start, n), plan.clock.first_step + step
                draw(
                    plan.noise,
                    plan.key,
                    NOISE,
                    view(plan.streams, path, 1),
                    lane,
                    at,
                    n,
                    own,
                    n,
                    scratch,
                    scratch,
                )
            ra, rb = view(out, i * wide + start, n), view(out, j * wide + start, n)
            rc, rd = view(out, k * wide + start, n), view(out, m * wide + start, n)
            for s in range(n):
                a, b, c, d = fma(ka, a, ra[s]), fma(kb, b, rb[s]), fma(kc, c, rc[s]), fma(kd, d, rd[s])
                ra[s], rb[s], rc[s], rd[s] = a, b, c, d
        x_end[i], x_end[j], x_end[k], x_end[m] = a, b, c, d
        keep_starts(plan, leg, first, m + 1 - first, x, out)


def _integrals(matrix: Floats, covariance: Floats, h: float) -> tuple[Floats, Floats, Floats]:
    """Return E(h), ∫E and ∫E·covariance·Eᵀ over a step, where E(s) = e^(−matrix·s).

    Van Loan's block exponential gives them over a short step, and doubling does the rest: over
    a long one, its growing block would overflow.
    """
    from scipy.linalg import expm

    d, n_halvings = len(matrix), max(math.frexp(np.abs(matrix).sum(axis=1).max() * h)[1], 0)
    short, size, nothing = math.ldexp(h, -n_halvings), np.abs(covariance).max() or 1.0, np.zeros(matrix.shape)
    decay, weight = np.hsplit(expm(np.block([[-matrix * short, np.eye(d)], [nothing, nothing]]))[:d], 2)
    spread = (
        expm(np.block([[-matrix * short, covariance / size], [nothing, matrix.T * short]]))[:d, d:] @ decay.T
    )
    with np.errstate(all="ignore"):
        for _ in range(n_halvings):
            decay, weight, spread = decay @ decay, weight + decay @ weight, spread + decay @ spread @ decay.T
    if not np.isfinite(spread).all():
        raise ValueError("with this rate, X grows beyond the range of floats within one step")
    return decay, weight * short, spread * (size * short)


@functools.lru_cache(maxsize=1)  # each batch of a sweep asks again
def _remembered_integrals(matrices: bytes, dim: int, h: float) -> tuple[Floats, Floats, Floats]:
    matrix, covariance = np.frombuffer(matrices).reshape(2, dim, dim)
    return _integrals(matrix, covariance, h)


def _matrix_of(linear: Linear, dim: int) -> Floats | None:
    """Return the rate as a matrix, if all paths share it."""
    rates = grid(dim, linear.rate)[0]
    return linear.matrix if linear.matrix is not None or rates.shape[1] > 1 else np.diag(rates[:, 0])


def _times(matrix: Floats, vectors: Floats) -> Floats:
    """Multiply columns in an order that does not depend on how many there are."""
    return functools.reduce(
        np.add, (weights[:, None] * row for weights, row in zip(matrix.T, vectors, strict=True))
    )


class Exact(Scheme):
    """The exact transition law, for the linear models with additive noise."""

    def kinds(self, run: Run) -> str:
        """Return `_DIAGONAL` or `_COUPLED`, or nothing if the run has no exact step."""
        return run.remembered(Exact, lambda: self._kinds(run))

    def _kinds(self, run: Run) -> str:
        has_rows = any(values.ndim > 1 for values in run.per_path.values())  # their ends do not tell all
        parameters = run.parameters(range(run.n_paths)) if has_rows else run.extremes
        noise, linear = run.process.noise, run.process._linear_drift(parameters)
        if linear is None or "exact" not in run.process._schemes:
            return ""
        if run.increments and linear.steepest:
            return ""
        if linear.matrix is None and noise._damps(linear.rate):
            return _DIAGONAL
        matrix = _matrix_of(linear, math.prod(run.state_shape))
        is_known = matrix is not None and (
            noise._plain_rate(matrix) is not None or noise._covariance(parameters) is not None
        )
        return _COUPLED if is_known else ""

    def suits(self, run: Run) -> bool:
        """Return whether the transition law can be drawn."""
        return bool(self.kinds(run))

    def is_exact(self, run: Run) -> bool:
        """Return True."""
        return True

    def check(self, run: Run) -> None:
        """Refuse a model that has no such law."""
        name = type(run.process).__name__
        if "exact" not in run.process._schemes:
            raise ValueError(
                "scheme 'exact' exists for LevyMotion and OrnsteinUhlenbeck only; "
                f"for {name} use 'euler', 'split' or 'jump'"
            )
        if run.increments and not self.suits(run):
            raise ValueError(
                "scheme 'exact' damps the noise within a step, so it cannot take increments; use 'split'"
            )
        if not self.suits(run):
            raise ValueError(
                f"scheme 'exact' does not exist for this {name}: damped at this rate, its noise has no law "
                "that can be drawn; use 'split', 'jump' or 'euler'"
            )

    def takes_step_sizes(self, run: Run) -> bool:
        """Leave out a matrix, whose exponential is taken for each step."""
        return self.kinds(run) == _DIAGONAL and super().takes_step_sizes(run)

    def inputs(self, run: Run, parameters: Parameters, h: Any) -> Inputs:
        """Return the law of the damped increment, and the decay over a step."""
        noise, dim = run.process.noise, math.prod(run.state_shape)
        linear = run.process._linear_drift(parameters) or Linear("", 0.0, 0.0)
        matrix = None if linear.matrix is None and noise._damps(linear.rate) else _matrix_of(linear, dim)
        if matrix is None:
            pulled = parameters | {"loc": parameters["loc"] + linear.rate * linear.mean}
            source, decay = noise._increments(pulled, h, linear.rate)
            return Inputs(source, constants=(decay,))
        rate, covariance = noise._plain_rate(matrix), noise._covariance(parameters)
        pair = np.array([matrix, np.eye(dim) if covariance is None else covariance])
        decay, weight, spread = _remembered_integrals(pair.tobytes(), dim, h)
        source = (
            normal_increments(spread)
            if rate is None
            else noise._increments(parameters | {"loc": 0.0}, h, rate).source
        )
        loc, mean = grid(dim, parameters["loc"], linear.mean)
        return Inputs(source, constants=(decay, _times(weight, loc + _times(matrix, mean))))

    def recorder(self, run: Run) -> Any:
        """Take the short cut where the output can hold the noise, and the paths are long enough to gain."""
        suits = run.save_every == 1 and run.dtype == "float64" and run.n_steps >= _LONG_ENOUGH
        return record_in_place if suits and not (run.state_shape or run.n_hidden) else super().recorder(run)

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel, which is the same for both models."""
        return _kernel(dynamics.form, kinds)
