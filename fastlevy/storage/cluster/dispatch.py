"""The client's side: choose the shards, send the run to the workers, and wait for them."""

import contextlib
import math
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastlevy._checks import brief, optional, warn
from fastlevy._progress import Report
from fastlevy._ranges import even_size
from fastlevy.engine.run import Run
from fastlevy.storage import cluster
from fastlevy.storage.cluster import worker
from fastlevy.storage.format.header import Header
from fastlevy.storage.format.layout import Parts, Shards
from fastlevy.storage.writing.actions import FillShards

_SHARDS_PER_THREAD = 4  # so that the workers finish together
_MIN_SHARDS = 8  # a cluster may still be growing when the run starts
_SHARD_STEPS = 1 << 27
# HDF5 keeps open each shard that it has read, and gives NaN for one that it cannot open. This is
# half of the lowest usual limit on open files, the 256 of macOS.
_SAFE_SHARDS = 128


def check_client(client: Any) -> None:
    """Refuse anything but a Dask client."""
    if not isinstance(client, optional("distributed", "dask").Client):
        raise TypeError(f"client must be a dask.distributed.Client, got {brief(client)}")


def plan_shards(path: Path, run: Run, client: Any) -> Shards:
    """Choose the shards. The folder's name is new, so a run that replaces another spares its shards."""
    threads = max(sum(client.nthreads().values()), 1)
    work = run.n_paths * run.n_steps * math.prod(run.state_shape)
    count = max(_SHARDS_PER_THREAD * threads, _MIN_SHARDS, work // _SHARD_STEPS)
    if count > _SAFE_SHARDS:  # whole rounds of the threads; more than is safe only to leave none idle
        count = max(_SAFE_SHARDS // threads, 1) * threads
    return Shards(
        f"{path.stem}.shards-{secrets.token_hex(4)}", even_size(run.n_paths, -(-run.n_paths // count))
    )


def warn_if_many(path: Path, n_shards: int) -> None:
    """Warn of a file that plain HDF5 may read only in part."""
    if n_shards > _SAFE_SHARDS:
        warn(
            f"{path} has {n_shards:,} shards. Plain h5py and xarray keep them all open, and silently read "
            "as NaN those beyond the limit on open files (ulimit -n). Read it with open_ensemble, or "
            f"make one plain file of it: fastlevy join {path.name} -o OUT"
        )


@contextlib.contextmanager
def checked_workers(client: Any, run: Run) -> Iterator[FillShards | None]:
    """Yield a function that has the workers fill shards, once one has shown that it makes this very run."""
    if client is None:
        yield None
        return
    # Sent once, as a task's result: Dask can make that again if the worker that holds it dies.
    job = client.submit(bytes, optional("cloudpickle", "dask").dumps(worker.make_job(run)), pure=False)

    def fill_shards(main: Path, parts: Parts, header: Header, report: Report) -> int:
        sizes = {
            client.submit(cluster._write_shard, job, (main, header, path), rows, pure=False): len(rows)
            for path, rows in parts
        }
        n_lost = 0
        with _as_completed(client, list(sizes)) as futures:
            for future in futures:
                n_lost += future.result()
                report(sizes[future])
        return n_lost

    try:
        _check_one_worker(client, job)
        yield fill_shards
    finally:
        client.cancel([job])


def _check_one_worker(client: Any, job: Any) -> None:
    """Wait for the first worker to check the job, before there is any file. The others warm up meanwhile."""
    places: list[Any] = [[address] for address in client.nthreads()] or [None]
    checks = [
        client.submit(
            cluster._write_shard, job, None, None, pure=False, workers=at, allow_other_workers=bool(at)
        )
        for at in places
    ]
    with _as_completed(client, checks) as futures:
        next(futures).result()


@contextlib.contextmanager
def _as_completed(client: Any, futures: list[Any]) -> Iterator[Iterator[Any]]:
    """Yield the futures as they finish, and cancel those that remain."""
    try:
        yield optional("distributed", "dask").as_completed(futures, loop=client.loop)
    except ModuleNotFoundError as error:  # fastlevy 1.0 cannot unpickle a job, and does not say why
        if "fastlevy" not in str(error):
            raise
        raise ValueError(worker.OTHER_RELEASE) from error
    finally:
        client.cancel(futures)
