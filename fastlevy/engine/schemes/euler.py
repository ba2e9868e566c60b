"""The Euler–Maruyama scheme, X′ = X + b·h + s·ΔB + c·ΔL, with exact increments of B and L.

Its order is 1 for additive noise. It needs |b′|·h < 1, so a drift that grows faster than
linearly makes it explode after the first large jump.
"""

from typing import TYPE_CHECKING, Any

from fastlevy._checks import warn
from fastlevy._kernel.intrinsics import fma
from fastlevy._kernel.jit import inline
from fastlevy.engine.schemes.base import Scheme, grid_kernel, grid_kick, zero
from fastlevy.processes.models import Dynamics

if TYPE_CHECKING:
    from fastlevy.engine.run import Run


class Euler(Scheme):
    """Euler–Maruyama, for every model."""

    def check(self, run: "Run") -> None:
        """Warn if the step is too long for a linear drift."""
        extremes = run.extreme_parameters()
        name, slope = run.process._stiffness(extremes) or ("", 0.0)
        if slope * run.step_size >= 1:
            better = "exact" if run.process._reversion(extremes) else "jump"
            warn(
                f"the Euler step is too long for the drift: |{name}|·h = {slope * run.step_size:.3g} ≥ 1. "
                f"Use scheme={better!r}, or n_steps well above {slope * run.t_end:,.0f}"
            )

    def build(self, dynamics: Dynamics) -> Any:
        """Return the kernel."""
        drift, kick = dynamics.drift or zero, grid_kick(dynamics)

        @inline
        def step(x: float, t: float, h: float, dl: float, db: float, constant: float, args: Any) -> float:
            return fma(drift(x, t, args), h, x + kick(x, t, h, dl, db, constant, args))

        return grid_kernel("euler", dynamics.name, dynamics.kinds, step)
