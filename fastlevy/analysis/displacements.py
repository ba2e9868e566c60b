"""One number for each move of a path: the move itself, one component of it, or its length."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._model import grid
from fastlevy._ranges import as_slice, pieces
from fastlevy.engine.ensemble import WORKING_VALUES
from fastlevy.processes.process import Process

_MOST_PATHS = 100_000


def checked_component(component: Any, dim: int | None) -> int | None:
    """Return the `component` argument, for a state with `dim` components or a scalar."""
    if component is None:
        return None
    if dim is None:
        raise ValueError(f"the state is a scalar, so it has no component {check.brief(component)}")
    return check.whole("component", component, 0, dim - 1)


def check_one_index(process: Process) -> None:
    """Refuse a vector whose components' noises grow at different paces, even too alike to measure."""
    parameters = process.noise._parameters()
    for name in ("alpha", "hurst"):
        values, scale = grid(None, parameters.get(name, 0.0), parameters.get("scale", 1.0))
        if (indices := np.unique(values[scale > 0])).size > 1:
            raise ValueError(
                f"the components' noises differ in {name}, from {indices[0]:g} to {indices[-1]:g}, so no one "
                "exponent describes the vector; choose a component"
            )


def read_moves(
    paths: Any,
    columns: Any,
    component: int | None,
    moves_of: Callable[[Floats], Floats],
    most: int = _MOST_PATHS,
) -> Floats:
    """Apply `moves_of` to some columns of the first `most` paths. A vector is read a few paths at a time."""
    with np.errstate(invalid="ignore", over="ignore"):
        if len(paths.shape) == 2:
            return moves_of(check.reals("paths", paths[:most, columns]))
        if component is not None:
            return moves_of(check.reals("paths", paths[:most, columns, component]))
        size = max(WORKING_VALUES // (columns.size * paths.shape[2]), 1)
        batches = (paths[as_slice(rows), columns] for rows in pieces(range(len(paths))[:most], size))
        return np.concatenate(
            [np.hypot.reduce(np.abs(moves_of(check.reals("paths", batch))), axis=-1) for batch in batches]
        )


def from_start(values: Floats) -> Floats:
    """Return the displacements from the first column."""
    return values[:, 1:] - values[:, :1]
