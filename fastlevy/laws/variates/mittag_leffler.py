"""The Mittag-Leffler law: the wait of a walk that obeys a time-fractional equation at all times."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.compiler.intrinsics import interleave
from fastlevy._kernel.compiler.jit import callee
from fastlevy._kernel.maths.elementary import exp, lesser, log, log_ratio, sinpi
from fastlevy._model import Parameters, grid
from fastlevy.laws import draws
from fastlevy.laws.drawable import Drawable
from fastlevy.laws.noise import Source


@dataclass(frozen=True, eq=False)
class MittagLeffler(Drawable):
    """The Mittag-Leffler distribution: a waiting time W with a heavy tail.

    With these `waits`, a `RandomWalk` obeys a time-fractional equation at all times, and not only at long
    ones. P(W > t) is E_γ(−(t/scale)^γ), where E_γ is the Mittag-Leffler function, and the Laplace
    transform is 1/(1 + (scale·s)^γ).

    Parameters
    ----------
    gamma : float
        The tail index, in (0, 1]. Below 1 the tail falls as t^(−γ), so there is no mean. At 1 the
        distribution is exponential.
    scale : float
        The unit of time, above 0.

    Examples
    --------
    >>> waits = fl.MittagLeffler(0.7).rvs(100_000, rng=1)
    >>> round(float(np.exp(-waits).mean()), 2)
    0.5
    """

    gamma: float
    scale: float = 1.0

    _name = "mittag_leffler"

    def __post_init__(self) -> None:
        gamma = check.real("gamma", self.gamma, 0, 1, above=True)
        self._settle(gamma=gamma, scale=check.positive("scale", self.scale))

    def support(self) -> tuple[float, float]:
        """Return the ends of the range of its values."""
        return 0.0, math.inf

    def _components(self) -> None:
        return None

    def _source(self, parameters: Parameters) -> Source:
        columns = grid(
            None, draws.transform_address(_transform), parameters["scale"], 0.0, parameters["gamma"]
        )
        return draws.independent(np.stack(columns, axis=-1))

    def _tail_index(self, parameters: Parameters) -> float:
        least = float(np.min(parameters["gamma"]))
        return least if least < 1 else math.inf


@callee
def _transform(recipe: Any, u: Any, w: Any, out: Any) -> None:
    """Use Kozubowski's mixture of exponentials: −ln u · (sin πγ(1 − w) / sin πγw)^(1/γ)."""
    scale, gamma = recipe[1], recipe[3]
    rest, power = 1 - gamma, 1 / gamma
    interleave(2)
    for i in range(out.size):
        a, b = gamma * w[i], gamma * (1 - w[i])
        w[i] = power * log_ratio(sinpi(lesser(b, rest + a)), sinpi(lesser(a, rest + b)))
    interleave(2)
    for i in range(out.size):
        out[i] = -scale * log(u[i]) * exp(w[i])
