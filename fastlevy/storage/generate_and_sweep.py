"""Simulate straight into an HDF5 file: one model, or a sweep over its parameters."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from numpy.typing import ArrayLike

from fastlevy._progress import Progress
from fastlevy.engine.options import SavingOptions, check_process, has_seed, make_run, takes
from fastlevy.engine.sweeps import make_design
from fastlevy.processes.process import Process
from fastlevy.storage.disk import StrPath
from fastlevy.storage.start_or_resume import write


@takes(SavingOptions)
def generate(
    path: StrPath,
    process: Process,
    *,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = None,
    client: Any = None,
    **options: Unpack[SavingOptions],
) -> Path:
    """Write what `simulate` would return to an HDF5 file, in bounded memory, and return its path.

    If the run is killed, the file either does not exist yet or opens and says which paths are
    complete.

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
    **options

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> fl.generate("ou.h5", ou, n_paths=1000, dtype="float32", rng=1, resume=True).name
    'ou.h5'
    """
    run, any_seed = make_run(process, options), not has_seed(options)
    return write(
        path, run, any_seed=any_seed, overwrite=overwrite, resume=resume, progress=progress, client=client
    )


@takes(SavingOptions)
def sweep(
    path: StrPath,
    process: Process,
    *,
    grid: Mapping[str, ArrayLike] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    log_ranges: Mapping[str, tuple[float, float]] | None = None,
    common_noise: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = None,
    client: Any = None,
    **options: Unpack[SavingOptions],
) -> Path:
    """Write one dataset whose paths differ in their parameters, stored as arrays beside them.

    A parameter is "alpha", "beta", "scale", "loc", "x0" or one of the model's own; `process`
    gives the rest. For a vector, "scale_1" is the scale of component 1 alone. `n_paths` counts the
    paths at each point of the grid, or in all if there is none.

    Parameters
    ----------
    grid : mapping of str to list of float
        Values to combine in every way. The last parameter varies fastest.
    ranges, log_ranges : mapping of str to (low, high)
        Parameters that each path draws for itself, uniformly or uniformly in the logarithm.
    common_noise : bool
        Give the j-th path of every grid point the same random numbers; without a grid, drive
        all paths by the same noise. By default all paths are independent.
    overwrite, resume, progress, client
        As for `generate`.
    **options

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> path = fl.sweep("sweep.h5", ou, grid={"alpha": [1.2, 1.8]}, n_paths=2, rng=1)
    >>> with fl.open_ensemble(path) as stored:
    ...     stored.parameters["alpha"].tolist()
    [1.2, 1.2, 1.8, 1.8]
    """
    design = make_design(
        check_process(process), grid, ranges, log_ranges, options.get("n_paths", 1), common_noise
    )
    run, any_seed = (
        make_run(process, {**options, "n_paths": design.n_paths}, design=design),
        not has_seed(options),
    )
    return write(
        path, run, any_seed=any_seed, overwrite=overwrite, resume=resume, progress=progress, client=client
    )
