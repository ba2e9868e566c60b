"""An ensemble of paths, and summaries of it that exist under heavy tails."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._ranges import as_slice, pieces
from fastlevy._value import Value
from fastlevy.engine.run import Run, time_after
from fastlevy.processes.process import Process

AXES = ("path", "time", "component")
WORKING_VALUES = 1 << 23  # held at once by a summary: 64 MB


@dataclass(frozen=True, eq=False)
class Ensemble(Value):
    """Sample paths on a common grid of times, with all it takes to make them again.

    Attributes
    ----------
    paths : ndarray, shape (n_paths, n_saved) or (n_paths, n_saved, d)
        Column 0 is `x0`. In an opened file it is read as you index it.
    process, seed, scheme, t_end, n_steps, save_every, first_path, cutoff
        The arguments of the run, with `rng=None` and `scheme=None` settled.
    parameters : mapping of str to ndarray
        Each parameter that differs from path to path, as in a sweep.
    """

    paths: Any
    process: Process
    seed: int
    scheme: str
    t_end: float
    n_steps: int
    save_every: int = 1
    first_path: int = 0
    cutoff: float | None = None
    parameters: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def _of(cls, run: Run, paths: Any, parameters: Mapping[str, Floats]) -> Self:
        settings = run.t_end, run.n_steps, run.save_every, run.first_path, run.cutoff
        return cls(paths, run.process, run.seed, run.scheme, *settings, parameters)

    @functools.cached_property
    def times(self) -> Floats:
        """The saved times, from 0 to `t_end`."""
        return time_after(np.arange(0, self.n_steps + 1, self.save_every), self.t_end, self.n_steps)

    @property
    def complete(self) -> NDArray[np.bool_]:
        """For each path, whether it is all there. Only a file of an unfinished run lacks any."""
        return np.ones(len(self.paths), bool)

    def __repr__(self) -> str:
        n_paths, n_saved, *state = self.paths.shape
        components = "".join(f" × {d:,} components" for d in state)
        varying = f", but with {', '.join(self.parameters)} by path" if self.parameters else ""
        return (
            f"{type(self).__name__}({n_paths:,} paths × {n_saved:,} times{components} to t={self.t_end:g}, "
            f"scheme={self.scheme!r}, seed={self.seed}, process={self.process!r}{varying})"
        )

    def batches(self, size: int) -> Iterator[NDArray[Any]]:
        """Yield the paths in order, `size` at a time; the last batch may be smaller."""
        spans = pieces(range(len(self.paths)), check.whole("size", size, 1))
        return (self.paths[as_slice(rows)] for rows in spans)

    def quantiles(self, q: ArrayLike) -> Floats:
        """Return quantiles across the paths at each saved time, of shape q.shape + paths.shape[1:].

        They are exact, as `numpy.quantile` defines them. Memory stays near 200 MB, unless one
        time's values need more. A time at which some path is NaN gives NaN.
        """
        levels = check.probabilities("q", q)
        n_paths, _, *state = self.paths.shape
        strips = self._strips(max(WORKING_VALUES // (n_paths * math.prod(state)), 1))
        parts = [column_quantiles(strip.reshape(n_paths, -1), levels) for strip in strips]
        return np.concatenate(parts, axis=-1).reshape(levels.shape + self.paths.shape[1:])

    def _strips(self, width: int) -> Iterator[NDArray[Any]]:
        """Yield all the paths at `width` times, in order."""
        return (self.paths[:, as_slice(columns)] for columns in pieces(range(self.paths.shape[1]), width))

    def moment(self, order: float) -> Floats:
        """Return the mean of |X|^order across the paths at each saved time, in bounded memory.

        For a vector it is by component. An order of alpha or more gets a warning: unless the drift
        confines the paths, that moment is infinite and its sample value never settles.
        """
        order = check.positive("order", order)
        run = Run(
            self.process,
            self.t_end,
            self.n_steps,
            len(self.paths),
            self.seed,
            self.scheme,
            per_path=self.parameters,
        )
        alpha = self.process.noise._tail_index(run.extreme_parameters())
        if order >= alpha:
            check.warn(
                f"the noise has no moment of order {order:g} ≥ alpha = {alpha:g}, so this average "
                "may never settle; use a lower order or quantiles"
            )
        n_paths, n_saved, *state = self.paths.shape
        total, n_states = np.zeros(self.paths.shape[1:]), max(WORKING_VALUES // math.prod(state), 1)
        for columns in map(as_slice, pieces(range(n_saved), n_states)):
            for rows in map(as_slice, pieces(range(n_paths), max(n_states // n_saved, 1))):
                sizes = np.abs(self.paths[rows, columns], dtype=float)
                total[columns] += np.power(sizes, order, out=sizes).sum(axis=0)
        return total / n_paths

    def to_xarray(self) -> Any:
        """Return an `xarray.Dataset` with `paths` over (path, time) and any component, and per-path parameters.

        From a file, the paths are read only as they are used.
        """
        xarray = check.optional("xarray", "xarray")
        numbers = np.arange(self.first_path, self.first_path + len(self.paths))
        labels: dict[str, Any] = {
            name: (("path", "component")[: v.ndim], v) for name, v in self.parameters.items()
        }
        if self.paths.ndim == len(AXES):
            labels["component"] = np.arange(self.paths.shape[-1])
        return xarray.Dataset(
            {"paths": xarray.Variable(AXES[: self.paths.ndim], self._xarray_data())},
            coords={"path": numbers, "time": self.times, **labels},
            attrs={"process": repr(self.process), "scheme": self.scheme, "seed": str(self.seed)},
        )

    def _xarray_data(self) -> Any:
        return self.paths


def column_quantiles(values: NDArray[Any], levels: Floats) -> Floats:
    """Return `numpy.quantile` along axis 0, but right next to an infinite value too."""
    ordered = np.array(values.T, dtype=float, order="C")
    ordered.sort()  # NumPy's vectorised sort beats its selection of several ranks
    rank = levels * (len(values) - 1)
    below, above = ordered[:, np.floor(rank).astype(int)], ordered[:, np.ceil(rank).astype(int)]
    with np.errstate(invalid="ignore"):
        mixed = np.where(below == above, below, below * (1 - rank % 1) + above * (rank % 1))
    return np.where(np.isnan(ordered[:, -1]), np.nan, np.moveaxis(mixed, 0, -1))
