"""Have the workers of a Dask cluster write the shards of a file.

A task is one shard, written straight to the shared folder, so no path passes through the client.
Tasks resume, which makes it safe for Dask to run one again after its worker has died.
"""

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
from fastlevy.storage import worker
from fastlevy.storage.header import Header
from fastlevy.storage.layout import Shards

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


class Crew:
    """The workers of a cluster, with a run in their hands."""

    def __init__(self, client: Any, parcel: Any) -> None:
        self._client, self._parcel = client, parcel

    def try_out(self) -> None:
        """Hear one worker's proof, before there is any file. The others warm up meanwhile."""
        places: list[Any] = [[address] for address in self._client.nthreads()] or [None]
        futures = [
            self._client.submit(
                _write_shard, self._parcel, None, None, pure=False, workers=at, allow_other_workers=bool(at)
            )
            for at in places
        ]
        with self._results(futures) as results:
            next(results)

    def fill(self, main: Path, parts: list[tuple[Path, range]], header: Header, report: Report) -> int:
        """Complete the given shards; return how many of the paths made now overflowed."""
        sizes = {
            self._client.submit(_write_shard, self._parcel, (main, header, path), rows, pure=False): len(rows)
            for path, rows in parts
        }
        n_lost = 0
        with self._results(list(sizes)) as results:
            for future, result in results:
                n_lost += result
                report(sizes[future])
        return n_lost

    @contextlib.contextmanager
    def _results(self, futures: list[Any]) -> Iterator[Iterator[tuple[Any, int]]]:
        """Yield the futures with their results as they come, and cancel those that remain."""
        done = optional("distributed", "dask").as_completed(futures, loop=self._client.loop)
        try:
            yield ((future, future.result()) for future in done)
        except ModuleNotFoundError as error:  # a release that knows no proofs cannot unpickle an order
            if "fastlevy" not in str(error):
                raise
            raise ValueError(
                f"a Dask worker runs another release than the client; {worker.SAME_RELEASE}"
            ) from error
        finally:
            self._client.cancel(futures)


@contextlib.contextmanager
def engaged(client: Any, run: Run) -> Iterator[Crew | None]:
    """Yield the client's workers, once one has proved that it would make this very run."""
    if client is None:
        yield None
        return
    order = optional("cloudpickle", "dask").dumps(worker.Order.of(run))
    # Sent once, as a task's result: Dask can make that again if the worker that holds it dies.
    parcel = client.submit(bytes, order, pure=False)
    try:
        crew = Crew(client, parcel)
        crew.try_out()
        yield crew
    finally:
        client.cancel([parcel])


def _write_shard(parcel: bytes, place: tuple[Path, Header, Path] | None, rows: range) -> int:
    """Give the proof, and write the shard if there is one.

    Every release has this name and three arguments, so that a worker of another one gets as far
    as the parcel and fails there, in a way that the client can explain.
    """
    run = worker.proven_run(parcel)
    return 0 if place is None else worker.write_shard(run, *place, rows)
