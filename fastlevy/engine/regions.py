"""The region that a path is to leave: a box, or any shape given by its distance to the edge."""

import contextlib
import functools
import math
import operator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import interleave, select, stack_array
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.elementary import lesser
from fastlevy._kernel.maths.states import each, highest, loader
from fastlevy._model import Parameters, column
from fastlevy.engine.rays import ray_points
from fastlevy.engine.tasks.arguments import argument_reader
from fastlevy.engine.tasks.tile import Plan, Tile, named_kernel, time_at
from fastlevy.functions.coefficients import adapted, as_kinds, compile_together, kinds_of, result_shapes
from fastlevy.functions.compiling import checked_function
from fastlevy.functions.identity import fingerprint
from fastlevy.laws.noise import LANES, VECTOR_NOISE
from fastlevy.processes.box import checked_side
from fastlevy.processes.process import Function, Process, Sizes

SIDES = {"lower": -math.inf, "upper": math.inf}


@dataclass(frozen=True)
class Gauge:
    """A region in compiled form.

    `room(x, t, limits)` is the distance to the edge, as one number or by component. The state is
    outside if any is 0 or less.
    """

    name: str | None  # as for `Dynamics`
    kinds: str
    room: Function


@dataclass(frozen=True, eq=False)
class Region:
    """Either the two sides of a box, each infinite where it is open, or a user's `distance`."""

    lower: Any = -math.inf
    upper: Any = math.inf
    distance: Function | None = None
    narrowing: float = 1.0  # from its measure of the room to a safe length along one component
    slack: float = 0.0  # relative; so near a side counts as on it, since ten steps of 0.1 fall short of 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Region) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @functools.cached_property
    def _key(self) -> tuple[Any, ...]:
        return (
            np.asarray(self.lower).tobytes(),
            np.asarray(self.upper).tobytes(),
            self.distance,
            self.narrowing,
            self.slack,
        )

    @classmethod
    def of(cls, process: Process, lower: Any, upper: Any, distance: Any, by_path: set[str]) -> "Region":
        """Check the arguments of `first_passage`; `by_path` names what `per_path` gives."""
        sides = [
            _checked_side(name, value, process._dim())
            for name, value in zip(SIDES, (lower, upper), strict=True)
        ]
        has_sides = any(np.isfinite(side).any() for side in sides) or bool(by_path & SIDES.keys())
        if distance is not None:
            if has_sides:
                raise ValueError(
                    "give either lower and upper, or distance; a distance can take the least of several"
                )
            checked_function("distance", distance, len(process._user_arguments({})))
            _compiled(process, distance)
            return cls(distance=distance)
        if not has_sides:
            raise ValueError("first_passage needs a finite barrier: give lower, upper or both, or a distance")
        if np.greater_equal(*sides).any():
            raise ValueError(f"lower must be below upper, got lower={lower} and upper={upper}")
        return cls(*sides)

    def seen_from(self, process: Process, x: Floats, t: float) -> "Region":
        """Return a region that has a `distance`, with the narrowing that suits a start."""
        assert self.distance
        # A distance holds in every direction at once, and a step's length grows with the dimension.
        narrowing = min(math.sqrt(3 / (process._dim() or 1)), 1)
        return Region(distance=self.distance, narrowing=narrowing / _steepest(process, self.distance, x, t))

    def parameters(self) -> Parameters:
        """Return what can differ from path to path."""
        return {} if self.distance else {"lower": column(self.lower), "upper": column(self.upper)}

    def limits(self, process: Process, parameters: Parameters) -> tuple[Any, ...]:
        """Return the last argument of `Gauge.room`. An open side is NaN, which not even infinity reaches."""
        if self.distance:
            return process._user_arguments(parameters)
        sides = [np.where(np.isinf(parameters[name]), np.nan, parameters[name]) for name in SIDES]
        if not self.slack:
            return tuple(sides)
        return tuple(
            side + way * self.slack * (abs(side) + abs(parameters["x0"]))
            for side, way in zip(sides, (1, -1), strict=True)
        )

    def gauge(self, process: Process, form: Sizes) -> Gauge:
        """Compile the region."""
        if self.distance is None:
            return _BOX
        compiled, kinds = _compiled(process, self.distance)
        return Gauge(None, kinds, _defined(adapted(compiled, form.state, (), 0)))


