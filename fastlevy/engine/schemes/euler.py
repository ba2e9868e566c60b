"""The Euler–Maruyama scheme, X′ = X + b·h + s·ΔB + c·ΔL, with exact increments of B and L.

Its order is 1 for additive noise. It needs |b′|·h < 1, so a drift that grows faster than
linearly makes it explode after the first large jump.
"""

from typing import Any

from fastlevy._checks import warn
from fastlevy._kernel.compiler.intrinsics import fma
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.states import each
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Scheme, zero
from fastlevy.engine.schemes.exact import Exact
from fastlevy.engine.schemes.grid import grid_kernel, grid_kick
from fastlevy.processes.process import Dynamics


@inline
def _moved(x: float, speed: float, h: float, kick: float) -> float:
    return fma(speed, h, x + kick)


class Euler(Scheme):
    """Euler–Maruyama, for every model."""

    def warn_of_step(self, run: Run) -> None:
        """Warn if the step is too long for a linear drift."""
        linear = run.process._linear_drift(run.extremes)
        if linear and linear.steepest * run.step_size >= 1:
            better = "exact" if Exact().suits(run) else "jump"
            warn(
                f"the Euler step is too long for the drift: |{linear.name}|·h = "
                f"{linear.steepest * run.step_size:.3g} ≥ 1. "
                f"Use scheme={better!r}, or n_steps well above {linear.steepest * run.duration:,.0f}"
            )

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel."""
        drift, kick = dynamics.drift or zero, grid_kick(dynamics)

        @inline
        def step(x: Any, t: float, h: float, noise: Any, args: Any, constants: Any) -> Any:
            return each(_moved, x, drift(x, t, args), h, kick(x, t, h, noise, args))

        return grid_kernel(dynamics.name and f"euler_{dynamics.name}", dynamics, kinds, step)
