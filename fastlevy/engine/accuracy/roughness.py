"""Find how many steps it takes to see all that a user's drift does in space.

Two grids can agree because the noise of both carries a path over a narrow barrier, or over many ripples,
within a step. So the drift is evaluated finely along the axes through where the paths go. What a step
misses is the drift's integral over the noise's reach, beyond what its values at the two ends allow. It
matters if it is large beside the noise, as a barrier does that is higher than the temperature.
"""

import dataclasses
import math

import numpy as np

from fastlevy._checks import Floats
from fastlevy.engine.regions import SIDES
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper

_N_PATHS, _N_ANCHORS, _N_POINTS, _MOST_AXES = 16, 32, 4096, 8
_MOST_DOUBLINGS = 24
_GAP_IN_SIGMAS = 0.954  # the median distance between two normal draws


@np.errstate(all="ignore")  # paths may come close to overflowing
def steps_to_resolve(run: Run) -> int:
    """Return a count of steps that sees the shape of the drift, or 0 if the run's own count does."""
    parameters = run.parameters(range(1))
    if (drift := run.process._drift_of(parameters)) is None:
        return 0
    free = dataclasses.replace(run, region=None, tolerance=np.inf)
    many = free.starting_from(np.repeat(free.starts(range(1)), _N_PATHS, axis=0))
    states = Stepper(many, quiet=True).paths().reshape(-1, max(run.state_shape, default=1))
    states = states[np.isfinite(states).all(axis=1)]
    centre, lines = states[len(states) // 2], {}
    for axis in range(n_axes := min(len(centre), _MOST_AXES)):
        lower, upper = (np.resize(parameters.get(*side), len(centre))[axis] for side in SIDES.items())
        x = _line(states[:, axis], lower, upper, _N_POINTS // n_axes)
        points = np.tile(centre, (x.size, 1))
        points[:, axis] = x
        lines[axis] = (
            x,
            np.nan_to_num(drift(points, run.t_start + run.duration / math.e)[:, axis], posinf=0, neginf=0),
        )
    for n_steps in (run.n_steps << k for k in range(_MOST_DOUBLINGS)):
        h = run.duration / n_steps
        reach = _reach(free, states, h)
        if not any(2 * h * _missed(*lines[axis], reach[axis]) > reach[axis] ** 2 > 0 for axis in lines):
            break
    return n_steps if n_steps > run.n_steps else 0


def _line(values: Floats, lower: float, upper: float, count: int) -> Floats:
    """Return rising points that are dense where the values are, and reach any barrier."""
    anchors = np.quantile(values.clip(lower, upper), np.linspace(0, 1, _N_ANCHORS))
    anchors = np.unique([*anchors, *filter(np.isfinite, (lower, upper))])
    return np.interp(np.linspace(0, anchors.size - 1, count), np.arange(anchors.size), anchors)


def _reach(run: Run, states: Floats, h: float) -> Floats:
    """Return the usual size of a step's noise, by component, from pairs of steps out of the same states."""
    starts = np.repeat(states[np.linspace(0, len(states) - 1, _N_ANCHORS).astype(int)], 2, axis=0)
    ends = Stepper.briefly_from(run.evenly(h, 1), starts).paths()[:, 1]
    return np.asarray(np.median(np.abs(ends[0::2] - ends[1::2]), axis=0) / _GAP_IN_SIGMAS)


def _missed(x: Floats, drift: Floats, reach: float) -> float:
    """Return the most by which the drift's integral over `reach` lies outside what its two ends allow."""
    integral = np.r_[0, np.cumsum(np.diff(x) * (drift[1:] + drift[:-1]) / 2)]
    ends = np.searchsorted(x, x + reach, side="right") - 1
    length, own = x[ends] - x, integral[ends] - integral
    above, below = np.maximum(drift, drift[ends]) * length, np.minimum(drift, drift[ends]) * length
    rounding = 1e-12 * np.abs(integral).max()
    return float(np.maximum(own - above, below - own).max() - rounding)
