"""Have the workers of a Dask cluster write the shards of a file.

A task is one shard, written straight to the shared folder, so no path passes through the client.
Tasks resume, which makes it safe for Dask to run one again after its worker has died.
"""

import pickle
import secrets
from pathlib import Path
from typing import Any

from fastlevy._checks import brief, optional
from fastlevy._kernel.threads import single_threaded
from fastlevy._ranges import even_size
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.filling import Report, fill_shard
from fastlevy.storage.header import Header
from fastlevy.storage.layout import Shards

_SHARDS_PER_THREAD = 4  # so that the workers finish together
_MIN_SHARDS = 8  # a cluster may still be growing when the run starts
_MAX_SHARDS = 4096
_SHARD_STEPS = 1 << 27


def check_client(client: Any) -> None:
    """Refuse anything but a Dask client."""
    if not isinstance(client, optional("distributed", "dask").Client):
        raise TypeError(f"client must be a dask.distributed.Client, got {brief(client)}")


def plan_shards(path: Path, run: Run, client: Any) -> Shards:
    """Choose the shards. The folder's name is new, so a run that replaces another spares its shards."""
    by_work = min(run.n_paths * run.n_steps // _SHARD_STEPS, _MAX_SHARDS)
    count = max(_SHARDS_PER_THREAD * sum(client.nthreads().values()), _MIN_SHARDS, by_work)
    return Shards(
        f"{path.stem}.shards-{secrets.token_hex(4)}", even_size(run.n_paths, -(-run.n_paths // count))
    )


def fill_on_cluster(
    client: Any, parts: list[tuple[Path, range]], header: Header, run: Run, report: Report
) -> int:
    """Complete the given shards; return how many of the paths made now overflowed."""
    distributed = optional("distributed", "dask")
    # Sent once, as a task's result: Dask can make that again if the worker that holds it dies.
    parcel = client.submit(bytes, optional("cloudpickle", "dask").dumps((header, run)), pure=False)
    sizes = {client.submit(_write_shard, parcel, path, rows, pure=False): len(rows) for path, rows in parts}
    n_lost = 0
    try:
        for future in distributed.as_completed(sizes, loop=client.loop):
            n_lost += future.result()
            report(sizes[future])
    finally:
        client.cancel([parcel, *sizes])
    return n_lost


def _write_shard(parcel: bytes, path: Path, rows: range) -> int:
    header, run = pickle.loads(parcel)
    with single_threaded():  # a worker already runs one task on each of its cores
        return fill_shard(path, header, Stepper(run), rows, lambda n_paths: None)
