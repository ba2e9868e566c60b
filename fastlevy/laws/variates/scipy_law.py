"""SciPy's distributions as laws that compiled code can draw from."""

import contextlib
import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import stats

from fastlevy import _checks as check
from fastlevy._kernel.compiler.intrinsics import interleave
from fastlevy._kernel.compiler.jit import callee
from fastlevy._kernel.maths.elementary import exprel, log
from fastlevy._model import Parameters, column, grid
from fastlevy.laws import draws
from fastlevy.laws.isotropic.law import IsotropicStable
from fastlevy.laws.noise import Law, Source
from fastlevy.laws.quantiles import CELLS, DOWN, SHIFT, UP, lay_out
from fastlevy.laws.stable import sampling
from fastlevy.laws.stable.law import Stable
from fastlevy.laws.variates.tabulate import Table, tabulate

MOST_TABLES = 256  # of one batch of paths; each takes some milliseconds

_ON_THE_LINE = {"vonmises": "vonmises_line"}  # a density on the circle repeats for ever
# The laws that are shift + factor·(U^(−c) − 1)/c, and so need no table: (shift, factor, c) from the shapes.
_GENERALISED_PARETO: dict[str, Callable[..., tuple[Any, Any, Any]]] = {
    "expon": lambda: (0.0, 1.0, 0.0),
    "genpareto": lambda c: (0.0, 1.0, c),
    "lomax": lambda c: (0.0, 1 / c, 1 / c),
    "pareto": lambda b: (1.0, 1 / b, 1 / b),
}


@dataclass(frozen=True, eq=False, repr=False)
class SciPyLaw(Law):
    """A distribution of `scipy.stats`, by its name and numbers. It has the frozen distribution's methods.

    Any other object with those methods is `custom`. That has no parameters, and no file can hold it.
    """

    name: str
    values: dict[str, Any]  # the shapes, loc and scale
    custom: Any = None

    _name = "scipy"

    def __post_init__(self) -> None:
        if self.custom is None:
            if not isinstance(
                family := getattr(stats, self.name, None), stats.rv_continuous | stats.rv_discrete
            ):
                raise ValueError(f"scipy.stats has no distribution {self.name!r}")
            names, given = _names_of(family), dict(self.values)
            values = {"loc": 0.0, "scale": 1.0} | given
            if not set(given) <= set(names) <= set(values):
                raise ValueError(f"{self.name} takes {', '.join(names)}, got {', '.join(given) or 'none'}")
            self._settle(values={name: _checked(name, values[name]) for name in names})
            check.common_shape(", ".join(names), self.values.values())
        elif np.ndim(self.support()[0]):
            raise ValueError(f"{self!r} must be a single distribution, not an array of them")
        if np.isnan(self.support()).any():
            raise ValueError(f"{self!r} is not a distribution: a parameter is out of its range")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "custom" not in vars(self):
            raise AttributeError(name)
        return getattr(self._frozen, name)

    def __repr__(self) -> str:
        if self.custom is not None:
            return self.name
        numbers = ", ".join(f"{name}={value!r}" for name, value in self.values.items())
        return f"scipy.stats.{self.name}({numbers})"

    def support(self) -> tuple[Any, Any]:
        """Return the least and the greatest value."""
        with np.errstate(all="ignore"):  # freezing would take longer than a short run
            return (getattr(stats, self.name) if self.custom is None else self.custom).support(**self.values)

    @functools.cached_property
    def _frozen(self) -> Any:
        return getattr(stats, self.name)(**self.values) if self.custom is None else self.custom

    @property
    def _by_component(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self.values)

    def _own_parameters(self) -> Parameters:
        return {name: column(value) for name, value in self.values.items()}

    def _with(self, name: str, value: Any) -> Self:
        return dataclasses.replace(self, values=self.values | {name: value})

    def _components(self) -> int | None:
        return max((len(value) for value in self.values.values() if np.ndim(value)), default=None)

    def _source(self, parameters: Parameters) -> Source:
        size, shapes = self._components(), self._shapes(parameters)
        loc, scale = parameters.get("loc", 0.0), parameters.get("scale", 1.0)
        if self.name == "norm":
            normal = sampling.make_recipes(2.0, 0.0, scale * math.sqrt(0.5), loc, False, 1.0, 0.0, size)
            return draws.independent(sampling.as_rows(normal))
        if self.name in _GENERALISED_PARETO:
            shift, factor, c = _GENERALISED_PARETO[self.name](*shapes)
            columns = grid(
                size, draws.transform_address(_pareto), loc + scale * shift, 0.0, scale * factor, c
            )
            return draws.independent(np.stack(columns, axis=-1))
        columns = grid(size, loc, scale, *shapes)
        loc, scale, *shapes = columns.reshape(len(columns), -1)
        distinct, which = self._distinct(shapes)
        tables = [
            self._custom_table if self.custom is not None else _table(self.name, row) for row in distinct
        ]
        facts = [
            (t.values.size, draws.transform_address(t.transform), t.n_cells, t.shift, t.up, t.down)
            for t in tables
        ]
        lengths, addresses, n_cells, shift, up, down = np.array(facts).T
        which = np.broadcast_to(which, loc.shape)
        recipes = lay_out([table.values for table in tables], (lengths.cumsum() - lengths)[which])
        recipes[:, 0], recipes[:, CELLS] = addresses[which], n_cells[which]
        recipes[:, SHIFT], recipes[:, UP], recipes[:, DOWN] = (
            loc + scale * shift[which],
            scale * up[which],
            scale * down[which],
        )
        return draws.independent(recipes.reshape(*columns.shape[1:], -1))

    def _shapes(self, parameters: Parameters) -> list[Any]:
        return [parameters[name] for name in self.values if name not in ("loc", "scale")]

    def _distinct(self, shapes: Any) -> tuple[list[tuple[float, ...]], Any]:
        """Return the distinct sets of shapes, and which of them each law has."""
        if not len(shapes):
            return [()], 0
        distinct, which = np.unique(np.reshape(shapes, (len(shapes), -1)).T, axis=0, return_inverse=True)
        if len(distinct) > MOST_TABLES:
            raise ValueError(
                f"{self.name} needs a table for each set of its shape parameters, and {len(distinct):,} "
                f"sets are more than the limit of {MOST_TABLES}; round the values. MittagLeffler, "
                f"{', '.join(_GENERALISED_PARETO)} and any loc and scale need no table"
            )
        return list(map(tuple, distinct.tolist())), which.ravel()

    @functools.cached_property
    def _custom_table(self) -> Table:
        return tabulate(self.custom, self.name)

    def _tail_index(self, parameters: Parameters) -> float:
        shapes = self._shapes(parameters)
        if self.name in _GENERALISED_PARETO:
            c = np.max(_GENERALISED_PARETO[self.name](*shapes)[2])
            return float(1 / c) if c > 0 else math.inf
        if self.custom is not None:
            return _power_of_tail(self.custom)
        return min(_named_power(self.name, row) for row in self._distinct(grid(None, *shapes))[0])


