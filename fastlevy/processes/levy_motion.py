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
    """Lévy motion, dX = dL.

    Parameters
    ----------
    noise : Stable, TemperedStable or IsotropicStable
        The law of L at time 1. Its shape is the state's.
    x0 : float or array_like
        The starting value, or one for each path. A vector starts from a number, d numbers, or
        an array of shape (n_paths, d).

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
