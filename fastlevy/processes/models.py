"""The base of all processes, and the three built-in models."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._kernel.elementary import exp, exprel
from fastlevy._kernel.jit import inline
from fastlevy._value import Value, frozen_copy
from fastlevy.laws.stable.law import Stable

Function = Callable[..., Any]
Parameters = dict[str, Any]  # by name: a number, or an array with one number per path
NOISE_PARAMETERS = ("alpha", "beta", "scale", "loc")


@dataclass(frozen=True)
class Dynamics:
    """The compiled pieces of dX = b dt + s dB + c dL, from which a scheme builds its kernel.

    Each of `drift`, `diffusion` and `jump` is an inline function f(x, t, args) of the tuple of
    the model's arguments; None stands for a term that is 0. `flow(x, t, dt, push, variance,
    normal, args)` is the exact motion over dt when L is a Brownian motion of that drift and
    variance, for the models where that is known.
    """

    name: str | None  # under which kernels are cached on disk; None keeps them in memory
    kinds: str  # a letter an argument: float, int or array
    drift: Function | None
    diffusion: Function | None
    jump: Function
    flow: Function | None = None


class Process(Value):
    """The base class of the models: each is driven by the Lévy process L with L₁ ~ `noise`."""

    noise: Stable
    x0: Any

    _model: ClassVar[str]  # its name in files and on the command line
    _default_scheme: ClassVar[str] = "euler"
    _stream_version: ClassVar[int] = 1  # the least that its runs have
    _other_failure: ClassVar[str] = ""  # a sentence on how else than by overflow a path can be lost
    _largest_cutoff: ClassVar[float] = math.inf  # a ceiling on the jump scheme's default

    def __post_init__(self) -> None:
        if not isinstance(self.noise, Stable):
            raise TypeError(f"noise must be a Stable, such as Stable(1.5), got {check.brief(self.noise)}")
        x0 = check.reals("x0", self.x0)
        if x0.ndim > 1 or x0.size == 0:
            raise ValueError(f"x0 must be a number or one number per path, got shape {x0.shape}")
        self._settle(x0=frozen_copy(check.finite("x0", x0)) if x0.ndim else check.real("x0", x0))

    def _own_parameters(self) -> Parameters:
        """Return the model's parameters, other than the noise and `x0`."""
        names = (field.name for field in dataclasses.fields(self))  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names if name not in ("noise", "x0")}

    def _parameters(self) -> Parameters:
        """Return every parameter that can differ from path to path."""
        noise = {name: getattr(self.noise, name) for name in NOISE_PARAMETERS}
        return noise | self._own_parameters() | {"x0": self.x0}

    def _whole_parameters(self) -> list[str]:
        """Return the parameters that can only be integers."""
        return []

    def _with(self, name: str, value: float) -> Self:
        """Return a copy with one of `_parameters` changed, and checked."""
        change: Any = {name: value}
        if name in NOISE_PARAMETERS:
            change = {"noise": dataclasses.replace(self.noise, **change)}
        return dataclasses.replace(self, **change)  # type: ignore[type-var]

    def _dynamics(self) -> Dynamics:
        raise NotImplementedError

    def _arguments(self, parameters: Parameters) -> tuple[Any, ...]:
        """Return the `args` of the functions in `_dynamics`."""
        return tuple(parameters[name] for name in self._own_parameters())

    def _reversion(self, parameters: Parameters) -> tuple[Any, Any] | None:
        """Return (rate, mean) if the model is dX = −rate·(X − mean) dt + dL."""
        return None

    def _stiffness(self, parameters: Parameters) -> tuple[str, float] | None:
        """Return the name and the largest size of a linear drift's slope, if there is one."""
        return None


@inline
def _additive(x: float, t: float, args: Any) -> float:
    return 1.0


@inline
def _free_flow(
    x: float, t: float, dt: float, push: float, variance: float, normal: float, args: Any
) -> float:
    return x + push * dt + math.sqrt(variance * dt) * normal


@dataclass(frozen=True, eq=False)
class LevyMotion(Process):
    """Stable Lévy motion, dX = dL.

    Parameters
    ----------
    noise : Stable
        The law of L at time 1.
    x0 : float or array_like
        The starting value, or one for each path.
    """

    noise: Stable
    x0: ArrayLike = 0.0

    _model = "levy"
    _default_scheme = "exact"

    def _dynamics(self) -> Dynamics:
        return Dynamics(self._model, "", None, None, _additive, _free_flow)

    def _reversion(self, parameters: Parameters) -> tuple[Any, Any]:
        return 0.0, 0.0

    def _stiffness(self, parameters: Parameters) -> tuple[str, float]:
        return "", 0.0


@inline
def _ou_drift(x: float, t: float, args: Any) -> float:
    rate, mean = args
    return rate * (mean - x)


@inline
def _ou_flow(x: float, t: float, dt: float, push: float, variance: float, normal: float, args: Any) -> float:
    rate, mean = args
    pull = (rate * mean + push) * dt * exprel(-rate * dt)
    return x * exp(-rate * dt) + pull + math.sqrt(variance * dt * exprel(-2 * rate * dt)) * normal


@dataclass(frozen=True, eq=False)
class OrnsteinUhlenbeck(Process):
    """The stable Ornstein–Uhlenbeck process, dX = −rate·(X − mean) dt + dL.

    Parameters
    ----------
    noise : Stable
        The law of L at time 1. Its scale is the paper's μ.
    rate : float
        The speed of reversion, at least 0: the paper's λ.
    mean : float
        The level that X reverts to.
    x0 : float or array_like
        The starting value, or one for each path.
    """

    noise: Stable
    rate: float = 1.0
    mean: float = 0.0
    x0: ArrayLike = 0.0

    _model = "ou"
    _default_scheme = "exact"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle(rate=check.real("rate", self.rate, 0), mean=check.real("mean", self.mean))

    def _dynamics(self) -> Dynamics:
        return Dynamics(self._model, "ff", _ou_drift, None, _additive, _ou_flow)

    def _reversion(self, parameters: Parameters) -> tuple[Any, Any]:
        return parameters["rate"], parameters["mean"]

    def _stiffness(self, parameters: Parameters) -> tuple[str, float]:
        return "rate", np.max(parameters["rate"])


@inline
def _growth(x: float, t: float, args: Any) -> float:
    return args[0] * x


@inline
def _volatility(x: float, t: float, args: Any) -> float:
    return args[1] * x


@inline
def _proportional(x: float, t: float, args: Any) -> float:
    return x


@inline
def _geometric_flow(
    x: float, t: float, dt: float, push: float, variance: float, normal: float, args: Any
) -> float:
    drift, volatility = args
    variance += volatility * volatility
    return x * exp((drift + push - variance / 2) * dt + math.sqrt(variance * dt) * normal)


@dataclass(frozen=True, eq=False)
class GeometricLevy(Process):
    """Geometric Lévy motion, dX = drift·X dt + volatility·X dB + X dL.

    A jump of L below −1 changes the sign of X, and the paths keep that sign.

    Parameters
    ----------
    noise : Stable
        The law of L at time 1.
    drift : float
        The growth rate: the paper's λ.
    volatility : float
        The size of the Brownian part, at least 0: the paper's μ.
    x0 : float or array_like
        The starting value, or one for each path.
    """

    noise: Stable
    drift: float = 0.1
    volatility: float = 0.2
    x0: ArrayLike = 1.0

    _model = "geometric"
    _largest_cutoff = 0.1  # a jump z acts through ln|1 + z|, which is near z − z²/2 only if z is small

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle(
            drift=check.real("drift", self.drift), volatility=check.real("volatility", self.volatility, 0)
        )

    def _dynamics(self) -> Dynamics:
        return Dynamics(self._model, "ff", _growth, _volatility, _proportional, _geometric_flow)

    def _stiffness(self, parameters: Parameters) -> tuple[str, float]:
        return "drift", np.max(np.abs(parameters["drift"]))
