"""Simulate straight into an HDF5 file: one model, or a sweep over its parameters."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastlevy._kernel.seeds import Rng
from fastlevy.engine.run import check_process, make_run
from fastlevy.engine.sweeps import make_design
from fastlevy.processes.models import Process
from fastlevy.storage.disk import StrPath
from fastlevy.storage.output import Progress, write


def generate(
    path: StrPath,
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
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = None,
    client: Any = None,
) -> Path:
    """Write what `simulate` would return to an HDF5 file, in bounded memory, and return its path.

    If the run is killed, the file either does not exist yet or opens and says which paths are
    complete. The arguments not listed here are those of `simulate`.

    Parameters
    ----------
    overwrite : bool
        Replace an existing file. It stays as it is until the new one is whole.
    resume : bool
        Make only what the file lacks or has damaged, or start it if there is none. The other
        arguments must be as before; `rng=None` takes the file's seed.
    progress : bool or function, optional
        Whether to show a progress bar, by default on a terminal only; or a function that is
        called with the paths done and the total.
    client : dask.distributed.Client, optional
        Have the workers write shards into a folder beside `path`, which they must all see.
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
    return write(
        path, run, any_seed=rng is None, overwrite=overwrite, resume=resume, progress=progress, client=client
    )


def sweep(
    path: StrPath,
    process: Process,
    *,
    grid: Mapping[str, ArrayLike] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    log_ranges: Mapping[str, tuple[float, float]] | None = None,
    common_noise: bool = False,
    t_end: float = 1.0,
    n_steps: int = 1024,
    n_paths: int = 1,
    rng: Rng = None,
    scheme: str | None = None,
    save_every: int = 1,
    first_path: int = 0,
    dtype: DTypeLike = np.float64,
    cutoff: float | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = None,
    client: Any = None,
) -> Path:
    """Write one dataset whose paths differ in their parameters, stored as arrays beside them.

    A parameter is "alpha", "beta", "scale", "loc", "x0" or one of the model's own; `process`
    gives the rest. The arguments not listed here are those of `generate`.

    Parameters
    ----------
    grid : mapping of str to list of float
        Values to combine in every way. The last parameter varies fastest.
    ranges, log_ranges : mapping of str to (low, high)
        Parameters that each path draws for itself, uniformly or uniformly in the logarithm.
    common_noise : bool
        Give the j-th path of every grid point the same random numbers; without a grid, drive
        all paths by the same noise. By default all paths are independent.
    n_paths : int
        The number of paths at each point of the grid, or in all if there is none.
    """
    design = make_design(check_process(process), grid, ranges, log_ranges, n_paths, common_noise)
    run = make_run(
        process,
        t_end=t_end,
        n_steps=n_steps,
        n_paths=design.n_paths,
        rng=rng,
        scheme=scheme,
        save_every=save_every,
        first_path=first_path,
        dtype=dtype,
        cutoff=cutoff,
        design=design,
    )
    return write(
        path, run, any_seed=rng is None, overwrite=overwrite, resume=resume, progress=progress, client=client
    )
