"""The compound Poisson law: a finite number of jumps, with any law."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from fastlevy import _checks as check
from fastlevy._model import Parameters, grid
from fastlevy.laws.compound import sampling
from fastlevy.laws.drawable import Drawable
from fastlevy.laws.noise import Cut, Increments, Jumps, Noise
from fastlevy.laws.variates import parts

MOST_DRAWS = 1e7  # expected in one increment, during which nothing can hear Ctrl-C


@dataclass(frozen=True, eq=False)
class CompoundPoisson(Drawable, Noise):
    """The sum of a Poisson number of independent jumps. As a noise, it only drifts between them.

    The jumps are not compensated: the mean is loc + rate·E[jump]. It drives any model, in any scheme.

    Parameters
    ----------
    rate : float
        The expected number of jumps in unit time, at least 0. Under `OrnsteinUhlenbeck`, which has a rate
        of its own, sweeps and `per_path` call it "noise_rate".
    jumps : distribution
        A number, a frozen SciPy distribution, or any of fastlevy's but `FractionalStable`. One with d
        components makes a vector noise. The notes of `RandomWalk` say how SciPy's are drawn.
    loc : float or array_like
        A drift: a number, or one for each component.

    Notes
    -----
    Its increments are exact, also under the damping of `OrnsteinUhlenbeck`. In the jump scheme,
    `LevyMotion`, `GeometricLevy` and an `OrnsteinUhlenbeck` whose rate is not a matrix have no error with
    it. The jumps of one increment, or of one step of the jump scheme, may take at most 10⁷ random numbers,
    and that scheme allows 10⁵ jumps in a step.

    Examples
    --------
    >>> from scipy import stats
    >>> noise = fl.CompoundPoisson(3.0, jumps=stats.norm(-0.1, 0.2))
    >>> round(float(noise.rvs(100_000, rng=1).mean()), 2)
    -0.3
    """

    rate: float
    jumps: Any = 1.0
    loc: Any = 0.0

    _name = "compound_poisson"
    _by_component = ("loc",)
    _has_small_jumps = False

    def __post_init__(self) -> None:
        self._settle(
            rate=check.real("rate", self.rate, 0),
            jumps=parts.checked("jumps", self.jumps),
            loc=check.real_or_array("loc", self.loc),
        )
        dim = self._components()
        if np.shape(self.loc) not in ((), (dim,)):
            raise ValueError(
                f"loc must be a number, or one for each component of jumps; got shape {np.shape(self.loc)}"
            )
        check.whole("the number of components of jumps", dim or 1, 1, sampling.MAX_DIM)

    def _mine(self, parameters: Parameters) -> Parameters:
        """Return the parameters under their own names. A process may have a rate too."""
        return {name: parameters.get(f"noise_{name}", parameters.get(name)) for name in self._parameters()}

    def _components(self) -> int | None:
        return parts.law_of(self, "jumps")._components()

    def _damps(self, rate: Any) -> bool:
        return True

    def _check_draws(self, parameters: Parameters, duration: Any) -> None:
        if (count := self._cost(parameters, duration) * (self._components() or 1)) > MOST_DRAWS:
            raise ValueError(
                f"the jumps of one increment would take {count:.3g} random numbers, more than the limit of "
                f"{MOST_DRAWS:.0e}; take shorter steps, or a normal law in place of so many jumps"
            )

    def _increments(self, parameters: Parameters, duration: Any, rate: Any = 0.0) -> Increments:
        self._check_draws(parameters, duration)
        mine, fall = self._mine(parameters), rate * duration
        constants = grid(
            self._components(), mine["rate"] * duration, mine["loc"] * duration * exprel(-fall), fall
        )
        source = sampling.increments(parts.source_of(self, "jumps", mine), constants)
        return Increments(source, np.exp(-constants[2]))

    def _cost(self, parameters: Parameters, duration: Any) -> float:
        mine = self._mine(parameters)
        return (
            float(np.max(mine["rate"] * duration))
            * parts.work_of(self, "jumps", mine)
            / (self._components() or 1)
        )

    def _work(self, parameters: Parameters) -> float:
        return (1 + self._cost(parameters, 1.0)) * (self._components() or 1)

    def _jumps(self, parameters: Parameters, cut: Cut) -> Jumps:
        self._check_draws(parameters, cut.step_size)
        mine = self._mine(parameters)
        return sampling.jumps(parts.source_of(self, "jumps", mine), mine["rate"], mine["loc"], cut.step_size)

    def _tail_index(self, parameters: Parameters) -> float:
        return parts.tail_index_of(self, "jumps", self._mine(parameters))
