"""Heun's scheme, which splits the drift off into sub-steps wherever it is stiff.

With the kick K = s·ΔB + c·ΔL, an ordinary step predicts Y = X + b(X)·h + K and takes
X′ = X + (b(X) + b(Y))·h/2 + K. The two drifts also measure the slope between X and Y. Where
slope·h is not small, as after a large jump in a cubic well, the step is done again as the
drift's own flow for U·h, the kick, and the flow for the rest. U is uniform, as a jump's time is.
A kick always at mid-step (Strang's splitting) would cap |X| at 1/√h in that well and lose the
stationary tail, so it serves only where there is no jump to place.

The flow takes exponential Rosenbrock sub-steps (Hochbruck, Ostermann and Schweitzer, 2009),
which are exact for a linear drift however stiff, and sized by the drift's curvature. So a path
comes back from any distance at the true speed. The order is 2 in the drift, and Euler's in
noise that depends on X.
"""

import math
from typing import TYPE_CHECKING, Any

from fastlevy._kernel.elementary import MODERATE, exprel
from fastlevy._kernel.intrinsics import claim, fma, select
from fastlevy._kernel.jit import inline, routine
from fastlevy._kernel.philox import KICK_TIME, STREAM_VERSION, uniform_pair
from fastlevy.engine.schemes.base import Inputs, Scheme, grid_kernel, grid_kick, zero
from fastlevy.engine.tile import Plan
from fastlevy.processes.models import Dynamics, Function, Parameters

if TYPE_CHECKING:
    from fastlevy.engine.run import Run

_STIFF = 0.25  # the largest |slope|·h left to Heun, whose error is then 0.3% of the displacement
_UNRESOLVED = 1.0  # beyond this |slope|·h, one kick a step distorts the core of the law by some 5%
_TIMED_KICKS = 2  # the stream version from which the kick's time is drawn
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

    Heun's and `kick` take (x, t, h, p, q, r, args), where p, q and r describe the noise. The
    split step first takes the plan, and the share of the step that comes before the kick.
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
    def split(
        plan: Plan, share: float, x: float, t: float, h: float, p: float, q: float, r: float, args: Any
    ) -> float:
        speed, jolt = drift(x, t, args), kick(x, t, h, p, q, r, args)
        shift, nudge = fma(speed, h, jolt), _NUDGE * (abs(x) + min(abs(jolt), 1.0))
        # Heun's test also fails where the drift merely changes with time.
        if jolt == 0 or abs(drift(x + shift, t, args) - speed) * h <= _STIFF * abs(shift) < math.inf:
            share = 0.5
        elif abs(drift(x + nudge, t, args) - speed) * h > _UNRESOLVED * nudge:
            claim(plan.unresolved)
        wait = share * h
        x = flow(x, t, wait, args)
        return flow(x + kick(x, t + wait, h, p, q, r, args), t + wait, h - wait, args)

    return heun, split


class Split(Scheme):
    """Heun with adaptive splitting, for every model; the default for `SDE`."""

    def stream_version(self, run: "Run") -> int:
        """Keep the first version where no step can be stiff."""
        _, slope = run.process._stiffness(run.extreme_parameters()) or ("", math.inf)
        return STREAM_VERSION if slope * run.step_size <= _STIFF else _TIMED_KICKS

    def inputs(self, run: "Run", parameters: Parameters) -> Inputs:
        """Return the increments of L, at a cost that allows for some sub-steps."""
        is_timed = float(run.stream_version >= _TIMED_KICKS)
        return super().inputs(run, parameters)._replace(constants=(is_timed,), cost=4.0)

    def build(self, dynamics: Dynamics) -> Any:
        """Return the kernel."""
        heun, split = guarded_steps(dynamics, grid_kick(dynamics))

        @routine
        def rescue(plan: Plan, stream: int, step: int, *given: Any) -> float:
            is_timed = given[-2]
            share = uniform_pair(plan.key, stream, step, KICK_TIME)[0] if is_timed else 0.5
            return split(plan, share, *given)

        return grid_kernel("split", dynamics.name, dynamics.kinds, heun, rescue)
