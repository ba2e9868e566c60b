"""Have the workers of a Dask cluster write the shards of a file.

A task is one shard, written straight to the shared folder, so no path passes through the client.
Tasks resume, which makes it safe for Dask to run one again after its worker has died.
"""

from pathlib import Path

from fastlevy.storage.cluster import worker
from fastlevy.storage.format.header import Header


def _write_shard(job: bytes, place: tuple[Path, Header, Path] | None, rows: range) -> int:
    """Check the job, and write the shard if there is one.

    Every release has this name in this module, with three arguments, so that a worker of another
    one gets as far as the job and fails there, in a way that the client can explain.
    """
    run = worker.checked_run(job)
    return 0 if place is None else worker.write_shard(run, *place, rows)
