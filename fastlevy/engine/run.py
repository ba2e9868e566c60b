"""A run: everything that decides the numbers of an ensemble."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy._checks import Floats
from fastlevy._kernel.maths.philox import STREAM_VERSION
from fastlevy._kernel.maths.seeds import key_from
from fastlevy._model import Parameters, grid
from fastlevy._value import Value, remember
from fastlevy.engine.regions import Region
from fastlevy.engine.sweeps import Design
from fastlevy.engine.tasks.increments import GivenIncrements
from fastlevy.engine.tasks.observing import Observable
from fastlevy.engine.tasks.tile import Clock
from fastlevy.engine.timetable import Timetable, leeway
from fastlevy.processes.process import Process

T = TypeVar("T")

_MOST_REMEMBERED = 16  # results for one process
_MOST_CORNERS = 8  # parameters whose ends are combined in every way


# The fields of a run that most runs leave out, by their names in a file.
EXTRAS = {
    "times": "timetable",
    "after": "origin",
    "increments": "increments",
    "observe": "observable",
    "substeps": "substeps",
}


@dataclass(frozen=True, eq=False)
class Origin(Value):
    """Where an earlier run ended. A sweep goes through the states again at each point of its grid."""

    states: Floats
    first_step: int = 0  # of this run, in the Philox counter
    grid: tuple[int, float, float] | None = None  # a step of the earlier run, its time, and the step size
    streams: tuple[int, int] | None = None  # the first and their count, if its paths shared their noise
    hidden: Floats | None = None  # what they carried beside their states, if this run goes on with it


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
    substeps: int | None = None  # under a random clock, a step of the model lasts at most h^γ over this
    t_start: float = 0.0
    timetable: Timetable | None = None  # `save_every` is then the most steps between two saved times
    origin: Origin | None = None
    increments: GivenIncrements | None = None
    observable: Observable | None = None
    threshold: float = math.inf  # the size of jump that stops a path
    region: Region | None = None  # which a path stops on leaving
    tolerance: float = math.inf  # with which the region is watched between the steps; inf for not at all
    # For the pilot runs that measure the error of a step:
    n_summed: int = 1  # the steps of a finer run, whose noise together is that of one step of this
    is_reference: bool = False  # whether this is that finer run, which follows a stiff drift more closely too
    # What is asked and known of that error:
    aim: float | None = field(
        default=None, compare=False
    )  # for which to choose the step; None if it is given
    second_scheme: str | None = field(default=None, compare=False)  # to take if the first misses the aim
    is_inherited: bool = field(default=False, compare=False)  # from an earlier run of the same model
    is_measured: bool = field(default=False, compare=False)
    caveat: str = field(default="", compare=False)  # a warning to give once steps have been taken

    @property
    def duration(self) -> float:
        """The time from the start to the end."""
        return self.t_end - self.t_start

    @property
    def _held_grid(self) -> tuple[int, float, float] | None:
        """The earlier run's grid, if this one only differs from it by rounding."""
        held = None if self.timetable or not self.origin else self.origin.grid
        is_same = held and abs(held[2] * self.n_steps - self.duration) <= leeway(self.t_start, self.t_end)
        return held if is_same else None

    @property
    def step_size(self) -> float:
        """The length h of a step, or of the longest."""
        if self.timetable:
            return float(self.timetable.step_sizes.max())
        return held[2] if (held := self._held_grid) else self.duration / self.n_steps

    @property
    def shortest_step(self) -> float:
        """The length of the shortest step."""
        return float(self.timetable.step_sizes.min()) if self.timetable else self.step_size

    @property
    def clock(self) -> Clock:
        """Where its steps stand."""
        first_step = self.origin.first_step if self.origin else 0
        step, time, _ = self._held_grid or (first_step, self.t_start, None)
        return Clock(first_step, step, time)

    @property
    def n_saved(self) -> int:
        """The number of saved times, the start included."""
        return self.timetable.times.size if self.timetable else self.n_steps // self.save_every + 1

    @property
    def value_shape(self) -> tuple[int, ...]:
        """The shape of what is saved at one time."""
        return self.observable.shape if self.observable else self.state_shape

    @functools.cached_property
    def state_shape(self) -> tuple[int, ...]:
        """The shape of X at one time: () or (d,)."""
        dim = self.process._dim()
        return () if dim is None else (dim,)

    @functools.cached_property
    def n_hidden(self) -> int:
        """How many values a path carries beside its state: the memory of a noise, a walk or a clock."""
        return 0 if self.increments else self.process._n_hidden()

    @property
    def hidden(self) -> Floats | None:
        """The hidden values that it takes over from an earlier run, if any."""
        return self.origin.hidden if self.origin else None

    @property
    def carried_shape(self) -> tuple[int, ...]:
        """The shape of all that a path carries from one saved time to the next."""
        return (math.prod(self.state_shape) + self.n_hidden,) if self.n_hidden else self.state_shape

    @property
    def is_continuous(self) -> bool:
        """Whether the region is watched between the steps too."""
        return self.tolerance < math.inf

    @functools.cached_property
    def varies(self) -> bool:
        """Whether any parameter is given path by path."""
        return bool(self.design or self.per_path or self.process._starts_by_path())

    def marked(self, name: str) -> Any:
        """Return one of the `EXTRAS` as a result or a file holds it: without code, or the values of noise."""
        value = getattr(self, name)
        return value.marked() if isinstance(value, GivenIncrements | Observable) else value

    def remembered(self, key: Any, work: Callable[[], T]) -> T:
        """Return `work()`, which only `key` and the run decide, and not its seed.

        A loop of short runs of one process would otherwise spend most of its time on such work.
        """
        if self.varies or self.timetable or self.origin or self.increments:
            return work()
        memo, key = self.process._memo, (key, _settings(self))
        found = memo.get(key)
        if found is None:
            remember(memo, key, found := work(), _MOST_REMEMBERED)
        return found

    def times(self, columns: Any) -> Floats:
        """Return the saved times of a range or an array of columns."""
        at = np.arange(columns.start, columns.stop) if isinstance(columns, range) else columns
        return self.timetable.times[at] if self.timetable else self.time_after(at * self.save_every)

    def time_after(self, steps: ArrayLike) -> Floats:
        """Return the times after counts of steps, each a saved one or NaN; the last is `t_end` exactly."""
        if self.timetable:
            return np.interp(np.asarray(steps), self.timetable.steps, self.timetable.times)
        share = np.divide(steps, self.n_steps)
        return np.where(share == 1, self.t_end, self.t_start + share * self.duration)

    def starts(self, rows: range) -> Floats:
        """Return the states in which some rows start."""
        if self.origin:
            return self.origin.states[np.arange(rows.start, rows.stop) % len(self.origin.states)]
        x, x0 = np.empty((len(rows), *self.state_shape)), self.process.x0
        if self.varies:
            x0 = self.parameters(rows)["x0"]
            x0 = getattr(x0, "T", x0) if x.ndim == 1 else grid(None, x0)[0].T
        x[...] = x0
        return x

    def carried(self, rows: range) -> Floats:
        """Return all that some rows carry at the start. Hidden values that are 0 have yet to be drawn."""
        if not self.n_hidden:
            return self.starts(rows)
        x = np.zeros((len(rows), *self.carried_shape))
        x[:, : -self.n_hidden] = self.starts(rows).reshape(len(rows), -1)
        if (hidden := self.hidden) is not None:
            x[:, -self.n_hidden :] = hidden[np.arange(rows.start, rows.stop) % len(hidden)]
        return x

    @property
    def shared_streams(self) -> tuple[int, int] | None:
        """The first stream and their count, if the rows go through the same ones again and again."""
        if self.design:
            return self.design.shared_streams(self.first_path)
        return self.origin.streams if self.origin else None

    def streams(self, rows: range) -> NDArray[np.int64]:
        """Return the Philox stream of each row."""
        if shared := self.shared_streams:
            return shared[0] + np.arange(rows.start, rows.stop) % shared[1]
        return np.arange(self.first_path + rows.start, self.first_path + rows.stop)

    def varying(self, rows: range) -> dict[str, Floats]:
        """Return the parameters that differ from path to path, by row and then by any component."""
        if not self.varies:
            return {}
        given = ({"x0": self.process.x0} if self.process._starts_by_path() else {}) | dict(self.per_path)
        values = {name: array[rows.start : rows.stop] for name, array in given.items()}
        if self.design is not None:
            indices = np.arange(rows.start, rows.stop)
            values |= self.design.values(self.process, key_from(self.seed), self.first_path, indices)
        return values

    def parameters(self, rows: range) -> Parameters:
        """Return every parameter for some rows: a number where they all agree."""
        return self.parameters_with(self.varying(rows))

    @functools.cached_property
    def extremes(self) -> Parameters:
        """The parameters of paths that stand at the ends of their ranges, in every combination."""
        axes: dict[str, Any] = (self.design.axes if self.design else {}) | dict(self.per_path)
        if not axes:
            return self.parameters_with({})
        ends = [np.array([np.min(values, axis=0), np.max(values, axis=0)]) for values in axes.values()]
        corners = np.array(list(itertools.product((0, 1), repeat=min(len(axes), _MOST_CORNERS))))
        return self.parameters_with(
            {name: ends[k][corners[:, k % _MOST_CORNERS]] for k, name in enumerate(axes)}
        )

    def starting_from(self, points: Floats) -> Self:
        """Return the run of one path from each of some points, with the first path's other parameters."""
        own = {name: values for name, values in self.varying(range(1)).items() if not name.startswith("x0")}
        own = {name: np.repeat(values, len(points), axis=0) for name, values in own.items()}
        own["x0"] = points.reshape(len(points), *self.state_shape)
        changes: Any = dict.fromkeys(["design", *EXTRAS.values()])
        return replace(self, n_paths=len(points), per_path=own, first_path=0, **changes)

    def evenly(self, duration: float, n_steps: int, save_every: int = 1) -> Self:
        """Return the run on an even grid from the same start."""
        return replace(
            self, timetable=None, t_end=self.t_start + duration, n_steps=n_steps, save_every=save_every
        )

    def parameters_with(self, varying: Mapping[str, Floats]) -> Parameters:
        """Return every parameter, given the values by path of those that vary."""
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


_settings = operator.attrgetter(
    *{f.name for f in fields(Run)} - {"process", "seed", "per_path", "observable"}
)
