"""Heun's scheme, which splits the drift off into sub-steps wherever it is stiff.

With the kick K = s·ΔB + c·ΔL, an ordinary step predicts Y = X + b(X)·h + K and takes
X′ = X + (b(X) + b(Y))·h/2 + K. The two drifts also measure the slope between X and Y. Where
slope·h is not small, as after a large jump in a cubic well, the step is done again as half a
step of the drift's own flow, the kick, and another half (Strang's splitting).

The flow takes exponential Rosenbrock sub-steps (Hochbruck, Ostermann and Schweitzer, 2009),
which are exact for a linear drift however stiff, and sized by the drift's curvature. So a path
comes back from any distance at the true speed. The order is 2 in the drift, and Euler's in
noise that depends on X.
"""

import math
from typing import TYPE_CHECKING, Any

from fastlevy._kernel.elementary import MODERATE, exprel
from fastlevy._kernel.intrinsics import fma, select
from fastlevy._kernel.jit import inline, routine
from fastlevy.processes.models import Dynamics, Function, Parameters
from fastlevy.processes.schemes.base import Inputs, Scheme, grid_kernel, grid_kick, zero

if TYPE_CHECKING:
    from fastlevy.processes.run import Run

_STIFF = 0.25  # the largest |slope|·h left to Heun, whose error is then 0.3% of the displacement
_TOLERANCE = 1e-4  # relative, on the part of a sub-step that is due to curvature
_NUDGE = 2.0**-26  # relative, for the slope by finite differences
_HUGE_DRIFT = 1e250
# Coming back from 1e80 in a cubic well takes some 4,000 sub-steps. If a drift wants many more,
# its sub-steps are kept above a fraction of the whole.
_PATIENCE = 20_000
_SHORTEST = 1e-3
_HALVINGS = 40


def _drift_flow(drift: Function) -> Function:
    """Return `flow(x, t, span, args)`, which solves dx/dt = drift over `span`."""

    @routine
    def rest_point(x: float, y: float, speed: float, t: float, args: Any) -> float:
        """Bisect for where the drift changes sign, as that of dry friction does at a discontinuity."""
        for _ in range(_HALVINGS):
            middle = (x + y) / 2
            x, y = (middle, y) if drift(middle, t, args) * speed > 0 else (x, middle)
        return x

    @routine
    def flow(x: float, t: float, span: float, args: Any) -> float:
        elapsed, dt, tries = 0.0, span, 0
        floor = min(abs(x), 1.0) * _TOLERANCE  # near zero, a relative error would never be met
        while elapsed < span and math.isfinite(x):
            tries += 1
            shortest = _SHORTEST * span if tries > _PATIENCE else 0.0
            dt = min(max(dt, shortest), span - elapsed)
            middle = t + elapsed + dt / 2
            speed = drift(x, middle, args)
            if not abs(speed) < _HUGE_DRIFT:
                if not speed * x < 0:
                    return x + speed * dt if math.isnan(speed) else speed * math.inf
                x *= 0.9  # at such a speed, this takes no time
                continue
            nudge = math.copysign(_NUDGE * max(abs(x), min(abs(speed * dt), 1.0)), speed)
            slope = (drift(x + nudge, middle, args) - speed) / nudge if nudge != 0 else 0.0
            weight = dt * exprel(min(slope * dt, MODERATE))
            y = x + weight * speed
            arrival_speed = drift(y, middle, args)
            bend = weight * (arrival_speed - speed - slope * (y - x)) / 3
            error = abs(bend) / (_TOLERANCE * (abs(x) + abs(y - x) + floor)) if bend != 0 else 0.0
            if error <= 1 or dt <= shortest:
                x, elapsed = y + bend, span if dt == span - elapsed else elapsed + dt
            elif arrival_speed * speed < 0 and dt <= _SHORTEST * (span - elapsed):
                return rest_point(x, y, speed, middle, args)  # it gets there at once, and cannot pass
            # The error goes as dt³, but a square root is rounded alike on every machine.
            dt *= min(4.0, max(0.1, 0.9 / math.sqrt(error))) if math.isfinite(error) else 0.1
        return x

    return flow


def guarded_steps(dynamics: Dynamics, kick: Function) -> tuple[Function, Function]:
    """Return the Heun step, which is NaN where it is stiff, and the split step that then serves.

    They and `kick` take (x, t, h, p, q, r, args), where p, q and r describe the noise.
    """
    drift = dynamics.drift or zero
    flow = _drift_flow(drift)

    @inline
    def heun(x: float, t: float, h: float, p: float, q: float, r: float, args: Any) -> float:
        before = drift(x, t, args)
        shift = fma(before, h, kick(x, t, h, p, q, r, args))
        change = (drift(x + shift, t + h, args) - before) * h
        mild = (abs(change) <= _STIFF * abs(shift)) & (abs(change) < math.inf)
        return select(mild, fma(0.5, change, x + shift), math.nan)

    @routine
    def strang(x: float, t: float, h: float, p: float, q: float, r: float, args: Any) -> float:
        middle = t + h / 2
        x = flow(x, t, h / 2, args)
        return flow(x + kick(x, middle, h, p, q, r, args), middle, h / 2, args)

    return heun, strang


class Split(Scheme):
    """Heun with adaptive splitting, for every model; the default for `SDE`."""

    def inputs(self, run: "Run", parameters: Parameters) -> Inputs:
        """Return the increments of L, at a cost that allows for some sub-steps."""
        return super().inputs(run, parameters)._replace(cost=4.0)

    def build(self, dynamics: Dynamics) -> Any:
        """Return the kernel."""
        steps = guarded_steps(dynamics, grid_kick(dynamics))
        return grid_kernel("split", dynamics.name, dynamics.kinds, *steps)
