"""Walls for an SDE."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.compiler.intrinsics import floor, fma, from_bits, select, to_bits
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.elementary import greater, lesser
from fastlevy._kernel.maths.states import each, take
from fastlevy._model import column
from fastlevy._value import Value, frozen_copy
from fastlevy.processes.process import Function

KINDS = ("mirror", "clamp", "wrap")
WALL_KINDS = "vvvv"  # of a box's arguments; see `engine.tasks.arguments`
MIRROR, _CLAMP, WRAP = map(float, range(len(KINDS)))
_BLURRED = 2.0**44  # periods; this far out, a float no longer says where in a period it lies
_LOW_BITS, _ONE = (1 << 32) - 1, 0x3FF << 52


@dataclass(frozen=True, eq=False)
class Box(Value):
    """Walls that keep a state between `lower` and `upper`, however long a jump is.

    Pass it as the `boundary` of an `SDE` or a `RandomWalk`. Each of `lower`, `upper` and `kind` is one
    value, or a list with one for each component.

    Parameters
    ----------
    lower, upper : float or array_like, optional
        The walls. None or an infinity leaves that side open.
    kind : {"mirror", "clamp", "wrap"}
        What happens to a state beyond a wall. "mirror" reflects it, as often as needed. "clamp" places it
        on the wall. "wrap" brings it in from the other side, as for an angle, and needs both walls.
    velocities : mapping of int to int, optional
        For elastic walls: with ``{0: 1}``, each bounce of component 0 off a mirror reverses component 1,
        which must have no walls itself. Otherwise a position keeps its velocity, and presses on the wall.

    Notes
    -----
    A mirror and a clamp differ only in what they do to a jump. Both push a diffusion back as it touches
    them. The drift is never evaluated beyond the walls. Noise that vanishes at a wall, as √x does at 0,
    keeps its mean there.

    The Euler and split schemes apply the walls after each step, with an error of order √h. The jump scheme
    draws how far the path went beyond a wall within the step, and pushes it back by that much (Lépingle,
    1995). That is exact at any step for Brownian motion with a constant drift beside one wall. So the jump
    scheme is the default with mirrors and clamps, except in three cases:

    - no step is given, and 1,024 steps of the split scheme are accurate enough;
    - the motion between mirrors is free, so that every scheme folds it exactly;
    - there are so many independent components that the jump scheme would cost too much.

    After a jump of more than 2⁴⁴ widths of the box, a float cannot say where the path lands. Its position
    is then drawn uniformly, as the true one is distributed.

    Examples
    --------
    >>> trapped = fl.SDE(fl.Stable(1.0), boundary=fl.Box(-1, 1, "mirror"))
    >>> float(abs(fl.simulate(trapped, scheme="euler", rng=1).paths).max()) <= 1
    True
    >>> elastic = fl.Box([-1, None], [1, None], velocities={0: 1})
    >>> ball = fl.SDE(fl.Stable(2, scale=[0, 0]), lambda x, t: (x[1], 0), x0=(0, 1), boundary=elastic)
    >>> fl.simulate(ball, t_end=1.5, n_steps=6).paths[0, -1].tolist()
    [0.5, -1.0]
    """

    lower: Any = None
    upper: Any = None
    kind: Any = "mirror"
    velocities: Any = None

    def __post_init__(self) -> None:
        lower, upper = (
            checked_side("lower", self.lower, -math.inf),
            checked_side("upper", self.upper, math.inf),
        )
        is_listed = isinstance(self.kind, list | tuple | np.ndarray)
        kinds = tuple(
            str(check.choice("kind", each, KINDS)) for each in (self.kind if is_listed else [self.kind])
        )
        self._settle(lower=lower, upper=upper, kind=kinds if is_listed else kinds[0])
        if len(lengths := self._lengths()) > 1:
            raise ValueError(f"the lists in a Box must have one length, got {sorted(lengths)}")
        if np.any(lower >= upper):
            raise ValueError(f"lower must be below upper, got {check.brief(lower)} and {check.brief(upper)}")
        if np.isinf(lower).all() and np.isinf(upper).all():
            raise ValueError("a Box needs a wall: give lower, upper or both")
        if np.any((np.array(kinds) == "wrap") & (np.isinf(lower) != np.isinf(upper))):
            raise ValueError("'wrap' needs both walls; for a single one use 'mirror' or 'clamp'")
        if self.velocities is not None:
            self._settle(velocities=self._checked_velocities() or None)

    def _checked_velocities(self) -> tuple[tuple[int, int], ...]:
        """Return `velocities` as pairs, which a frozen object and a file can hold."""
        try:
            given = dict(self.velocities)
        except (TypeError, ValueError):
            raise TypeError(
                "velocities must map each position's component to its velocity's, such as {0: 1}, "
                f"got {check.brief(self.velocities)}"
            ) from None
        has_wall, kinds = np.broadcast_arrays(np.isfinite(self.lower) | np.isfinite(self.upper), self.kind)
        if given and (not has_wall.ndim or has_wall.all()):
            raise ValueError(
                "a velocity must have no walls of its own; give lists such as Box([-1, None], [1, None])"
            )
        pairs = sorted(
            (
                check.whole("a position in velocities", position, 0, has_wall.size - 1),
                check.whole("a velocity in velocities", velocity, 0, has_wall.size - 1),
            )
            for position, velocity in given.items()
        )
        for position, velocity in pairs:
            if not has_wall[position] or kinds[position] != "mirror":
                raise ValueError(f"velocities names component {position}, which has no mirror to bounce off")
            if has_wall[velocity]:
                raise ValueError(f"component {velocity} is a velocity, so it must have no walls of its own")
        if len(set(given.values())) < len(given):
            raise ValueError(f"each position needs a velocity of its own, got {check.brief(given)}")
        return tuple(pairs)

    def _lengths(self) -> set[int]:
        return {len(value) for value in (self.lower, self.upper, self.kind) if np.ndim(value)}

    def _check(self, dim: int | None, x: Any, name: str) -> None:
        """Refuse a state of another shape, or a point outside."""
        if self._lengths() - {dim}:
            state = "a scalar" if dim is None else f"a vector of {dim}"
            raise ValueError(f"the Box lists {self._lengths().pop()} components, but the state is {state}")
        if np.any((x < self.lower) | (x > self.upper)):
            raise ValueError(f"{name} must lie within the boundary {self}, got {check.brief(x)}")

    def _arguments(self) -> tuple[Any, ...]:
        """Return the last three arguments of `folded`, and the component whose bounce reverses each."""
        codes = np.vectorize(KINDS.index, "d")(self.kind)
        values = self.lower, self.upper, codes if codes.ndim else float(codes), self._reversers()
        return tuple(map(column, values))

    def _reversers(self) -> Any:
        if self.velocities is None:
            return -1.0
        places = np.full(max(self._lengths()), -1.0)
        for position, velocity in self.velocities:
            places[[position, velocity]] = position
        return places

    def _pushes(self, *kinds: str) -> bool:
        """Return whether there is a wall of one of these kinds that is not elastic."""
        has_wall = np.isfinite(self.lower) | np.isfinite(self.upper)
        return bool(np.any(has_wall & np.isin(self.kind, kinds) & np.less(self._reversers(), 0)))


def checked_side(name: str, value: Any, unbounded: float) -> Any:
    """Return one side of a box as a float or a flat array, with `unbounded` for None."""
    if isinstance(value, list | tuple):
        value = [unbounded if item is None else item for item in value]
    elif value is None or not np.ndim(value):
        return unbounded if value is None or value == unbounded else check.real(name, value)
    values = check.reals(name, value)
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"{name} must be a number, or one for each component, got shape {values.shape}")
    check.finite(name, np.where(values == unbounded, 0, values))
    return frozen_copy(values)


@inline
def _remainder(offset: float, period: float) -> float:
    """Return `offset` modulo `period`, in [0, period].

    After an enormous jump the true remainder is uniform, while that of the float may be always 0.
    The jump's last bits, which are random, then stand in for it.
    """
    turns = floor(offset / period)
    rest = fma(-turns, period, offset)
    scattered = (from_bits(_ONE | (to_bits(offset) & _LOW_BITS) << 20) - 1.0) * period
    return select(abs(turns) < _BLURRED, select(rest < 0, rest + period, rest), scattered)


@inline
def clamped(x: float, lower: float, upper: float) -> float:
    """Set one component on the wall that it is beyond."""
    return lesser(upper, greater(lower, x))


@inline
def folded(x: float, lower: float, upper: float, kind: float) -> float:
    """Bring one component within its walls. One that is there already keeps its bits."""
    width = upper - lower
    period = select(kind == WRAP, width, 2 * width)
    rest = _remainder(x - lower, period)
    repeated = lower + select(kind == WRAP, rest, lesser(rest, period - rest))
    bounced = select(x < lower, lower + (lower - x), upper - (x - upper))
    moved = select(kind == _CLAMP, x, select(period < math.inf, repeated, bounced))
    return select((x < lower) | (x > upper), lesser(greater(moved, lower), upper), x)


@inline
def _gap(x: float, lower: float, upper: float, kind: float) -> float:
    return select(kind == MIRROR, math.inf, lesser(x - lower, upper - x))


@inline
def _bounces(x: float, lower: float, upper: float) -> float:
    """Return 1 if mirrors reflect one component an odd number of times, and otherwise 0."""
    width = upper - lower
    is_odd = (width == math.inf) | (_remainder(x - lower, 2 * width) > width)
    return select(((x < lower) | (x > upper)) & is_odd, 1.0, 0.0)


@inline
def heading(x: float, lower: float, upper: float, kind: float) -> float:
    """Return the slope of `folded` at a point beyond the walls."""
    return select(kind == MIRROR, 1 - 2 * _bounces(x, lower, upper), select(kind == WRAP, 1.0, 0.0))


@inline
def _reversed_if(value: float, bounces: float) -> float:
    return select(bounces > 0, -value, value)


@inline
def _rebounded(x: float, bounces: float, lower: float, upper: float, kind: float) -> float:
    is_free = (lower == -math.inf) & (upper == math.inf)
    return select(is_free, _reversed_if(x, bounces), folded(x, lower, upper, kind))


@inline
def _pushing(side: float, unbounded: float, kind: float, reverser: float) -> float:
    return select((kind == WRAP) | (reverser >= 0), unbounded, side)


# The walls as the functions of `Dynamics`, whose `args` start with those of `Box._arguments`.


@inline
def _wall(x: Any, t: float, args: Any) -> Any:
    return each(folded, x, args[0], args[1], args[2])


@inline
def _reversals(x: Any, args: Any) -> Any:
    return take(each(_bounces, x, args[0], args[1]), args[3])


@inline
def _elastic_wall(x: Any, t: float, args: Any) -> Any:
    return each(_rebounded, x, _reversals(x, args), args[0], args[1], args[2])


@inline
def _wall_stop(x: Any, t: float, args: Any) -> Any:
    return each(clamped, x, args[0], args[1])


@inline
def _wall_gap(x: Any, t: float, args: Any) -> Any:
    return each(_gap, x, args[0], args[1], args[2])


@inline
def _reflecting(args: Any) -> Any:
    lower, upper, kind, reversers = args[:4]
    return each(_pushing, lower, -math.inf, kind, reversers), each(_pushing, upper, math.inf, kind, reversers)


def wall_terms(box: Box, *, bridges: bool) -> dict[str, Any]:
    """Return the fields of `Dynamics` that describe walls; with `bridges`, for the time within a step too."""
    return {
        "wall": _elastic_wall if box.velocities else _wall,
        "wall_gap": _wall_gap,
        "wall_stop": _wall_stop,
        "reflecting": _reflecting if bridges and box._pushes("mirror", "clamp") else None,
    }


@functools.lru_cache(maxsize=256)
def within_walls(drift: Function, is_elastic: bool) -> Function:
    """Spare a drift the trial points of a scheme that lie beyond the walls, where it may not exist.

    Beyond an elastic wall it is the mirror image, so a step that goes on there is one that bounces.
    """
    if not is_elastic:
        return inline(lambda x, t, args: drift(_wall(x, t, args), t, args))
    return inline(
        lambda x, t, args: each(_reversed_if, drift(_elastic_wall(x, t, args), t, args), _reversals(x, args))
    )
