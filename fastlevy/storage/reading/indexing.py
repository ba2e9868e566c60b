"""NumPy's indexing, for an array that can only be read at some positions along each axis."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import brief
from fastlevy._ranges import as_slice, pieces

Positions = range | NDArray[np.intp]  # along one axis


def resolve(key: Any, shape: tuple[int, ...]) -> tuple[list[Positions], tuple[Any, ...]]:
    """Return the positions that a key picks on each axis, and the key to apply to what `gather` gives.

    That second key has the items of the first in the same places, so NumPy orders the axes itself.
    """
    items = [_checked(item) for item in (key if isinstance(key, tuple) else (key,))]
    n_indexed = sum(map(_n_axes, items))
    if n_indexed > len(shape):
        raise IndexError(f"too many indices: paths has {len(shape)} axes, but {n_indexed} were indexed")
    if sum(item is Ellipsis for item in items) > 1:
        raise IndexError("an index can only have a single ellipsis ('...')")
    picks: list[Positions] = []
    rest: list[Any] = []
    first_array = None
    for item in items:
        lengths = shape[len(picks) :][: len(shape) - n_indexed if item is Ellipsis else _n_axes(item)]
        if item is Ellipsis or not lengths:
            picks += map(range, lengths)
            rest.append(item)
        elif isinstance(item, slice):
            picks.append(range(lengths[0])[item])
            rest.append(slice(None))
        else:
            first_array = len(rest) if first_array is None and item.ndim else first_array
            picks += _positions(item, lengths)
            rest += [0] * len(lengths)
    if first_array is not None:
        points = _points_shape(picks)
        rest[first_array] = np.arange(math.prod(points)).reshape(points)
    return [*picks, *map(range, shape[len(picks) :])], tuple(rest)


def _checked(item: Any) -> Any:
    if item is None or item is Ellipsis or isinstance(item, slice):
        return item
    index = np.asarray(item)
    if index.size == 0 and not isinstance(item, np.ndarray):
        return index.astype(np.intp)
    if index.dtype.kind not in "biu":
        raise IndexError(
            f"an index must be an integer, a slice, None, ..., integers or a mask; got {brief(item)}"
        )
    return index


def _n_axes(item: Any) -> int:
    if item is None or item is Ellipsis:
        return 0
    return item.ndim if isinstance(item, np.ndarray) and item.dtype == bool else 1


def _positions(index: NDArray[Any], lengths: tuple[int, ...]) -> list[Positions]:
    if index.dtype == bool:
        if index.shape != lengths:
            raise IndexError(f"a mask of shape {index.shape} does not match axes of shape {lengths}")
        return list(index.nonzero())
    (length,) = lengths
    if index.size and not -length <= int(index.min()) <= int(index.max()) < length:
        raise IndexError(f"index {brief(index.tolist())} is out of bounds for an axis of length {length}")
    at = index.astype(np.intp) % length
    return [at if index.ndim else range(at, at + 1)]


def _points_shape(picks: list[Positions]) -> tuple[int, ...]:
    shapes = [pick.shape for pick in picks if not isinstance(pick, range)]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise IndexError(f"index arrays of shapes {shapes} could not be broadcast together") from None


def gathered_shape(picks: list[Positions]) -> tuple[int, ...]:
    """Return the shape that `gather` gives: arrays pair up into points, on the axis of the first."""
    counts = iter([math.prod(_points_shape(picks))])
    return tuple(len(pick) if isinstance(pick, range) else next(counts, 1) for pick in picks)


def gather(
    picks: list[Positions], read: Callable[..., NDArray[Any]], dtype: Any, budget: int
) -> NDArray[Any]:
    """Return the picked values. `read` gives every combination of flat positions on each axis.

    Points are taken from about `budget` values at a time, since all combinations may be the whole file.
    """
    arrays = {axis: pick for axis, pick in enumerate(picks) if not isinstance(pick, range)}
    used: list[Any] = [pick if isinstance(pick, range) else pick.ravel() for pick in picks]
    if len(arrays) <= 1:
        return read(*used)
    out = np.empty(gathered_shape(picks), dtype)
    if out.size == 0:
        return out
    key: list[Any] = [slice(None)] * len(picks)
    for axis, pick in arrays.items():
        used[axis], places = np.unique(pick, return_inverse=True)
        key[axis] = np.broadcast_to(places.reshape(pick.shape), _points_shape(picks)).ravel()
    spans = pieces(range(len(used[0])), max(budget // math.prod(map(len, used[1:])), 1))
    if 0 not in arrays:
        for span in map(as_slice, spans):
            out[span, :, 0] = read(used[0][span], *used[1:])[tuple(key)]
        return out
    order = np.argsort(key[0], kind="stable")
    rows = key[0][order]
    for span in map(as_slice, spans):
        within = slice(*rows.searchsorted([span.start, span.stop]))
        points = order[within]
        others = [at if isinstance(at, slice) else at[points] for at in key[1:]]
        values = read(used[0][span], *used[1:])[rows[within] - span.start, *others]
        out[points] = values.reshape(len(points), *out.shape[1:])
    return out
