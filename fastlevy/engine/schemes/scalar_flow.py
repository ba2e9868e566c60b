"""The flow of a scalar drift over a stiff step.

It takes exponential Rosenbrock sub-steps (Hochbruck, Ostermann and Schweitzer, 2009), which are
exact for a linear drift however stiff, and sized by the drift's curvature. So a path comes back
from any distance at the true speed.
"""

import math
from typing import Any

from fastlevy._kernel.compiler.jit import pasted, routine
from fastlevy._kernel.maths.elementary import MODERATE, exprel
from fastlevy.processes.process import Function

NUDGE = 2.0**-26  # relative, for a slope by finite differences
HUGE_DRIFT = 1e250
# Coming back from 1e80 in a cubic well takes some 4,000 sub-steps. If a drift wants many more,
# its sub-steps are kept above a fraction of the whole.
_PATIENCE = 20_000
_SHORTEST = 1e-3
_HALVINGS, _FEW_HALVINGS = 40, 16
_LEVEL = 0.25  # the share of its speed that a drift may lose on the way to an edge


def scalar_flow(drift: Function, *, finds_edges: bool) -> Function:
    """Return `flow(plan, tile, lane, x, t, span, args)`, which solves dx/dt = drift over `span`.

    With `finds_edges`, a drift that keeps its speed up to where it changes sign is followed there at once.
    """

    @routine
    def rest_point(x: float, y: float, speed: float, t: float, args: Any, n_halvings: int) -> float:
        """Bisect for where the drift changes sign, as that of dry friction does at a discontinuity."""
        for _ in range(n_halvings):
            middle = (x + y) / 2
            x, y = (middle, y) if drift(middle, t, args) * speed > 0 else (x, middle)
        return x

    @routine
    def flow(x: float, t: float, span: float, tolerance: float, args: Any) -> float:
        elapsed, dt, tries = 0.0, span, 0
        floor = min(abs(x), 1.0) * tolerance  # near zero, a relative error would never be met
        while elapsed < span and math.isfinite(x):
            tries += 1
            shortest = _SHORTEST * span if tries > _PATIENCE else 0.0
            dt = min(max(dt, shortest), span - elapsed)
            middle = t + elapsed + dt / 2
            speed = drift(x, middle, args)
            if not abs(speed) < HUGE_DRIFT:
                if not speed * x < 0:
                    return x + speed * dt if math.isnan(speed) else speed * math.inf
                x *= 0.9  # at such a speed, this takes no time
                continue
            nudge = math.copysign(NUDGE * max(abs(x), min(abs(speed * dt), 1.0)), speed)
            slope = (drift(x + nudge, middle, args) - speed) / nudge if nudge != 0 else 0.0
            weight = dt * exprel(min(slope * dt, MODERATE))
            y = x + weight * speed
            arrival_speed = drift(y, middle, args)
            if finds_edges and arrival_speed * speed < 0 and abs(slope * dt) < _LEVEL:
                edge = rest_point(x, y, speed, middle, args, _FEW_HALVINGS)
                if drift(edge, t + span, args) / speed > 1 - _LEVEL and drift(y, t + span, args) * speed < 0:
                    return edge
            bend = weight * (arrival_speed - speed - slope * (y - x)) / 3
            error = abs(bend) / (tolerance * (abs(x) + abs(y - x) + floor)) if bend != 0 else 0.0
            if error <= 1 or dt <= shortest:
                x, elapsed = y + bend, span if dt == span - elapsed else elapsed + dt
            elif arrival_speed * speed < 0 and dt <= _SHORTEST * (span - elapsed):
                return rest_point(x, y, speed, middle, args, _HALVINGS)  # it is there at once, and stays
            # The error goes as dt³, but a square root is rounded alike on every machine.
            dt *= min(4.0, max(0.1, 0.9 / math.sqrt(error))) if math.isfinite(error) else 0.1
        return x

    return pasted(lambda plan, tile, lane, x, t, span, args: flow(x, t, span, plan.flow_tolerance, args))
