"""The Ornstein–Uhlenbeck process."""

import functools
import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._kernel.compiler.intrinsics import fma, select
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.elementary import EXPREL_REACH, exp, exprel, exprel_near_zero
from fastlevy._kernel.maths.matrices import NO_BASE, act, as_matrix
from fastlevy._kernel.maths.states import each
from fastlevy._model import Parameters
from fastlevy._value import frozen_copy
from fastlevy.processes.process import Dynamics, Function, Linear, Process


@inline
def _pull(x: float, rate: float, mean: float) -> float:
    return rate * (mean - x)


@inline
def _drift(x: Any, t: float, args: Any) -> Any:
    return each(_pull, x, *args)


@functools.cache
def _coupled_drift(size: int) -> Function:
    matrix = as_matrix(size, size)
    return inline(lambda x, t, args: act(matrix(args[0]), each(operator.sub, args[1], x), NO_BASE))


def _flow(decays: Function) -> Function:
    """Return the exact motion, given what makes eᶻ, (eᶻ − 1)/z and (e²ᶻ − 1)/2z of z = −rate·dt."""

    @inline
    def relaxed(
        x: float, dt: float, push: float, variance: float, normal: float, rate: float, mean: float
    ) -> float:
        kept, of_pull, of_variance = decays(-rate * dt)
        return (
            x * kept + (rate * mean + push) * dt * of_pull + math.sqrt(variance * dt * of_variance) * normal
        )

    return inline(
        lambda x, dt, push, variance, normal, _, args: each(relaxed, x, dt, push, variance, normal, *args)
    )


@inline
def _decays(z: float) -> tuple[float, float, float]:
    return exp(z), exprel(z), exprel(2 * z)


@inline
def _slight_decays(z: float) -> tuple[float, float, float]:
    kept = select(abs(2 * z) <= EXPREL_REACH, fma(z, exprel_near_zero(z), 1.0), math.nan)
    return kept, exprel_near_zero(z), exprel_near_zero(2 * z)


_FLOW, _SHORT_FLOW = _flow(_decays), _flow(_slight_decays)


@dataclass(frozen=True, eq=False)
class OrnsteinUhlenbeck(Process):
    """The Ornstein–Uhlenbeck process, dX = −rate·(X − mean) dt + dL, which reverts to a level.

    Parameters
    ----------
    noise : Stable, TemperedStable, IsotropicStable, FractionalStable or CompoundPoisson
        The distribution of L at time 1. A noise of d components makes X a vector of d. Its scale is the
        paper's μ.
    rate : float or array_like
        The speed of reversion, at least 0: the paper's λ. For a vector it may also be d such
        numbers, or any d × d matrix R.
    mean : float or array_like
        The level that X reverts to, or one for each component.
    x0 : float or array_like
        The starting value, as for `LevyMotion`.

    Notes
    -----
    The default scheme is "exact", which has no time-step error, in these cases:

    - `Stable` or `CompoundPoisson` noise, with a number or a diagonal matrix as the rate;
    - `IsotropicStable` noise with the shape S, if the rate is a number, or a number λ plus a rotation
      of the ellipsoid, so that R·S + S·Rᵀ = 2λS;
    - normal noise (α = 2) with one covariance for all paths, and any matrix as the rate.

    Otherwise it is "split". That includes tempered noise, because a damped tempered increment is no
    longer tempered stable.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5, scale=0.1), rate=2, mean=3)
    >>> round(float(fl.simulate(ou, t_end=10, n_paths=1000, rng=1).quantiles(0.5)[-1]), 1)
    3.0
    """

    noise: Any
    rate: Any = 1.0
    mean: Any = 0.0
    x0: ArrayLike = 0.0

    _name = "ou"
    _schemes = ("exact", "split")
    _by_component = ("rate", "mean")

    def __post_init__(self) -> None:
        super().__post_init__()
        dim = self._dim()
        if dim is not None and (matrix := check.finite("rate", self.rate)).ndim > 1:
            if matrix.shape != (dim, dim):
                raise ValueError(f"a matrix as the rate must be {dim} × {dim}, got shape {matrix.shape}")
            self._settle(rate=frozen_copy(matrix))
        else:
            self._settle(rate=self._checked_by_component("rate", 0))
        self._settle(mean=self._checked_by_component("mean"))

    @property
    def _is_coupled(self) -> bool:
        return isinstance(self.rate, np.ndarray) and self.rate.ndim == 2

    def _dynamics(self, stream_version: int) -> Dynamics:
        form, sizes = self._sizes()
        if self._is_coupled:
            return Dynamics("coupled_ou", "bv", form, sizes, _coupled_drift(form.state))
        return Dynamics(self._name, "vv", form, sizes, _drift, flow=_FLOW, short_flow=_SHORT_FLOW)

    def _arguments(self, parameters: Parameters) -> tuple[Any, ...]:
        return parameters.get("rate", self.rate), parameters["mean"]

    def _linear_drift(self, parameters: Parameters) -> Linear:
        if not self._is_coupled:
            return Linear("rate", parameters["rate"], parameters["mean"])
        diagonal = self.rate.diagonal()
        is_diagonal = (diagonal >= 0).all() and (self.rate == np.diag(diagonal)).all()
        return Linear("rate", diagonal[:, None], parameters["mean"], None if is_diagonal else self.rate)
