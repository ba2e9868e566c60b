"""A run: everything that decides the numbers of an ensemble."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy._checks import Floats
from fastlevy._kernel.philox import STREAM_VERSION
from fastlevy._kernel.seeds import key_from
from fastlevy._model import Parameters, grid
from fastlevy.engine.regions import Region
from fastlevy.engine.sweeps import Design
from fastlevy.processes.process import Process

T = TypeVar("T")

_MOST_REMEMBERED = 16  # results for one process
_MOST_CORNERS = 8  # parameters whose ends are combined in every way


def time_after(steps: ArrayLike, t_end: float, n_steps: int) -> Floats:
    """Return the time after a count of steps; the last is `t_end` exactly."""
    return np.divide(steps, n_steps) * t_end


@dataclass(frozen=True)
class Run:
    """The arguments of a simulation. Row r of its ensemble is path `first_path` + r."""

    process: Process
    t_end: float
    n_steps: int
    n_paths: int
    seed: int
    scheme: str
    save_every: int = 1
    first_path: int = 0
    dtype: str = "float64"
    cutoff: float | None = None
    design: Design | None = None
    per_path: Mapping[str, Floats] = field(default_factory=dict)
    stream_version: int = STREAM_VERSION
    threshold: float = math.inf  # the size of jump that stops a path
    region: Region | None = None  # which a path stops on leaving
    tolerance: float = math.inf  # with which the region is watched between the steps; inf for not at all

    @property
    def step_size(self) -> float:
        """The length h of a step."""
        return self.t_end / self.n_steps

    @property
    def n_saved(self) -> int:
        """The number of saved times, time 0 included."""
        return self.n_steps // self.save_every + 1

    @functools.cached_property
    def state_shape(self) -> tuple[int, ...]:
        """The shape of X at one time: () or (d,)."""
        dim = self.process._dim()
        return () if dim is None else (dim,)

    @property
    def is_continuous(self) -> bool:
        """Whether the region is watched between the steps too."""
        return self.tolerance < math.inf

    @property
    def varies(self) -> bool:
        """Whether any parameter is given path by path."""
        return bool(self.design or self.per_path or self.process._starts_by_path())

    def remembered(self, key: Any, work: Callable[[], T]) -> T:
        """Return `work()`, which only `key` and the run decide, and not its seed.

        A loop of short runs of one process would otherwise spend most of its time on such work.
        """
        if self.varies:
            return work()
        memo, key = self.process._memo, (key, _settings(self))
        found = memo.get(key)
        if found is None:
            if len(memo) >= _MOST_REMEMBERED:
                memo.clear()
            found = memo[key] = work()
        return found

    def times(self, columns: range) -> Floats:
        """Return the saved times of some columns."""
        return time_after(np.arange(columns.start, columns.stop) * self.save_every, self.t_end, self.n_steps)

    def streams(self, rows: range) -> NDArray[np.int64]:
        """Return the Philox stream of each row."""
        if self.design is None:
            return np.arange(self.first_path + rows.start, self.first_path + rows.stop)
        return self.design.streams(self.first_path, np.arange(rows.start, rows.stop))

    def varying(self, rows: range) -> dict[str, Floats]:
        """Return the parameters that differ from path to path, by row and then by any component."""
        given = ({"x0": self.process.x0} if self.process._starts_by_path() else {}) | dict(self.per_path)
        values = {name: array[rows.start : rows.stop] for name, array in given.items()}
        if self.design is not None:
            indices = np.arange(rows.start, rows.stop)
            values |= self.design.values(self.process, key_from(self.seed), self.first_path, indices)
        return values

    def parameters(self, rows: range) -> Parameters:
        """Return every parameter for some rows: a number where they all agree."""
        return self._with(self.varying(rows))

    def extreme_parameters(self) -> Parameters:
        """Return the parameters of paths that stand at the ends of their ranges, in every combination."""
        axes: dict[str, Any] = (self.design.axes if self.design else {}) | dict(self.per_path)
        if not axes:
            return self._with({})
        ends = [np.array([np.min(values, axis=0), np.max(values, axis=0)]) for values in axes.values()]
        corners = np.array(list(itertools.product((0, 1), repeat=min(len(axes), _MOST_CORNERS))))
        return self._with({name: ends[k][corners[:, k % _MOST_CORNERS]] for k, name in enumerate(axes)})

    def _with(self, varying: Mapping[str, Floats]) -> Parameters:
        values = self.process._parameters() | (self.region.parameters() if self.region else {})
        if self.process._starts_by_path():
            values["x0"] = 0.0
        for name, array in sorted(varying.items(), key=lambda item: len(item[0])):  # a whole before its parts
            stem, component = self.process._component_of(name)
            value = array.T if (array != array[0]).any() else array[0] if array.ndim == 1 else array[:1].T
            if component is not None:
                whole, own = grid(self.process._lengths()[stem], values[stem], value)
                whole[component] = own[component]
                value = whole
            values[stem] = value
        return values


_settings = operator.attrgetter(*{each.name for each in fields(Run)} - {"process", "seed", "per_path"})
