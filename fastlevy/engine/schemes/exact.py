"""The exact transition of Lévy motion and of the Ornstein–Uhlenbeck process.

X′ = e^(−λh)·X + ∫₀ʰ e^(−λs) dL(s), and that integral is itself stable, so a step is one draw
and has no error at any length. The pull towards the mean enters as a drift of L.
"""

from typing import TYPE_CHECKING, Any

from fastlevy._kernel.intrinsics import fma
from fastlevy._kernel.jit import inline, kernel
from fastlevy._kernel.philox import NOISE
from fastlevy.engine.schemes.base import Inputs, Scheme, grid_kernel
from fastlevy.engine.tasks import Leg
from fastlevy.engine.tile import Plan
from fastlevy.laws.stable.sampling import draw_stream, make_recipes
from fastlevy.processes.models import NOISE_PARAMETERS, Dynamics, Parameters

if TYPE_CHECKING:
    from fastlevy.engine.run import Run


_LONG_ENOUGH = 256  # steps
_SPAN = 2048  # steps of a path drawn before they are taken, while still in the cache


@inline
def _step(x: float, t: float, h: float, dl: float, db: float, decay: float, args: Any) -> float:
    return fma(decay, x, dl)


_ADVANCE = grid_kernel("exact", "linear", "", _step)


@inline
def _decay(plan: Plan, path: int) -> float:
    return plan.table[0, min(path, plan.table.shape[1] - 1)]


@kernel
def record_in_place(task: int, plan: Plan, leg: Leg, x: Any, x_end: Any, out: Any, clipped: Any) -> None:
    """Do `core.record_paths` by drawing straight into `out` and stepping there.

    One multiply-add costs less than moving a value through a tile, so this saves some 6%.
    Four paths go side by side to hide its latency; a last group of fewer repeats its last path.
    """
    last = min((task + 1) * leg.paths_per_task, x.size) - 1
    for first in range(task * leg.paths_per_task, last + 1, 4):
        group = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        a, b, c, d = x[group[0]], x[group[1]], x[group[2]], x[group[3]]
        ka, kb, kc, kd = (
            _decay(plan, group[0]),
            _decay(plan, group[1]),
            _decay(plan, group[2]),
            _decay(plan, group[3]),
        )
        for step in range(leg.first_step, leg.end_step, _SPAN):
            start = step + 1 - leg.first_column
            span = slice(start, start + min(_SPAN, leg.end_step - step))
            for path in range(first, group[3] + 1):
                recipe = plan.noise[min(path, plan.noise.size - 1)]
                draw_stream(recipe, plan.key, plan.streams[path], step, NOISE, out[path, span])
            ra, rb, rc, rd = (
                out[group[0], span],
                out[group[1], span],
                out[group[2], span],
                out[group[3], span],
            )
            for k in range(ra.size):
                a, b, c, d = fma(ka, a, ra[k]), fma(kb, b, rb[k]), fma(kc, c, rc[k]), fma(kd, d, rd[k])
                ra[k], rb[k], rc[k], rd[k] = a, b, c, d
        for path, value in zip(group, (a, b, c, d)):  # noqa: B905 (Numba has no `strict`)
            x_end[path] = value
            if leg.first_step == 0:
                out[path, 0] = x[path]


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

    def recorder(self, run: "Run") -> Any:
        """Take the short cut where the output can hold the noise, and the paths are long enough to gain."""
        suits = run.save_every == 1 and run.dtype == "float64" and run.n_steps >= _LONG_ENOUGH
        return record_in_place if suits else super().recorder(run)

    def build(self, dynamics: Dynamics) -> Any:
        """Return the kernel, which is the same for both models."""
        return _ADVANCE
