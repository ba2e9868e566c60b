"""Lévy motion."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.states import each
from fastlevy._model import Parameters
from fastlevy.processes.process import Dynamics, Linear, Process


@inline
def _drifted(x: float, dt: float, push: float, variance: float, normal: float) -> float:
    return x + push * dt + math.sqrt(variance * dt) * normal


@inline
def _flow(x: Any, dt: float, push: Any, variance: Any, normal: Any, brownian: Any, args: Any) -> Any:
    return each(_drifted, x, dt, push, variance, normal)


@dataclass(frozen=True, eq=False)
class LevyMotion(Process):
    """Lévy motion, dX = dL: the running sum of the noise.

    Its default scheme draws each increment from its own distribution, so a long step adds no error.

    Parameters
    ----------
    noise : Stable, TemperedStable, IsotropicStable, FractionalStable or CompoundPoisson
        The distribution of L at time 1. A noise of d components makes X a vector of d. For `Stable` in
        S1, an increment over a time h has the scale scale·h^(1/α) and the location loc·h.
    x0 : float or array_like
        The starting value, or one for each of the run's `n_paths`. A vector starts from a number,
        d numbers, or an array of shape (n_paths, d).

    Examples
    --------
    >>> flight = fl.LevyMotion(fl.IsotropicStable(1.5, dim=2), x0=(1, 0))
    >>> fl.simulate(flight, n_steps=100, rng=1).paths.shape
    (1, 101, 2)
    """

    noise: Any
    x0: ArrayLike = 0.0

    _name = "levy"
    _schemes = ("exact",)

    def _dynamics(self, stream_version: int) -> Dynamics:
        return Dynamics(self._name, "", *self._sizes(), flow=_flow)

    def _linear_drift(self, parameters: Parameters) -> Linear:
        return Linear("", 0.0, 0.0)
