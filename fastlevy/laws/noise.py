"""What the engine asks of a noise: its increments, its large jumps, and its description.

A law hands over compiled kernels by their addresses, with constants that only they read. The
engine runs up to `LANES` paths side by side, so a value by component and path stands at
`component * LANES + lane`.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np

from fastlevy._checks import Floats
from fastlevy._model import Model, Parameters

LANES = 32
VECTOR_NOISE = "such as Stable(1.5, scale=[1, 1]) or IsotropicStable(1.5, dim=2)"
NOTHING = np.zeros(0)

_INT, _KEY, _FLOATS, _INTS = numba.int64, numba.uint64, numba.float64[::1], numba.int64[::1]


class Source(NamedTuple):
    """A maker of increments. Its kernel is

        draw(source, key, purpose, streams, paths, step, n_rows, out, stride, spare, memory).

    Lane k is the path with the Philox stream `streams[k]`, and takes the recipes of `paths[k]`.
    Its increment in step `step + row` goes to `out[component * stride + row * n_lanes + k]`.
    `spare` has room for one component.

    Most sources are functions of the path and the step. One with `memory` finds there, at
    `row * LANES + k`, what it left after the step before, or zeros at first. Its `shared` is the
    length of this step, which may be changed, and the shortest of the run.
    """  # noqa: D400

    draw: int
    size: int  # components
    recipes: Any  # (component, path, constant); a single path if all share it
    shared: Any  # constants that no path has to itself


NO_SOURCE = Source(0, 0, np.zeros((0, 0, 0)), NOTHING)
SOURCE_TYPE = numba.typeof(NO_SOURCE)
DRAW_SIGNATURE = (SOURCE_TYPE, _KEY, _INT, _INTS, _INTS, _INT, _INT, _FLOATS, _INT, _FLOATS, _FLOATS)


class Increments(NamedTuple):
    """The law of ∫ e^(−rate·s) dL(s) over a step, and e^(−rate·h) by (component, path)."""

    source: Source
    decay: Floats


class Cut(NamedTuple):
    """Where to part a noise's large jumps from its small ones."""

    step_size: float
    cutoff: float | None  # None leaves it to the law, which aims at about one jump a step
    ceiling: float  # on the law's own choice
    threshold: float  # every jump above this must count as large
    tolerance: float  # the error that `recut` may cause in an exit time


class JumpSource(NamedTuple):
    """A maker of large jumps. Its kernels read and write a `table` with a column for each lane.

    The table's first rows, one for each component, hold the drift of the rest of L, and the next
    hold the variance of its small jumps. The other rows are the law's own.

        draw(source, table, key, streams, counters, gap, size, normal)

    gives each lane the wait for its next jump, that jump, and normals of unit variance for the
    small jumps until then. Its counter takes the place of the step in `uniform_pair`.

        recut(source, table, n_lanes, room, share)

    lowers the cut-off to suit a `share` of the step, and to be small beside `room`: the jump, by
    component, that would matter.
    """

    draw: int
    recut: int
    size: int
    shared: Any
    recipes: Any = NO_SOURCE.recipes  # of a `Source` that it draws from


NO_JUMPS = JumpSource(0, 0, 0, NOTHING)
JUMP_SOURCE_TYPE = numba.typeof(NO_JUMPS)
EVENT_SIGNATURE = (JUMP_SOURCE_TYPE, _FLOATS, _KEY, _INTS, _INTS, _FLOATS, _FLOATS, _FLOATS)
RECUT_SIGNATURE = (JUMP_SOURCE_TYPE, _FLOATS, _INT, _FLOATS, _FLOATS)


class Jumps(NamedTuple):
    """A noise, parted by a `Cut`."""

    source: JumpSource
    table: Floats  # (row, path); a single path if all share it
    rate: float  # of the jumps between the cut-off and the threshold, for the busiest path
    # Landings y beyond a flat edge have a distribution function that starts as y to this power: for
    # an edge below and one above, by path. It is 0 for no overshoot, and NaN if the law cannot say.
    landing: tuple[Any, Any] = (math.nan, math.nan)


class Steps(NamedTuple):
    """The times over which a run asks for noise."""

    shortest: float
    longest: float
    duration: float
    memory: Floats | None  # by (path, row), from an earlier run


class Law(Model):
    """The base class of what can be drawn: a step, a jump or a wait."""

    _kinds: ClassVar[dict[str, Any]] = {}
    _room = "fastlevy.laws.variates"
    _memory: ClassVar[int] = 0  # rows for each component, if its draws depend on each other

    def _source(self, parameters: Parameters) -> Source:
        """Return the maker of its draws."""
        raise NotImplementedError

    def _work(self, parameters: Parameters) -> float:
        """Return about how many random numbers one draw takes, at most."""
        return self._components() or 1

    def _tail_index(self, parameters: Parameters) -> float:
        """Return the least order of moment that is infinite."""
        return math.inf


class Noise(Law):
    """The base class of the laws that can drive a process, as the law of L at time 1.

    Each has the parameter "loc", which is a drift of L.
    """

    _kinds: ClassVar[dict[str, Any]] = {}
    _room = "fastlevy.laws"
    _remembered: ClassVar[tuple[str, ...]] = ()  # the parameters on which a memory depends
    _has_small_jumps: ClassVar[bool] = True  # which the jump scheme can only approximate

    def _source(self, parameters: Parameters) -> Source:
        return self._increments(parameters, 1.0).source

    def _damps(self, rate: Any) -> bool:
        """Return whether `_increments` takes this rate, by (component, path). Every law takes 0."""
        return not np.any(rate)

    def _increments(self, parameters: Parameters, duration: Any, rate: Any = 0.0) -> Increments:
        """Return the increments over `duration`, damped at `rate`.

        A law with a `_scaling` also takes a duration for each path.
        """
        raise NotImplementedError

    def _check_steps(self, parameters: Parameters, steps: Steps) -> None:
        """Refuse increments that cannot be drawn, and warn of those that may be wrong."""

    def _cost(self, parameters: Parameters, duration: Any) -> float:
        """Return the work of an increment beyond the usual, in draws."""
        return 0.0

    def _scaling(self, parameters: Parameters) -> tuple[Any, ...]:
        """Return (H, G) if L is self-similar but for a drift, and otherwise ().

        L(s·h) then has the law of s^H·L(h) − G·h·s·(s^(H−1) − 1)/(H − 1), also in the limit H = 1.
        """
        return ()

    def _jumps(self, parameters: Parameters, cut: Cut) -> Jumps:
        """Return the Lévy–Itô decomposition."""
        raise NotImplementedError

    def _roughness(self, parameters: Parameters) -> float:
        """Return the power of a short time by which L moves in that time, at most 1."""
        return 1 / min(max(self._tail_index(parameters), 1), 2)

    def _covariance(self, parameters: Parameters) -> Floats | None:
        """Return the covariance matrix, if the law is normal and all paths share it."""
        return None

    def _plain_rate(self, matrix: Floats) -> float | None:
        """Return λ if the centred law cannot tell e^(−matrix·s) from e^(−λs)."""
        return None
