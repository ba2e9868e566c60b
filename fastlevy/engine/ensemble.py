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
from fastlevy.engine.moments import warn_if_unsettled
from fastlevy.engine.run import EXTRAS, Run
from fastlevy.processes.process import Process

AXES = ("path", "time", "component")
NOISE_AXIS = "noise_component"  # for a noise that has not the state's number of components
STATE_AXIS = "state_component"  # where the components of the paths are an observable's
WORKING_VALUES = 1 << 23  # held at once by a summary: 64 MB


@dataclass(frozen=True, eq=False)
class Ensemble(Value):
    """Sample paths on a common grid of times, with all it takes to make them again.

    It has the length and the indexing of `paths`, and `numpy.asarray` gives those.

    Attributes
    ----------
    paths : ndarray, shape (n_paths, n_saved) or (n_paths, n_saved, d)
        Column 0 is the start. With `observe`, they hold its values. In an opened file they are read as
        you index them.
    process, seed, scheme, t_start, t_end, n_steps, save_every, first_path, cutoff
        The arguments of the run, with `rng=None` and `scheme=None` settled. With `times`, `save_every`
        is the most steps between two of them.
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
    t_start: float = 0.0
    _extras: Any = field(default=None, kw_only=True)  # the run's `EXTRAS` by field, without code or noise
    # What made the paths, for `save`; None in an ensemble that was put together by hand.
    _n_paths: int | None = field(default=None, compare=False, kw_only=True)
    _stream_version: int | None = field(default=None, compare=False, kw_only=True)
    # For `after`:
    _streams: tuple[int, int] | None = field(default=None, compare=False, kw_only=True)
    _last: Any = field(default=None, compare=False, kw_only=True)  # what they carried, if `paths` lacks it

    @classmethod
    def _of(cls, run: Run, paths: Any, parameters: Mapping[str, Floats], last: Any = None) -> Self:
        settings = run.t_end, run.n_steps, run.save_every, run.first_path, run.cutoff
        extras = {name: run.marked(name) for name in EXTRAS.values() if getattr(run, name)}
        private: Any = {"_n_paths": run.n_paths, "_stream_version": run.stream_version, "_last": last}
        private |= {"_extras": extras or None, "_streams": run.shared_streams}
        return cls(paths, run.process, run.seed, run.scheme, *settings, parameters, run.t_start, **private)

    def _as_run(self) -> Run:
        """Return what it says of its run, unchecked."""
        names = (
            "process",
            "t_start",
            "t_end",
            "n_steps",
            "seed",
            "scheme",
            "save_every",
            "first_path",
            "cutoff",
        )
        fields = {name: getattr(self, name) for name in names} | (self._extras or {})
        return Run(
            n_paths=len(self), per_path=self.parameters, stream_version=self._stream_version or 1, **fields
        )

    @property
    def _is_observed(self) -> bool:
        return "observable" in (self._extras or ())

    def _last_states(self) -> Floats:
        """Return the states at `t_end` as they are now, with all their digits where those are known."""
        run, exact = self._as_run(), self._exact_states()
        if self.shape[1:] != (run.n_saved, *run.value_shape) or len(self) != (self._n_paths or len(self)):
            raise ValueError(
                f"the paths of after have the shape {self.shape}, which is not that of their run; to go on "
                "from a part, give the process those states as x0, and pass t_start"
            )
        if run.n_hidden and exact is not None:
            exact = exact[:, : -run.n_hidden].reshape(-1, *run.state_shape)
        if self._is_observed:
            return exact
        stored = np.ma.filled(self.paths[:, -1], np.nan)
        if exact is None and stored.dtype == np.float32:
            check.warn(
                "after holds its last states in float32 only, so the run goes on from rounded values, and "
                "has not the bits of an unbroken one"
            )
        with np.errstate(over="ignore"):
            return (
                np.where(exact.astype(stored.dtype) == stored, exact, stored) if exact is not None else stored
            )

    def _last_hidden(self) -> Floats:
        """Return what the paths carried at `t_end` beside their states."""
        if (exact := self._exact_states()) is None or np.isnan(exact).all():
            raise ValueError(
                "after does not hold the memory that this process needs to go on; for a fresh start, give "
                "the process its last states as x0, and pass t_start"
            )
        return exact[:, -self._as_run().n_hidden :]

    def _exact_states(self) -> Any:
        return self._last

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

        Paths that were sliced, or whose type is not float64 or float32, are refused, since the file would
        describe them wrongly. An ensemble that was opened from a file is checked and copied, as by `join`.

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
        """The saved times, from `t_start` to `t_end`."""
        return (run := self._as_run()).times(range(run.n_saved))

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

        For a vector it is by component. It warns if the moment is infinite, as from the order alpha on
        unless walls or a steep drift confine the paths, or if a few paths carry so much of the sum that
        the average is probably a fifth too low.
        """
        order = check.positive("order", order)
        n_paths, n_saved, *state = self.paths.shape
        total, n_states = np.zeros(self.paths.shape[1:]), max(WORKING_VALUES // math.prod(state), 1)
        for columns in map(as_slice, pieces(range(n_saved), n_states)):
            for rows in map(as_slice, pieces(range(n_paths), max(n_states // n_saved, 1))):
                sizes = np.abs(self.paths[rows, columns], dtype=float)
                total[columns] += np.power(sizes, order, out=sizes).sum(axis=0)
        warn_if_unsettled(self._as_run(), self.paths, order, total / n_paths)
        return total / n_paths

    def to_xarray(self) -> Any:
        """Return an `xarray.Dataset` of `paths` over (path, time) and any component, and their parameters.

        From a file, the paths are read only as they are used.
        """
        xarray = check.optional("xarray", "xarray")
        numbers = np.arange(self.first_path, self.first_path + len(self.paths))
        labels: dict[str, Any] = dict(zip(AXES[2:], map(np.arange, self.shape[2:]), strict=False))
        for name, values in self.parameters.items():
            axes = parameter_axes(name, values.shape, self.process._dim(), self._is_observed)
            labels[name] = axes, values
            labels.update(zip(axes[1:], map(np.arange, values.shape[1:]), strict=True))
        return xarray.Dataset(
            {"paths": xarray.Variable(AXES[: self.paths.ndim], self._xarray_data())},
            coords={"path": numbers, "time": self.times, **labels},
            attrs={"process": repr(self.process), "scheme": self.scheme, "seed": str(self.seed)},
        )

    def _xarray_data(self) -> Any:
        return self.paths


def parameter_axes(name: str, shape: Sequence[int], dim: int | None, is_observed: bool) -> tuple[str, ...]:
    """Name the axes of a parameter's values by path, for a state of `dim` components."""
    if name.startswith("arg"):
        return AXES[0], *(f"{name}_axis{k}" for k in range(len(shape) - 1))
    of_state = STATE_AXIS if is_observed else AXES[-1]
    return (AXES[0], of_state if tuple(shape[1:]) == (dim,) else NOISE_AXIS)[: len(shape)]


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
