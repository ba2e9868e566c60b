"""What a Dask worker does: prove that it has the client's model and stream, and then write a shard."""

import dataclasses
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from fastlevy import __version__
from fastlevy._checks import Floats, optional
from fastlevy._kernel.threads import single_threaded
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.differences import differences
from fastlevy.storage.header import Header, make_header
from fastlevy.storage.missing_blocks import fill_shard

SAME_RELEASE = f"install fastlevy {__version__} on the client and the workers alike, and restart the workers"

_PROBE_PATHS, _PROBE_STEPS = 4, 16
_ROUNDING = 1e-9  # the platform's maths library may decide the last digits


@dataclass(frozen=True)
class Order:
    """A run, with the header and the first few numbers that it has on the client."""

    run: Run
    header: Header
    probe: Floats

    @classmethod
    def of(cls, run: Run) -> Self:
        """Describe a run as this process sees it."""
        return cls(run, make_header(run), _probe(run))


def _probe(run: Run) -> Floats:
    stepper = Stepper(dataclasses.replace(run, save_every=1, dtype="float64"), quiet=True)
    rows, columns = range(min(run.n_paths, _PROBE_PATHS)), range(min(run.n_steps, _PROBE_STEPS) + 1)
    out = np.empty((len(rows), len(columns), *run.state_shape))
    with single_threaded():
        stepper.record(rows, columns, stepper.start(rows), out)
    return out


def proven_run(parcel: bytes) -> Run:
    """Return the run of a pickled `Order`, if it is here what it is on the client."""
    try:
        order = pickle.loads(parcel)
    except Exception as error:  # unpickling imports the user's modules, which may raise anything
        raise ValueError(
            f"a Dask worker cannot load the run ({error}); give the workers the client's modules"
        ) from error
    if not isinstance(order, Order) or order.header["fastlevy_version"] != __version__:
        raise ValueError(f"a Dask worker runs another release than the client; {SAME_RELEASE}")
    # A function that can be imported is pickled by its name, so it comes with this process's globals.
    if found := differences(order.header, make_header(order.run)):
        raise ValueError(
            f"a Dask worker has another model or stream than the client: "
            f"{'; '.join(found).replace('in the file', 'on the client')}. Give the workers the "
            "client's modules, and pass values that you set at run time through the SDE's args"
        )
    if not np.allclose(_probe(order.run), order.probe, rtol=_ROUNDING, atol=0, equal_nan=True):
        raise ValueError(f"a Dask worker gets other numbers than the client for this run; {SAME_RELEASE}")
    return order.run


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
