"""The Dask client behind `--workers` and `--scheduler`."""

import contextlib
import logging
import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

import click

RESUME_HINT = "the same command with --resume, and without --overwrite, goes on from here"


@contextlib.contextmanager
def dask_client(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """Yield a client of local workers or of a running scheduler, or None if neither is asked for."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and scheduler is not None:
        raise click.UsageError("give either --workers or --scheduler")
    from fastlevy._checks import optional

    distributed = optional("distributed", "dask")
    with contextlib.ExitStack() as stack:
        address = scheduler
        if workers is not None:
            threads = max(optional("dask.system", "dask").CPU_COUNT // workers, 1)
            address = stack.enter_context(_local_cluster(distributed, workers, threads))
        client = stack.enter_context(distributed.Client(address, timeout=10))
        try:
            yield client
        except distributed.KilledWorker as error:
            raise click.ClickException(
                f"{error.allowed_failures + 1} Dask worker(s) died on one task, perhaps for lack of memory; "
                f"{RESUME_HINT}"
            ) from error
        except CancelledError as error:
            raise click.ClickException(
                f"the Dask scheduler was lost or dropped the run; {RESUME_HINT}"
            ) from error
        except KeyboardInterrupt:
            # Shards survive a kill, and an orderly stop would wait for each running task.
            for nanny in client.cluster.workers.values() if workers else ():
                nanny.status = distributed.Status.closing_gracefully  # so that it starts no successor
            for worker in multiprocessing.active_children():
                worker.kill()
            raise


def _local_cluster(distributed: Any, workers: int, threads: int) -> Any:
    """Start workers that ignore Ctrl-C, which a terminal sends to them too."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
        )
    finally:
        signal.signal(signal.SIGINT, handler)
