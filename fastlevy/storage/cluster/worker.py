"""The worker's side: check that it has the client's model and stream, and then write a shard."""

import dataclasses
import pickle
from pathlib import Path
from typing import Any

from fastlevy import __version__
from fastlevy._checks import Floats, optional
from fastlevy._kernel.threads.pool import single_threaded
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.format.differences import differences
from fastlevy.storage.format.header import Header, make_header
from fastlevy.storage.writing.block_simulation import first_values, is_close
from fastlevy.storage.writing.filling import fill_shard

_REMEDY = f"install fastlevy {__version__} on the client and the workers alike, and restart the workers"
OTHER_RELEASE = f"a Dask worker runs another release than the client; {_REMEDY}"

_PROBE_PATHS, _PROBE_STEPS = 4, 16


def make_job(run: Run) -> dict[str, Any]:
    """Return a run with the header and the first few numbers that it has in this process."""
    return {"run": run, "header": make_header(run), "probe": _probe(run)}


def _probe(run: Run) -> Floats:
    n_steps = min(run.n_steps, _PROBE_STEPS)
    brief = dataclasses.replace(run.evenly(run.step_size * n_steps, n_steps), dtype="float64")
    with single_threaded():
        return first_values(Stepper(brief, quiet=True), range(min(run.n_paths, _PROBE_PATHS)), n_steps + 1)


def checked_run(pickled: bytes) -> Run:
    """Return the run of a job, if it is here what it is on the client."""
    try:
        job = pickle.loads(pickled)
    except Exception as error:  # unpickling imports the user's modules, which may raise anything
        if isinstance(error, ModuleNotFoundError) and str(error.name).startswith("fastlevy."):
            raise ValueError(OTHER_RELEASE) from error
        raise ValueError(
            f"a Dask worker cannot load the run ({error}); give the workers the client's modules"
        ) from error
    if not isinstance(job, dict) or job["header"]["fastlevy_version"] != __version__:
        raise ValueError(OTHER_RELEASE)
    # A function that can be imported is pickled by its name, so it comes with this process's globals.
    if found := differences(job["header"], make_header(job["run"])):
        raise ValueError(
            f"a Dask worker has another model or stream than the client: "
            f"{'; '.join(found).replace('in the file', 'on the client')}. Give the workers the "
            "client's modules, and pass values that you set at run time through the SDE's args"
        )
    if not is_close(_probe(job["run"]), job["probe"]):
        raise ValueError(f"a Dask worker gets other numbers than the client for this run; {_REMEDY}")
    return job["run"]


def write_shard(run: Run, main: Path, header: Header, path: Path, rows: range) -> int:
    """Complete a shard of `main`; return how many of the paths made now overflowed."""
    distributed = optional("distributed", "dask")
    worker = distributed.get_worker()
    key, ending = worker.get_current_task(), (distributed.Status.closing, distributed.Status.closed)

    def stop_if_unwanted(n_paths: float) -> None:
        # Dask cannot stop a running task, and this one's lock would hold up its successor.
        if worker.status in ending or getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
            raise distributed.Reschedule

    with single_threaded():  # a worker already runs one task on each of its cores
        return fill_shard(path, main, header, Stepper(run), rows, stop_if_unwanted)
