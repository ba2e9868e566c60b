"""Exits on a random clock, from those of the model itself.

A path leaves at the time U(τ), where τ is the model's exit time, and U(τ) has the law of τ^(1/γ)·U(1). So one
draw of U(1) serves a path. It also gives the clock's reading at the end, beyond which the model need not run.
"""

import dataclasses
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.maths.seeds import key_from
from fastlevy.engine.accuracy.control import settled
from fastlevy.engine.accuracy.forcing import reads_time
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.clocked import inner_runs
from fastlevy.processes.clock import draw_readings


def unclocked(run: Run) -> Run:
    """Return the model's own run, in which each path has a "horizon"."""
    if run.origin:
        raise ValueError(
            "monitor='continuous' starts a random clock afresh, and would forget how long that of after has "
            "stood still; use monitor='grid'"
        )
    if run.region and run.region.distance and reads_time(run.region.distance):
        raise ValueError(
            "on a random clock, monitor='continuous' needs an edge that stands still; use 'grid'"
        )
    rows, gammas, readings = range(run.n_paths), _gammas(run), np.empty(run.n_paths)
    draw_readings(gammas, key_from(run.seed), run.streams(rows), readings)
    longest = max(inner_runs(run), key=lambda own: own.duration)
    own = settled(longest.evenly(longest.duration, run.n_steps))
    return dataclasses.replace(own, per_path={**run.per_path, "horizon": readings * run.duration**gammas})


def on_the_clock(run: Run, own: Run, times: Floats) -> Floats:
    """Return the exit times of a run, from those of `unclocked`."""
    shares = (times - run.t_start) / own.per_path["horizon"]
    return run.t_start + run.duration * shares ** (1 / _gammas(run))


def _gammas(run: Run) -> Floats:
    process: Any = run.process
    return np.full(run.n_paths, run.parameters(range(run.n_paths))[process._gamma_name])
