"""Stochastic resetting for an SDE."""

from dataclasses import dataclass
from typing import Any

from fastlevy import _checks as check
from fastlevy._value import Value


@dataclass(frozen=True, eq=False)
class Resetting(Value):
    """Stochastic resetting, which sends the state back to a point at the times of a Poisson process.

    Pass it as the `resetting` of an `SDE`. To reset another model, write that model as an `SDE`.

    Parameters
    ----------
    rate : float
        The mean number of resets in unit time, at least 0. Sweeps and `per_path` call it "reset_rate".
    to : float or array_like, optional
        The point: a number, or one for each component. By default it is each path's `x0`. Sweeps and
        `per_path` call it "reset_to".

    Notes
    -----
    The times of the resets are exact at any step: a step that contains one starts from `to`, and lasts
    for the time that is left. Tempered noise cannot be scaled to a part of a step, so it takes the jump
    scheme. Resetting cannot be combined with `FractionalStable` noise, or with given `increments`.

    Examples
    --------
    >>> search = fl.SDE(fl.Stable(2.0), resetting=fl.Resetting(rate=4))
    >>> ends = fl.simulate(search, t_end=10, n_steps=1, n_paths=100_000, rng=1).paths[:, -1]
    >>> round(float(abs(ends).mean()), 2)  # Laplace's law, of width √(D/rate)
    0.5
    """

    rate: float
    to: Any = None

    def __post_init__(self) -> None:
        to = None if self.to is None else check.real_or_array("the resetting's to", self.to)
        self._settle(rate=check.real("the resetting's rate", self.rate, 0), to=to)
