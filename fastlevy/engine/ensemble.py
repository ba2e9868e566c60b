"""An ensemble of paths, and summaries of it that exist under heavy tails."""

import functools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

import fastlevy
from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._ranges import as_slice, pieces
from fastlevy._value import Value
from fastlevy.engine.run import Run, time_after
from fastlevy.processes.process import Process

AXES = ("path", "time", "component")
NOISE_AXIS = "noise_component"  # for a noise that has not the state's number of components
WORKING_VALUES = 1 << 23  # held at once by a summary: 64 MB


@dataclass(frozen=True, eq=False)
class Ensemble(Value):
    """Sample paths on a common grid of times, with all it takes to make them again.

    It has the length and the indexing of `paths`, and `numpy.asarray` gives those.

    Attributes
    ----------
    paths : ndarray, shape (n_paths, n_saved) or (n_paths, n_saved, d)
        Column 0 is `x0`. In an opened file it is read as you index it.
    process, seed, scheme, t_end, n_steps, save_every, first_path, cutoff
        The arguments of the run, with `rng=None` and `scheme=None` settled.
    parameters : mapping of str to ndarray
        Each parameter that differs from path to path, as in a sweep.

    Examples
    --------
    >>> ensemble = fl.simulate(fl.LevyMotion(fl.Stable(1.5)), n_paths=100, n_steps=8, rng=1)
    >>> ensemble[:3].shape, ensemble.quantiles([0.25, 0.75]).shape
    ((3, 9), (2, 9))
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
    # What made the paths, for `save`; None in an ensemble that was put together by hand.
    _n_paths: int | None = field(default=None, compare=False, kw_only=True)
    _stream_version: int | None = field(default=None, compare=False, kw_only=True)

    @classmethod
    def _of(cls, run: Run, paths: Any, parameters: Mapping[str, Floats]) -> Self:
        settings = run.t_end, run.n_steps, run.save_every, run.first_path, run.cutoff
        origin = {"_n_paths": run.n_paths, "_stream_version": run.stream_version}
        return cls(paths, run.process, run.seed, run.scheme, *settings, parameters, **origin)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take a pickle that does not name its stream as one of fastlevy 1.0."""
        vars(self).update({"_n_paths": len(state["paths"]), "_stream_version": 1} | state)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `paths`."""
        return np.shape(self.paths)

    @property
    def ndim(self) -> int:
        """The number of axes of `paths`."""
        return len(self.shape)

    def __len__(self) -> int:
        return len(self.paths)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, key: Any) -> Any:
        return self.paths[key]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return iter(self.paths)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        # NumPy 1 neither passes `copy` nor takes None for it.
        return np.asarray(self.paths, dtype) if copy is None else np.array(self.paths, dtype, copy=copy)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the paths as they are now to the file that `generate` would make, and return its path.

        Nothing is simulated, and the file appears only once it is whole. The values may have been
        changed, but not their shape. Resuming such a file first checks that they are the run's.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Replace an existing file.
        """
        # Storage builds on the engine, so it is reached through the package's lazy names.
        return fastlevy.StoredEnsemble._save(self, path, overwrite)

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
        time's values of one component need more. A time at which some path is NaN gives NaN.
        """
        levels = check.probabilities("q", q)
        n_paths = len(self.paths)
        strips = self._strips(max(WORKING_VALUES // n_paths, 1))
        parts = [column_quantiles(strip.reshape(n_paths, -1), levels) for strip in strips]
        return np.concatenate(parts, axis=-1).reshape(levels.shape + self.paths.shape[1:])

    def _strips(self, width: int) -> Iterator[NDArray[Any]]:
        """Yield up to `width` values of every path at a time, in order."""
        return (self.paths[key] for key in strip_keys(self.paths.shape, width))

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
        """Return an `xarray.Dataset` of `paths` over (path, time) and any component, and their parameters.

        From a file, the paths are read only as they are used.
        """
        xarray = check.optional("xarray", "xarray")
        numbers = np.arange(self.first_path, self.first_path + len(self.paths))
        labels: dict[str, Any] = dict(zip(AXES[2:], map(np.arange, self.shape[2:]), strict=False))
        for name, values in self.parameters.items():
            axes = parameter_axes(values.shape, self.shape[2:])
            labels[name] = axes, values
            labels.update(zip(axes[1:], map(np.arange, values.shape[1:]), strict=True))
        return xarray.Dataset(
            {"paths": xarray.Variable(AXES[: self.paths.ndim], self._xarray_data())},
            coords={"path": numbers, "time": self.times, **labels},
            attrs={"process": repr(self.process), "scheme": self.scheme, "seed": str(self.seed)},
        )

    def _xarray_data(self) -> Any:
        return self.paths


def parameter_axes(shape: Sequence[int], state_shape: tuple[int, ...]) -> tuple[str, ...]:
    """Name the axes of a parameter's values by path."""
    return (AXES[0], AXES[-1] if tuple(shape[1:]) == state_shape else NOISE_AXIS)[: len(shape)]


def strip_keys(shape: tuple[int, ...], width: int) -> list[tuple[slice, ...]]:
    """Cut every path into parts of up to `width` values: some times, or some components at one time."""
    d = math.prod(shape[2:])
    parts = [(as_slice(part),) for part in pieces(range(d), width)] if width < d else [()]
    times = map(as_slice, pieces(range(shape[1]), max(width // d, 1)))
    return [(slice(None), columns, *part) for columns in times for part in parts]


def column_quantiles(values: NDArray[Any], levels: Floats) -> Floats:
    """Return `numpy.quantile` along axis 0, but right next to an infinite value too."""
    ordered = np.array(values.T, dtype=float, order="C")
    ordered.sort()  # NumPy's vectorised sort beats its selection of several ranks
    rank = levels * (len(values) - 1)
    below, above = ordered[:, np.floor(rank).astype(int)], ordered[:, np.ceil(rank).astype(int)]
    with np.errstate(invalid="ignore"):
        mixed = np.where(below == above, below, below * (1 - rank % 1) + above * (rank % 1))
    return np.where(np.isnan(ordered[:, -1]), np.nan, np.moveaxis(mixed, 0, -1))
