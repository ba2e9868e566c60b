"""Simulate an ensemble in memory."""

import numpy as np
from numpy.typing import DTypeLike

from fastlevy import _checks as check
from fastlevy._kernel.memory import fresh
from fastlevy._kernel.seeds import Rng
from fastlevy.engine.ensemble import Ensemble
from fastlevy.engine.run import make_run
from fastlevy.engine.stepper import Stepper, warn_of_overflow
from fastlevy.processes.models import Process


def simulate(
    process: Process,
    *,
    t_end: float = 1.0,
    n_steps: int = 1024,
    n_paths: int = 1,
    rng: Rng = None,
    scheme: str | None = None,
    save_every: int = 1,
    first_path: int = 0,
    dtype: DTypeLike = np.float64,
    cutoff: float | None = None,
) -> Ensemble:
    """Simulate paths of a process from time 0 to `t_end`, on all cores.

    Path i depends on the seed and on i, and not on the thread count, `n_paths`, `first_path`
    or `save_every`.

    Parameters
    ----------
    process : LevyMotion, OrnsteinUhlenbeck, GeometricLevy or SDE
        The model.
    t_end : float
        The horizon.
    n_steps : int
        The number of equal steps.
    n_paths : int
        The number of paths.
    rng : int, SeedSequence, Generator or None
        The seed. A Generator is advanced; None takes fresh entropy. `rng=ens.seed` repeats a run.
    scheme : {"exact", "euler", "split", "jump"}, optional
        By default "exact" where it exists, "euler" for geometric motion and "split" for an SDE.
    save_every : int
        Keep every so many steps. It must divide `n_steps`.
    first_path : int
        The number of the first path, to continue an ensemble or to make a part of one.
    dtype : {float64, float32}
        float32 rounds the stored values only; the arithmetic is float64.
    cutoff : float, optional
        For the jump scheme, the size above which jumps are simulated one by one. By default
        half the scale of one step's increment, and at most 0.1 for geometric motion.

    Returns
    -------
    Ensemble
        With `paths` of shape (n_paths, n_steps // save_every + 1).
    """
    run = make_run(
        process,
        t_end=t_end,
        n_steps=n_steps,
        n_paths=n_paths,
        rng=rng,
        scheme=scheme,
        save_every=save_every,
        first_path=first_path,
        dtype=dtype,
        cutoff=cutoff,
    )
    check.fits_in_memory(
        f"{run.n_paths:,} paths of {run.n_saved:,} saved times",
        run.n_paths * (run.n_saved * np.dtype(run.dtype).itemsize + 12),
        "write them to a file with generate, or raise save_every",
    )
    stepper, rows = Stepper(run), range(run.n_paths)
    paths = fresh((run.n_paths, run.n_saved), np.dtype(run.dtype))
    lost = stepper.record(rows, range(run.n_saved), stepper.start(rows), paths)
    warn_of_overflow(run, int(np.count_nonzero(lost)))
    return Ensemble._of(run, paths, run.varying(rows))
