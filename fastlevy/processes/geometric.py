"""Geometric Lévy motion."""

import math
import operator
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.elementary import exp
from fastlevy._kernel.maths.states import each
from fastlevy._model import Parameters
from fastlevy.processes.process import SCALAR, Dynamics, Linear, Process


@inline
def _growth(x: Any, t: float, args: Any) -> Any:
    return each(operator.mul, args[0], x)


@inline
def _volatility(x: Any, t: float, args: Any) -> Any:
    return each(operator.mul, args[1], x)


@inline
def _proportional(x: Any, t: float, args: Any) -> Any:
    return x


@inline
def _grown(x: float, dt: float, drift: float, variance: float, shock: float) -> float:
    return x * exp((drift - variance / 2) * dt + shock)


@inline
def _scalar_flow(
    x: float, dt: float, push: float, variance: float, normal: float, brownian: float, args: Any
) -> float:
    """Let one normal stand for both B and the small jumps."""
    variance += args[1] * args[1]
    return _grown(x, dt, args[0] + push, variance, math.sqrt(variance * dt) * normal)


@inline
def _component_flow(
    x: float,
    dt: float,
    push: float,
    variance: float,
    normal: float,
    brownian: float,
    drift: float,
    volatility: float,
) -> float:
    shock = math.sqrt(variance * dt) * normal + volatility * math.sqrt(dt) * brownian
    return _grown(x, dt, drift + push, variance + volatility * volatility, shock)


@inline
def _vector_flow(x: Any, dt: float, push: Any, variance: Any, normal: Any, brownian: Any, args: Any) -> Any:
    return each(_component_flow, x, dt, push, variance, normal, brownian, *args)


@dataclass(frozen=True, eq=False)
class GeometricLevy(Process):
    """Geometric Lévy motion, dX = drift·X dt + volatility·X dB + X dL.

    A jump z of L multiplies X by 1 + z, so a jump below −1 changes the sign of X. With vector noise
    the equation holds for each component, with a Brownian motion of its own.

    Parameters
    ----------
    noise : Stable, TemperedStable, IsotropicStable or CompoundPoisson
        The distribution of L at time 1. A noise of d components makes X a vector of d.
    drift : float or array_like
        The growth rate, or one for each component: the paper's λ.
    volatility : float or array_like
        The size of the Brownian part, at least 0, or one for each component: the paper's μ.
    x0 : float or array_like
        The starting value, as for `LevyMotion`.

    Notes
    -----
    The default scheme is "euler". If you give no step, and 1,024 Euler steps would not be accurate
    enough, the run takes "jump" instead. If you give a long step yourself, pass ``scheme="jump"`` with
    it, because long Euler steps change the sign of X too often.

    Examples
    --------
    >>> price = fl.GeometricLevy(fl.Stable(1.7, scale=0.1), drift=0.05, volatility=0.2, x0=100)
    >>> fl.simulate(price, n_paths=5, n_steps=252, rng=1).paths.shape
    (5, 253)
    """

    noise: Any
    drift: Any = 0.1
    volatility: Any = 0.2
    x0: ArrayLike = 1.0

    _name = "geometric"
    _schemes = ("euler",)
    _by_component = ("drift", "volatility")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.noise._memory:
            raise ValueError(
                "noise with memory must be additive, since Itô's integral of X dL does not exist for it; "
                "take the exponential of a LevyMotion"
            )
        self._settle(
            drift=self._checked_by_component("drift"), volatility=self._checked_by_component("volatility", 0)
        )

    def _second_scheme(self) -> str:
        """Return the scheme that is exact between jumps, so that nothing else changes a path's sign."""
        return "jump"

    def _dynamics(self, stream_version: int) -> Dynamics:
        form, sizes = self._sizes(has_brownian=True)
        flow = _scalar_flow if form == SCALAR else _vector_flow
        return Dynamics(
            self._name, "vv", form, sizes, _growth, _volatility, _proportional, flow, is_additive=False
        )

    def _linear_drift(self, parameters: Parameters) -> Linear:
        return Linear("drift", -parameters["drift"], 0.0)
