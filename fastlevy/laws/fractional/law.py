"""Fractional stable noise."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._model import Parameters, grid
from fastlevy.laws.fractional import sampling
from fastlevy.laws.fractional.weights import SPAN
from fastlevy.laws.noise import Increments, Noise, Steps

_NAMES = ("alpha", "hurst", "scale", "loc", "beta")
_LEAST_ALPHA, _HURSTS = 0.8, (0.1, 0.9)  # within which scales are known to be right to 1%
_MOST_SHIFT = 10.0  # of |β·tan(πα/2)|, which multiplies the error of the weights in the location


@dataclass(frozen=True, eq=False)
class FractionalStable(Noise):
    """Noise with memory, whose sum L is linear fractional stable motion.

    L(t) is stable with the scale scale·t^H, and its increments are stationary. With H above 1/α a jump
    goes on pushing the path; below, the path sinks back. At α = 2 it is fractional Brownian motion, of
    variance 2·scale²·t^(2H). It drives `LevyMotion`, `OrnsteinUhlenbeck`, and an `SDE` whose `jump` is
    constant. It has no `rvs`; to draw from it, simulate a `LevyMotion`.

    Parameters
    ----------
    alpha : float or array_like
        The index of stability, in (0, 2]. A list, for any parameter, gives independent components.
    hurst : float or array_like
        The Hurst exponent H of self-similarity, in (0, 1).
    beta : float or array_like
        The skewness of the underlying jumps, in [−1, 1]. It must be 0 at α = 1.
    scale : float or array_like
        The scale of L(1), at least 0.
    loc : float or array_like
        A constant drift.

    Notes
    -----
    The scale of every increment and second difference is right to 1%, from the first step on, for α from
    0.8 to 2 and H from 0.1 to 0.9. Outside those ranges a run warns. It also warns for skewed noise with α
    near 1, whose location may be off by more than 3% of its scale.

    A path keeps its past as 24 decaying sums, so the time of a run is linear in its length and the storage
    is constant. A run spans at most 2⁴⁰ of its shortest steps.

    With `after`, a path keeps its past, but cannot take shorter steps than before. You may change the
    scale. A new α, H or β makes the path forget its past, with a warning.

    Because a jump goes on moving the path, this noise cannot be used with the jump scheme, `first_jumps`,
    continuous monitoring of exits, or resetting.

    Examples
    --------
    >>> motion = fl.LevyMotion(fl.FractionalStable(2, hurst=0.8))
    >>> ends = fl.simulate(motion, t_end=4, n_steps=16, n_paths=20_000, rng=1).paths[:, -1]
    >>> round(float(ends.var() / (2 * 4**1.6)), 1)
    1.0
    """

    alpha: Any
    hurst: Any
    beta: Any = 0.0
    scale: Any = 1.0
    loc: Any = 0.0

    _name = "fractional"
    _by_component = _NAMES
    _memory, _remembered = sampling.N_ROWS, ("alpha", "hurst", "beta")

    def __post_init__(self) -> None:
        self._settle(
            alpha=check.real_or_array("alpha", self.alpha, 0, 2, above=True),
            hurst=check.real_or_array("hurst", self.hurst),
            beta=check.real_or_array("beta", self.beta, -1, 1),
            scale=check.real_or_array("scale", self.scale, 0),
            loc=check.real_or_array("loc", self.loc),
        )
        if np.any((self.hurst <= 0) | (self.hurst >= 1)):
            raise ValueError(f"hurst must be in (0, 1), got {check.brief(self.hurst)}")
        self._components()
        _check_skew(self.alpha, self.beta)

    def _components(self) -> int | None:
        shape = check.common_shape(
            "alpha, hurst, beta, scale and loc", [getattr(self, name) for name in _NAMES]
        )
        if len(shape) > 1 or 0 in shape:
            raise ValueError(f"the parameters must be numbers or flat lists, got shape {shape}")
        return shape[0] if shape else None

    def _increments(self, parameters: Parameters, duration: Any, rate: Any = 0.0) -> Increments:
        laws = grid(self._components(), *(parameters[name] for name in _NAMES))
        _check_skew(laws[0], laws[-1])
        return Increments(sampling.fractional_source(laws[:-1], laws[-1]), np.ones((1, 1)))

    def _cost(self, parameters: Parameters, duration: Any) -> float:
        return 3.0

    def _check_steps(self, parameters: Parameters, steps: Steps) -> None:
        unit = (0 if steps.memory is None else steps.memory[0, sampling.UNIT]) or steps.shortest
        if steps.shortest < unit * (1 - 1e-6):
            raise ValueError(
                f"the memory of after was kept for steps of at least {unit:.6g}, and this run has one of "
                f"{steps.shortest:.6g}; give a longer dt, or run the first part with the shorter one"
            )
        if steps.duration > SPAN * unit:
            raise ValueError(
                f"noise with memory spans at most {SPAN:.2g} of its shortest steps, and this run has "
                f"{steps.duration / unit:.2g}; save fewer times, less far apart in size"
            )
        alpha, hurst, beta = grid(None, *(parameters[name] for name in ("alpha", "hurst", "beta")))
        if alpha.min() < _LEAST_ALPHA or hurst.min() < _HURSTS[0] or hurst.max() > _HURSTS[1]:
            check.warn(
                f"fractional noise is known to be right to 1% for alpha of at least {_LEAST_ALPHA} and hurst "
                f"from {_HURSTS[0]} to {_HURSTS[1]}; beyond those its scale may be further off"
            )
        nearest = np.clip(1, alpha.min(), alpha.max())
        if np.abs(beta).max() > _MOST_SHIFT * abs(1 / math.tan(math.pi * nearest / 2)):
            check.warn(
                "skewed noise lies far from 0 when alpha is near 1, so with memory its location may be off "
                "by more than 3% of its scale; take beta=0, or alpha further from 1"
            )

    def _tail_index(self, parameters: Parameters) -> float:
        least = float(np.min(parameters["alpha"]))
        return least if least < 2 else math.inf

    def _roughness(self, parameters: Parameters) -> float:
        return float(np.min(parameters["hurst"]))


def _check_skew(alpha: Any, beta: Any) -> None:
    if np.any((alpha == 1) & (beta != 0)):
        raise ValueError("at alpha = 1, beta must be 0: skewed noise is not self-similar there")
