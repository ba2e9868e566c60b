"""The exact transition of Lévy motion and of the Ornstein–Uhlenbeck process.

X′ = e^(−λh)·X + ∫₀ʰ e^(−λs) dL(s), and that integral is itself stable, so a step is one draw
and has no error at any length. The pull towards the mean enters as a drift of L.
"""

from typing import TYPE_CHECKING, Any

from fastlevy._kernel.intrinsics import fma
from fastlevy._kernel.jit import inline
from fastlevy.processes.models import NOISE_PARAMETERS, Dynamics, Parameters
from fastlevy.processes.schemes.base import Inputs, Scheme, grid_kernel
from fastlevy.stable.sampling import make_recipes

if TYPE_CHECKING:
    from fastlevy.processes.run import Run


@inline
def _step(x: float, t: float, h: float, dl: float, db: float, decay: float, args: Any) -> float:
    return fma(decay, x, dl)


_ADVANCE = grid_kernel("exact", "linear", "", _step)


class Exact(Scheme):
    """The exact transition law, for the linear models with additive noise."""

    def check(self, run: "Run") -> None:
        """Refuse a model that has no such law."""
        if run.process._reversion(run.process._parameters()) is None:
            raise ValueError(
                f"scheme 'exact' exists for LevyMotion and OrnsteinUhlenbeck only; "
                f"for {type(run.process).__name__} use 'euler', 'split' or 'jump'"
            )

    def inputs(self, run: "Run", parameters: Parameters) -> Inputs:
        """Return the law of the damped increment, and the decay over a step."""
        alpha, beta, scale, loc = (parameters[name] for name in NOISE_PARAMETERS)
        rate, mean = run.process._reversion(parameters) or (0.0, 0.0)
        recipes = make_recipes(alpha, beta, scale, loc + rate * mean, run.is_s0, run.step_size, rate)
        return Inputs(recipes, (recipes["decay"],))

    def build(self, dynamics: Dynamics) -> Any:
        """Return the kernel, which is the same for both models."""
        return _ADVANCE
