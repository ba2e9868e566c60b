"""Walls for an SDE."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.elementary import greater, lesser
from fastlevy._kernel.intrinsics import floor, fma, from_bits, select, to_bits
from fastlevy._kernel.jit import inline
from fastlevy._model import column
from fastlevy._value import Value, frozen_copy

KINDS = ("mirror", "clamp", "wrap")
_MIRROR, _CLAMP, _WRAP = map(float, range(len(KINDS)))
_BLURRED = 2.0**44  # periods; this far out, a float no longer says where in a period it lies
_LOW_BITS, _ONE = (1 << 32) - 1, 0x3FF << 52


@dataclass(frozen=True, eq=False)
class Box(Value):
    """Walls that keep a state between `lower` and `upper`, however long a jump is.

    Each argument is one value, or a list with one for each component.

    Parameters
    ----------
    lower, upper : float or array_like, optional
        The walls. None or an infinity leaves that side open.
    kind : {"mirror", "clamp", "wrap"}
        What becomes of a state beyond a wall: it is reflected, as often as need be; it is set on
        the wall; or it comes in from the other side, as an angle does.

    Examples
    --------
    >>> trapped = fl.SDE(fl.Stable(1.0), boundary=fl.Box(-1, 1, "mirror"))
    >>> float(abs(fl.simulate(trapped, scheme="euler", rng=1).paths).max()) <= 1
    True
    """

    lower: Any = None
    upper: Any = None
    kind: Any = "mirror"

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

    def _lengths(self) -> set[int]:
        return {len(value) for value in (self.lower, self.upper, self.kind) if np.ndim(value)}

    def _check(self, dim: int | None, x0: Any) -> None:
        """Refuse a state of another shape, or one that starts outside."""
        if self._lengths() - {dim}:
            state = "a scalar" if dim is None else f"a vector of {dim}"
            raise ValueError(f"the Box lists {self._lengths().pop()} components, but the state is {state}")
        if np.any((x0 < self.lower) | (x0 > self.upper)):
            raise ValueError(f"x0 must lie within the boundary {self}, got {check.brief(x0)}")

    def _arguments(self) -> tuple[Any, ...]:
        """Return the last three arguments of `folded`."""
        codes = np.vectorize(KINDS.index, "d")(self.kind)
        return column(self.lower), column(self.upper), column(codes if codes.ndim else float(codes))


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
    period = select(kind == _WRAP, width, 2 * width)
    rest = _remainder(x - lower, period)
    repeated = lower + select(kind == _WRAP, rest, lesser(rest, period - rest))
    bounced = select(x < lower, lower + (lower - x), upper - (x - upper))
    moved = select(kind == _CLAMP, x, select(period < math.inf, repeated, bounced))
    return select((x < lower) | (x > upper), lesser(greater(moved, lower), upper), x)


@inline
def wall_gap(x: float, lower: float, upper: float, kind: float) -> float:
    """Return one component's distance to a wall that it must near in short steps. A mirror needs none."""
    return select(kind == _MIRROR, math.inf, lesser(x - lower, upper - x))
