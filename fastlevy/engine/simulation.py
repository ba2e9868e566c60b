"""Simulate an ensemble in memory."""

import math
from typing import Unpack

import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.maths.seeds import seed_from
from fastlevy._progress import Progress, checked_progress, reporter
from fastlevy.engine import repeats
from fastlevy.engine.accuracy.control import settled
from fastlevy.engine.ensemble import Ensemble
from fastlevy.engine.keywords import SavingOptions, takes
from fastlevy.engine.options import make_run
from fastlevy.engine.overflow import warn_of_overflow
from fastlevy.engine.stepper import Stepper
from fastlevy.processes.process import Process


@takes(SavingOptions)
def simulate(process: Process, *, progress: Progress = False, **options: Unpack[SavingOptions]) -> Ensemble:
    """Simulate paths of a process from `t_start` to `t_end`, on all cores.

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
        With `times`, the columns are the start and then those.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> ensemble = fl.simulate(ou, t_end=5, dt=0.01, n_paths=100, rng=1)
    >>> ensemble.paths.shape, ensemble.scheme
    ((100, 501), 'exact')
    """
    outline = repeats.outline(process, options) if progress is False else None
    if repeat := repeats.kept.get(outline):
        options["rng"] = seed = seed_from(options.get("rng"))
        if ensemble := repeat.take(process, seed):
            return ensemble
    progress, run = checked_progress(progress), make_run(process, options)
    of_state = "".join(f" and {d:,} components" for d in run.value_shape)
    n_values = run.n_saved * math.prod(run.value_shape)
    check.fits_in_memory(
        f"{run.n_paths:,} paths of {run.n_saved:,} saved times{of_state}",
        run.n_paths * (n_values * np.dtype(run.dtype).itemsize + 12 * math.prod(run.carried_shape)),
        "write them to a file with generate, or raise save_every",
    )
    run = settled(run)
    stepper, rows = Stepper(run), range(run.n_paths)
    paths, x = np.empty((run.n_paths, run.n_saved, *run.value_shape), run.dtype), run.carried(rows)
    with reporter(progress, run.n_paths) as report:
        lost = stepper.record(rows, range(run.n_saved), x, paths, report)
    warn_of_overflow(run, int(np.count_nonzero(lost)))
    if outline:
        repeats.keep(outline, stepper)
    is_in_paths = not (run.observable or run.n_hidden or run.dtype == "float32")
    return Ensemble._of(run, paths, run.varying(rows), None if is_in_paths else x)
