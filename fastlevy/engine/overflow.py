"""Say why paths left the range of floats, and what to do."""

import contextlib
import math

import numpy as np

from fastlevy._checks import warn
from fastlevy.engine.run import Run
from fastlevy.processes.process import REFUSALS

_FAR, _MOST_AXES = 1e8, 16


def warn_of_overflow(run: Run, n_lost: int) -> None:
    """Warn once of all the paths that hold inf or NaN."""
    if n_lost:
        warn(f"{n_lost:,} of {run.n_paths:,} paths overflowed and hold inf or NaN. {_advice(run)}")


def _blows_up(run: Run, row: int) -> bool:
    """Look along the axes and the diagonal for an outward rate that grows with the distance."""
    drift, dim = run.process._drift_of(run.parameters(range(row, row + 1))), math.prod(run.state_shape)
    rays = np.vstack([np.eye(min(dim, _MOST_AXES), dim), np.ones(dim)])
    rays = np.vstack([rays, -rays])
    with contextlib.suppress(*REFUSALS), np.errstate(all="ignore"):
        if drift:
            near, far = ((drift(rays * size, 0.0) * rays).sum(axis=1) / size for size in (_FAR, _FAR**2))
            return bool(np.any((far > 4 * np.abs(near)) | (near == math.inf)))
    return False


def _advice(run: Run) -> str:
    if any(_blows_up(run, row) for row in {0, run.n_paths - 1}):
        return (
            "Far out, the drift pushes outwards faster than linearly, so a path that gets there blows up in "
            "a finite time at any step. Use first_passage with a distant barrier to find when, or a drift "
            "that turns paths back."
        )
    remedies = ["a shorter t_end", "a smaller scale", "a larger alpha"]
    if run.scheme == "euler":
        remedies.insert(0, "scheme='split' if the drift is steep")
    if run.dtype == "float32":
        remedies.insert(0, "dtype=float64")
    return (
        f"Use {', '.join(remedies[:-1])} or {remedies[-1]}; or leave those paths "
        f"out.{run.process._other_failure}"
    )
