"""Simulate straight into an HDF5 file: one model, or a sweep over its parameters."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fastlevy._checks import warn
from fastlevy._progress import Progress, reporter
from fastlevy.engine.accuracy.control import settled
from fastlevy.engine.continuation import earlier, repeated_design
from fastlevy.engine.keywords import SavingOptions, takes
from fastlevy.engine.options import check_process, left_open, make_run
from fastlevy.engine.overflow import warn_of_overflow
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.engine.sweeps import Design, make_design
from fastlevy.processes.process import Process
from fastlevy.storage.cluster import dispatch
from fastlevy.storage.disk import locking
from fastlevy.storage.disk.file_names import StrPath, checked_target
from fastlevy.storage.format.header import OF_RUN, make_header
from fastlevy.storage.writing import actions, cleanup
from fastlevy.storage.writing.decision import FileState, Plan, decide
from fastlevy.storage.writing.run_matching import Request
from fastlevy.storage.writing.survey import survey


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
        arguments must be as before; a seed, a step or a scheme that is left out is the file's.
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
    request = Request(make_run(process, options), left_open(options))
    return _write(path, request, overwrite=overwrite, resume=resume, progress=progress, client=client)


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
    paths at each point of the grid, or in all if there is none. Each point goes on from all the paths
    of `after`, unless that is this sweep, and is driven by all the `increments`.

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
    if options.get("after") is not None:
        options["after"] = earlier(options["after"])
    design = _sized(process, design, options)
    request = Request(
        make_run(process, {**options, "n_paths": design.n_paths}, design=design), left_open(options)
    )
    return _write(path, request, overwrite=overwrite, resume=resume, progress=progress, client=client)


def _sized(process: Process, design: Design, options: Mapping[str, Any]) -> Design:
    """Give each point of a grid all the paths of `after` or `increments`, unless `after` is that sweep."""
    before = options.get("after")
    own = before and repeated_design(process, design, before)
    if own and options.get("n_paths", own.per_point) == own.per_point:
        return own
    n_given = len(before) if before else max(np.shape(options.get("increments", ()))[:1], default=1) or 1
    return design if "n_paths" in options else dataclasses.replace(design, per_point=n_given)


def _write(
    name: StrPath, request: Request, *, overwrite: bool, resume: bool, progress: Progress, client: Any
) -> Path:
    """Survey the disk, decide, and act, all under the file's lock."""
    if client is not None:
        dispatch.check_client(client)
    target = checked_target(name, "the first argument")
    with locking.sole_writer(target):
        found = survey(target, request, resume=resume)
        plan = decide(found, name, overwrite=overwrite, resume=resume, has_client=client is not None)
        run = plan.file.run or request.settled
        if not plan.is_new and not run.is_measured:  # the file's step is checked as a given one is
            run = settled(dataclasses.replace(run, aim=None))
        if client is not None and not plan.on_cluster:
            warn(f"{plan.file.path} was begun as a single file, so it is finished on this machine")
        file, n_lost = _act(plan, found.target, run, progress, client if plan.on_cluster else None)
    dispatch.warn_if_many(Path(name), len(file.shard_parts))
    warn_of_overflow(run, n_lost)
    return Path(name)


def _act(plan: Plan, target: FileState, run: Run, progress: Progress, client: Any) -> tuple[FileState, int]:
    """Carry out a plan; return the file that it filled, and how many of the paths made now overflowed."""
    file, header = plan.file, make_header(run)
    cleanup.clear(target.path)
    if plan.is_new:
        actions.check_space(target.path, run, plan.remove)
    else:  # the stored text stands: it may name a function otherwise, and the shards must match it
        header |= {key: file.header[key] for key in OF_RUN}
    stepper = Stepper(run)
    with dispatch.checked_workers(client, run) as remote:
        if plan.is_new:
            shards = dispatch.plan_shards(target.path, run, client) if remote else None
            file = actions.start(plan, target.path, header, run, shards)
        with reporter(progress, run.n_paths) as report:
            n_lost = actions.complete(file, header, stepper, remote, report)
    if file.path != target.path:
        actions.replace(target, file)
    return file, n_lost
