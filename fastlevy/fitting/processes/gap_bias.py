"""Measure what the gaps' length does to a fit: simulate the fitted process in finer steps, and fit that.

The search is not repeated. One step of it, from the true values, says where it would end.
"""

import dataclasses
import math
import warnings

import numpy as np

from fastlevy._checks import Floats
from fastlevy.engine.simulation import simulate
from fastlevy.fitting.processes.likelihood import Likelihood
from fastlevy.fitting.processes.transitions import MIN_POINTS, Transitions
from fastlevy.processes.process import REFUSALS, Process

_FINER = 8  # steps in a usual gap
_COUNT = 60_000  # transitions
_LONGEST = 64  # usual gaps, that stand for any longer one
_SEED = 1


def _simulated(process: Process, data: Transitions) -> Transitions:
    """Return transitions like the data's. Each path starts at an observed value, and takes the same gaps."""
    h, length = float(np.median(data.gaps)) / _FINER, min(int(np.bincount(data.tracks).max()), 1000)
    places = np.r_[0, np.rint(data.gaps[:length] / h).clip(1, _LONGEST * _FINER).astype(int).cumsum()]
    firsts = np.linspace(0, data.gaps.size - 1, math.ceil(_COUNT / length)).astype(int)
    if length == np.bincount(data.tracks).max():  # whole tracks, which may not have settled
        firsts = np.searchsorted(data.tracks, data.tracks[firsts])
    start, every = float(data.times[0]), int(np.gcd.reduce(places))
    grid = {
        "t_start": start,
        "t_end": start + places[-1] * h,
        "n_steps": int(places[-1]),
        "save_every": every,
    }
    scheme = "jump" if process._name == "geometric" else "split"
    process = dataclasses.replace(process, x0=data.past[firsts])  # type: ignore[type-var]
    paths = simulate(process, n_paths=firsts.size, scheme=scheme, rng=_SEED, **grid).paths[:, places // every]
    past, present = (part.reshape(-1, *paths.shape[2:]) for part in (paths[:, :-1], paths[:, 1:]))
    gaps, times = (np.tile(part * h, firsts.size) for part in (np.diff(places), places[:-1]))
    sizes = np.abs(np.c_[past, present])
    is_sound = ((sizes < 1e100) & (sizes > 1e-100)).all(axis=1)
    return Transitions(
        *(part[is_sound] for part in (past, present, gaps, start + times, np.zeros(gaps.size, int)))
    )


def gap_bias(fitted: Likelihood, theta: Floats, is_moving: Floats) -> tuple[Floats, Floats] | None:
    """Return the bias of each coordinate and its standard error, or None if the fit cannot be simulated."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            data = _simulated(fitted.unknowns.fitted(theta), fitted.data)
            if data.gaps.size < MIN_POINTS:
                return None
            trial = Likelihood(fitted.unknowns, data)
            trial.errors = fitted.errors
            gradient = trial.scores(theta)[1] * fitted.errors * is_moving
        except REFUSALS:
            return None
        information = trial.information * np.outer(*[fitted.errors * is_moving] * 2)
        if not np.isfinite(information).all():
            return None
        covariance = np.linalg.pinv(information, hermitian=True)
        return covariance @ gradient * fitted.errors, np.sqrt(covariance.diagonal()) * fitted.errors
