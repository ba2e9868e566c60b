"""The numbers of a model that a fit may change, and the coordinates in which it searches for them."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._model import Parameters
from fastlevy.processes.ornstein_uhlenbeck import OrnsteinUhlenbeck
from fastlevy.processes.process import Process

LEAST_ALPHA, _MOST_TEMPERED_ALPHA = 0.5, 1.999
MOST_UNKNOWNS = 64

_GIVEN = ("loc", "x0")
_LOGARITHMS = ("scale", "tempering", "left", "right")
_POWERS = {"alpha": -1.0, "volatility": 2.0}


class Unknown(NamedTuple):
    """One number. To straighten valleys, its coordinate is ln scale, 1/α, a variance, or else itself."""

    name: str
    stem: str  # the parameter
    place: tuple[int, ...]  # within that
    start: float

    @property
    def is_logarithm(self) -> bool:
        """Whether its coordinate is."""
        return self.stem in _LOGARITHMS

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a value."""
        return math.log(value) if self.is_logarithm else value ** _POWERS.get(self.stem, 1)

    def value(self, coordinate: float) -> float:
        """Undo `coordinate`."""
        return math.exp(coordinate) if self.is_logarithm else coordinate ** (1 / _POWERS.get(self.stem, 1))

    def slope(self, coordinate: float) -> float:
        """Return the derivative of `value`."""
        if self.stem in _POWERS:
            return self.value(coordinate) / (_POWERS[self.stem] * coordinate) if coordinate else math.nan
        return math.exp(coordinate) if self.is_logarithm else 1.0


class Unknowns:
    """The free numbers of a process; `names` lists the held ones too."""

    def __init__(self, process: Process, fixed: Collection[str]) -> None:
        self.process, self._given = process, process._parameters() | process._array_arguments()
        if isinstance(process, OrnsteinUhlenbeck):
            self._given.setdefault("rate", process.rate)  # a matrix
        self._given["x0"] = 0.0
        every = [each for stem in self._given if stem not in _GIVEN for each in self._numbers_of(stem)]
        for name in fixed:
            check.choice(
                "a name in fixed", name, dict.fromkeys([*self._given, *(each.name for each in every)])
            )
        held = {*fixed, *process._whole_parameters()}
        self.free = [
            each
            for each in every
            if not {each.name, each.stem} & held and (each.start or not each.is_logarithm)
        ]
        self.names = [
            each.name for each in every if each in self.free or each.stem not in held or not each.place
        ]
        if not 0 < len(self.free) <= MOST_UNKNOWNS:
            raise ValueError(
                f"a fit takes from 1 to {MOST_UNKNOWNS} free numbers, and this has {len(self.free):,}; "
                "name an array that is not to be fitted in fixed"
            )
        self.bounds = tuple(np.array([self._limits(each) for each in self.free]).T)
        self.start = np.clip([each.coordinate(each.start) for each in self.free], *self.bounds)

    def _numbers_of(self, stem: str) -> list[Unknown]:
        values = np.asarray(self._given[stem], float)
        by_component = stem in self.process._lengths()
        return [
            Unknown(
                stem if not place else f"{stem}_{place[0]}" if by_component else f"{stem}{list(place)}",
                stem,
                place,
                float(values[place]),
            )
            for place in np.ndindex(values.shape)
        ]

    def _limits(self, unknown: Unknown) -> tuple[float, float]:
        most_alpha = 2.0 if self.process.noise._name == "stable" else _MOST_TEMPERED_ALPHA
        limits = {"alpha": (1 / most_alpha, 1 / LEAST_ALPHA), "beta": (-1.0, 1.0)}
        limits |= {
            stem: (0.0, math.inf) for stem in ("rate", "volatility") if stem in self.process._parameters()
        }
        return (-300.0, 300.0) if unknown.is_logarithm else limits.get(unknown.stem, (-math.inf, math.inf))

    def parameters(self, theta: Floats) -> Parameters:
        """Return all the parameters at some coordinates."""
        values = self._given | {each.stem: np.array(self._given[each.stem], float) for each in self.free}
        for each, coordinate in zip(self.free, theta.tolist(), strict=True):
            values[each.stem][each.place] = each.value(coordinate)
        return {stem: value if np.ndim(value) else float(value) for stem, value in values.items()}

    def fitted(self, theta: Floats) -> Process:
        """Return the process at some coordinates."""
        process, values = self.process, self.parameters(theta)
        for stem in dict.fromkeys(each.stem for each in self.free):
            is_column = stem in process._lengths() and np.ndim(values[stem])
            process = process._with(stem, values[stem][:, 0] if is_column else values[stem])
        return process

    def values(self, theta: Floats) -> dict[str, Any]:
        """Return each of the `names` with its value."""
        every = {each.name: each.start for stem in self._given for each in self._numbers_of(stem)}
        every |= {each.name: each.value(at) for each, at in zip(self.free, theta.tolist(), strict=True)}
        return {name: every[name] for name in self.names}
