"""Judge how much a grid of steps misses of a process's exits, at next to no cost.

Some paths are followed a little further, until a grid of twice the step sees them outside too.
The error goes as a known power of the step, so the difference between the two gives it
(Richardson's extrapolation). Where the grid sees too few exits for that, the count of the jumps
that must have cleared the region still tells.
"""

import dataclasses
import math

import numpy as np

from fastlevy._checks import warn
from fastlevy._model import grid
from fastlevy.engine.regions import SIDES
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.engine.watching import Stops
from fastlevy.laws.noise import Cut

_TOO_MUCH = 0.1
_PILOTS, _FEW_PILOTS = 2048, 512  # paths
_CHEAP = 1 << 23  # steps, that a run of few paths may spend on more
_ENOUGH_EXITS = 10


def n_pilots(run: Run) -> int:
    """Return how many paths to follow on both grids."""
    return min(run.n_paths, _PILOTS) if run.tolerance == math.inf else 0


def warn_if_large(run: Run, stops: Stops) -> None:
    """Warn if exits come more than a tenth later on the grid, or more rarely, than they really do."""
    if run.n_steps == 1:
        return
    mean_steps = np.fmin(stops.when, run.n_steps).mean() * math.prod(run.state_shape)
    if run.n_paths < _FEW_PILOTS and mean_steps * _FEW_PILOTS < _CHEAP and not run.varies:
        run = dataclasses.replace(run, n_paths=_FEW_PILOTS)
        stops = Stepper(run, quiet=True).stop(_FEW_PILOTS)
    if _extrapolated_excess(run, stops) > _TOO_MUCH or _misses_sure_exits(run, stops):
        warn(
            f"steps of {run.step_size:.3g} probably miss more than a tenth of the exits, or see them "
            "that much too late, since a path can leave and come back between two; "
            "pass monitor='continuous'"
        )


def _extrapolated_excess(run: Run, stops: Stops) -> float:
    """Return by what share the true rate of exits probably exceeds the grid's."""
    last = run.n_steps - run.n_steps % 2
    fine, coarse = stops.when[: stops.coarse.size], stops.coarse
    n_fine, n_coarse = np.count_nonzero((fine > 0) & (fine <= last)), np.count_nonzero(coarse > 0)
    if n_fine < _ENOUGH_EXITS:
        return 0.0
    # A mean time between exits, on the coarse grid over that on the fine one.
    ratio = np.fmin(coarse, last).sum() / max(n_coarse, 1) / (np.fmin(fine, last).sum() / n_fine)
    index = run.process.noise._tail_index(run.extreme_parameters())
    order = 0.5 if run.process._dynamics(run.stream_version).diffusion else 1 / min(max(index, 1), 2)
    share = (ratio - 1) / (2**order - 1)  # of the grid's time
    return share / (1 - share) if share < 1 else math.inf


def _misses_sure_exits(run: Run, stops: Stops) -> bool:
    """Return whether far fewer paths left than met a jump longer than the whole box."""
    dynamics, parameters = run.process._dynamics(run.stream_version), run.extreme_parameters()
    n_exits, exposure = (
        np.count_nonzero(stops.when > 0),
        np.fmin(stops.when, run.n_steps).sum() * run.step_size,
    )
    is_plain = dynamics.drift and not (dynamics.jump or dynamics.wall or dynamics.reset)
    if n_exits >= _ENOUGH_EXITS**2 or not is_plain or not SIDES.keys() <= parameters.keys():
        return False
    lower, upper = grid(dynamics.sizes.state, *(parameters[name] for name in SIDES))
    diagonal = float(np.hypot.reduce(upper - lower).max())
    if diagonal == math.inf:
        return False
    rate = run.process.noise._jumps(
        run.parameters(range(1)), Cut(run.step_size, diagonal, math.inf, math.inf, math.inf)
    ).rate
    return n_exits < (1 - _TOO_MUCH) * rate * exposure - 2 * math.sqrt(rate * exposure)
