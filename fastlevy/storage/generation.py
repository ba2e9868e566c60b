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
    path : str or path
        The file to write.
    process : Process
        The model to simulate.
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

    Returns
    -------
    pathlib.Path
        The file, for `open_ensemble`.

    Notes
    -----
    Below, NAME is the name of the file. A file can hold at most 4,000 parameters that vary by path, where an
    array of shape (n_paths, d) counts as one.

    **If the file exists.** `overwrite` and `resume` exclude each other, and with neither an existing file is
    refused. `resume` also refuses a file that holds another run or is not an ensemble. A refusal changes no
    file. `overwrite` builds the new file as ``NAME.partial``. If that is interrupted, `overwrite` starts it
    again and `resume` finishes it, while a call with neither is refused. But if NAME holds the same run and
    objects that you added, `resume` finishes NAME itself.

    **Resuming.** Every block of paths is checked, and only those that are missing or damaged are made. A
    sound file, or a copy of one, is not changed at all, so it may be read-only. The functions of an `SDE` are
    compared with the file's by their bytecode and by the values that they read, so resume under the same
    minor version of Python. The start of some stored paths is also simulated again, and functions that do not
    reproduce it are refused. For a file that `Ensemble.save` wrote, the whole run is first simulated and
    compared, and the file is refused if any value was changed.

    **Your own additions.** You may add datasets, groups, links, dimension scales and attributes under names
    that the format does not use, and copy the file with h5repack, nccopy or h5py. If a resume has to rebuild
    the file, it copies your additions. If it cannot read one, it warns and keeps the old file as
    ``NAME.kept-…``. `overwrite` starts without them.

    **Permissions.** A file's mode, group and owner pass to the file that replaces it and to new shards, as
    far as the system allows. If the group cannot be kept, the new group gets no more rights than others have.

    **The files beside it.**

    - ``NAME.lock`` keeps a second writer out. One that a kill has left is harmless, and it is removed only if
      it is empty. On a file system without locks, the run warns and goes on.
    - ``NAME.fastlevy-tmp`` and ``NAME.fastlevy-old`` belong to fastlevy. The next run removes those that a
      kill has left, and counts their space as free.
    - A new run removes ``NAME.partial`` and ``NAME.layout`` only if they are ensembles with nothing added,
      and are unfinished or hold that same run. Any other ``NAME.partial`` stops the run.
    - The shards of an overwritten file are removed, unless an HDF5 file beside their folder still uses them.
      A copy of the main file in another folder is not noticed.
    - Your own files in a folder of shards stay. One that has a shard's name is renamed to ``NAME.kept-…``.

    **On a Dask cluster.** No paths pass through the client. Each task uses one thread, so give a worker as
    many Dask threads as it has cores. The number of shards follows the workers that are present at the start.
    It is at most 128, unless the cluster has more threads than that; the run then warns, since plain HDF5
    needs an open file for each shard. If a worker dies or is retired, Dask runs its shard again. After Ctrl-C
    the tasks stop, and a resume waits for any that is still writing. A sharded file can be resumed with or
    without a cluster. A file that was begun without shards is finished on the client's machine, with a
    warning.

    Before it writes, each worker shows that it has the client's release, random stream and functions, and
    reproduces a few of the client's numbers. Otherwise the run stops and names the difference. A function
    from an importable module reads that module's globals on the worker, so pass any value that you set at run
    time through the `args` of the `SDE`.

    **Windows and macOS.** Reading and writing need no call that only POSIX has, and on macOS the file is
    flushed with ``F_FULLFSYNC``. Neither system has been tried: the tests run on Linux, with those calls
    taken away or imitated. Windows cannot replace a file that is open, so close it before you overwrite or
    repair it. Its access lists are not carried over, and the new file gets those of its folder.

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
    gives the rest. The numbers in an SDE's `args` are "arg0", "arg1" and so on. For a vector,
    "scale_1" is the scale of component 1 alone. `n_paths` counts the paths at each point of the grid,
    or in all if there is none. Each point goes on from all the paths of `after`, unless that is this
    sweep, and is driven by all the `increments`.

    Parameters
    ----------
    path : str or path
        The file to write.
    process : Process
        The model, which gives the parameters that do not vary.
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

    Returns
    -------
    pathlib.Path
        The file. Each varying parameter is a dataset in it, with a value for each path, and is in the
        `parameters` of the opened ensemble.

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
