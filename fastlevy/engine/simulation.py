"""Simulate an ensemble in memory."""

import math
from typing import Unpack

import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.memory import fresh
from fastlevy._progress import Progress, checked_progress, reporter
from fastlevy.engine.ensemble import Ensemble
from fastlevy.engine.options import SavingOptions, make_run, takes
from fastlevy.engine.stepper import Stepper, warn_of_overflow
from fastlevy.processes.process import Process


@takes(SavingOptions)
def simulate(process: Process, *, progress: Progress = False, **options: Unpack[SavingOptions]) -> Ensemble:
    """Simulate paths of a process from time 0 to `t_end`, on all cores.

    Path i depends on the seed and on i, and not on the thread count, `n_paths`, `first_path`
    or `save_every`.

    Parameters
    ----------
    process : LevyMotion, OrnsteinUhlenbeck, GeometricLevy or SDE
        The model.
    progress : bool or function, optional
        Whether to show a progress bar; or a function that is called with the paths done and the total.
    **options

    Returns
    -------
    Ensemble
        With `paths` of shape (n_paths, n_steps // save_every + 1), and a last axis of d for a vector.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> ensemble = fl.simulate(ou, t_end=5, dt=0.01, n_paths=100, rng=1)
    >>> ensemble.paths.shape, ensemble.scheme
    ((100, 501), 'exact')
    """
    progress, run = checked_progress(progress), make_run(process, options)
    of_state = "".join(f" and {d:,} components" for d in run.state_shape)
    check.fits_in_memory(
        f"{run.n_paths:,} paths of {run.n_saved:,} saved times{of_state}",
        run.n_paths * math.prod(run.state_shape) * (run.n_saved * np.dtype(run.dtype).itemsize + 12),
        "write them to a file with generate, or raise save_every",
    )
    stepper, rows = Stepper(run), range(run.n_paths)
    paths = fresh((run.n_paths, run.n_saved, *run.state_shape), np.dtype(run.dtype))
    with reporter(progress, run.n_paths) as report:
        lost = stepper.record(rows, range(run.n_saved), stepper.start(rows), paths, report)
    warn_of_overflow(run, int(np.count_nonzero(lost)))
    return Ensemble._of(run, paths, run.varying(rows))