def adopted(role: str, law: Any) -> Law:
    """Return our law for one of SciPy's."""
    if isinstance(law, type(stats.multivariate_normal())):
        return IsotropicStable(2.0, loc=law.mean, shape=law.cov / 2)
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs:
            raise TypeError(f"{role} must be frozen with its parameters, as in {law.name}({law.shapes})")
        law = law()
    if not (hasattr(law, "support") and (hasattr(law, "ppf") or hasattr(law, "icdf"))):
        raise TypeError(
            f"{role} must be a law of fastlevy, a frozen SciPy distribution of single numbers such as "
            f"scipy.stats.pareto(1.5), or a number; got {check.brief(law)}"
        )
    family: Any = getattr(law, "dist", None)
    original: Any = getattr(stats, str(getattr(family, "name", "")), None)
    if family is not None and type(family) is type(original):
        values = dict(zip(_names_of(family), law.args, strict=False)) | law.kwds
        if family.name == "levy_stable":
            return Stable(**values, parameterization=family.parameterization)
        if max(map(np.ndim, values.values()), default=0) == np.ndim(law.support()[0]):  # no shape is a vector
            return SciPyLaw(_ON_THE_LINE.get(family.name, family.name), values)
    return SciPyLaw(f"<{type(law if family is None else family).__name__}>", {}, law)


def _names_of(family: Any) -> list[str]:
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", "scale"] if isinstance(family, stats.rv_continuous) else [*shapes, "loc"]


def _checked(name: str, value: Any) -> Any:
    """Allow an infinite shape, such as a bound of `truncnorm`."""
    if name not in ("loc", "scale") and isinstance(value, float) and math.isinf(value):
        return float(value)
    return check.real_or_array(name, value)


@functools.lru_cache(maxsize=2 * MOST_TABLES)
def _table(name: str, shapes: tuple[float, ...]) -> Table:
    law = SciPyLaw(name, dict(zip(_names_of(getattr(stats, name)), shapes, strict=False)))
    return tabulate(law._frozen, repr(law))


@functools.lru_cache(maxsize=2 * MOST_TABLES)
def _named_power(name: str, shapes: tuple[float, ...]) -> float:
    return _power_of_tail(getattr(stats, name)(*shapes))


def _power_of_tail(law: Any) -> float:
    """Return the tail index of a density that far out falls as a steady power."""
    far, least = np.array([1e12, 1e15, 1e18]), math.inf
    log_density = getattr(law, "logpdf", None) or law.logpmf
    for end in filter(math.isinf, law.support()):
        with (
            warnings.catch_warnings(action="ignore"),
            np.errstate(all="ignore"),
            contextlib.suppress(OverflowError),
        ):
            nearer, farther = -np.diff(log_density(np.copysign(far, end))) / np.diff(np.log(far)) - 1
            if 0 < farther < 1.05 * nearer < math.inf:
                least = min(least, round(float(farther), 6))
    return least


@callee
def _pareto(recipe: Any, u: Any, w: Any, out: Any) -> None:
    shift, factor, c = recipe[1], recipe[3], recipe[4]
    interleave(4)
    for i in range(out.size):
        u[i] = -log(u[i])
    interleave(4)
    for i in range(out.size):
        out[i] = shift + factor * u[i] * exprel(c * u[i])