def _compiled(process: Process, distance: Function) -> tuple[Any, str]:
    """Return a distance compiled, and the kinds of its arguments."""
    args, is_vector = process._user_arguments({}), process._dim() is not None
    functions, kinds = compile_together((("distance", fingerprint(distance)),), kinds_of(args), is_vector)
    if is_vector and (shape := result_shapes(functions, process._first_state(), args, kinds)[0]["distance"]):
        raise ValueError(f"the distance must be one number, but has the shape {shape}; take the least")
    if functions["distance"].nopython_signatures[-1].return_type == numba.boolean:
        raise TypeError("the distance must be a length, such as 1 - abs(x), and not True or False")
    return functions["distance"], kinds


def _steepest(process: Process, distance: Function, x: Floats, t: float) -> float:
    """Return how many times a true distance `distance` can be, as r² − x² is near the edge.

    It is measured on rays from the start, and rounded up to a power of two.
    """
    (compiled, kinds), slope = _compiled(process, distance), 1.0
    args = as_kinds(process._user_arguments({}), kinds)
    for ray in ray_points(x):
        points, values = ray if process._dim() else ray[:, 0], []
        with contextlib.suppress(ValueError, IndexError):  # the user's own refusals, far from any path
            for point in points:
                values.append(compiled(point.copy(), t, *args))
                if not values[-1] > 0:
                    break
        if len(values) > 1 and values[-1] <= 0:
            slope = max(
                slope,
                (values[-2] - values[-1]) / np.abs(points[len(values) - 1] - points[len(values) - 2]).max(),
            )
    return 2.0 ** math.ceil(math.log2(min(slope, 1e300)) - 0.1)


def _checked_side(name: str, value: Any, dim: int | None) -> Any:
    side = checked_side(name, value, SIDES[name])
    if np.shape(side) not in ((), (dim,)):
        wanted = (
            f"a number, unless the noise is a vector, {VECTOR_NOISE}"
            if dim is None
            else f"a number or {dim} numbers"
        )
        raise ValueError(
            f"{name} must be {wanted}; got {len(side):,} values. For a barrier on each path write "
            f"per_path={{{name!r}: values}}"
        )
    return side


@inline
def _gap(x: float, lower: float, upper: float) -> float:
    return lesser(x - lower, lesser(upper - x, math.inf))


@inline
def _gaps(x: Any, t: float, limits: Any) -> Any:
    return each(_gap, x, *limits)


_BOX = Gauge("box", "vv", _gaps)


@functools.lru_cache(maxsize=256)
def _defined(distance: Function) -> Function:
    """Take a finite state whose distance is NaN, as that of √(1 − x²) is, to be outside."""

    @inline
    def room(x: Any, t: float, limits: Any) -> float:
        value = distance(x, t, limits)
        return select(math.isnan(value) & (highest(abs, x) < math.inf), 0.0, value)

    return room


@inline
def is_outside(room: Any) -> bool:
    """Return whether the result of `Gauge.room` means that the state has left."""
    return highest(operator.neg, room) >= 0


def scan_kernel(gauge: Gauge, form: Sizes) -> Any:
    """Return the kernel that `watching.SCAN_SIGNATURE` describes."""
    read, state, room = argument_reader(gauge.kinds, form), loader(form.state), gauge.room

    def scan(
        plan: Plan, tile: Tile, width: int, values: Any, pitch: int, first_step: int, rows: Any, exits: Any
    ) -> None:
        d, (start, stop, pace) = plan.sizes.state, rows
        found = stack_array(LANES, np.float64)  # LLVM knows that this overlaps nothing
        for lane in range(LANES):
            found[lane] = -1.0
        for k in range((stop - start + pace - 1) // pace):
            row = start + k * pace
            t, number = time_at(plan, first_step + row + 1), float(row)
            interleave(4)
            for lane in range(width):
                x = state(values, row * d * pitch + lane, pitch, d)
                is_first = (found[lane] < 0) & is_outside(room(x, t, read(tile.limits, lane, plan)))
                found[lane] = select(is_first, number, found[lane])
        for lane in range(width):
            exits[lane] = found[lane]

    return named_kernel(scan, gauge.name and f"scan_{gauge.name}", form)
