"""The steps that carry out a plan: make space, lay a file out, complete it, and put it in place."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from fastlevy._progress import Report
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.disk import atomic, locking, permissions, syscalls
from fastlevy.storage.disk.file_names import StrPath
from fastlevy.storage.format.header import Header
from fastlevy.storage.format.layout import (
    Parts,
    Shards,
    coordinate_bytes,
    data_bytes,
    lay_out,
    lay_out_sharded,
)
from fastlevy.storage.reading.ensemble_file import OpenedFile
from fastlevy.storage.writing import cleanup
from fastlevy.storage.writing.decision import FileState, Plan
from fastlevy.storage.writing.filling import fill, fill_shard, rebuild
from fastlevy.storage.writing.survey import examine

# Given a main file, its shards and its header, it completes them and counts the paths that overflowed.
FillShards = Callable[[Path, Parts, Header, Report], int]


def check_space(target: Path, run: Run, remove: list[FileState]) -> None:
    """Refuse a new file of `run` that the disk could not hold."""
    removed = {old.path for old in remove} | {shard for old in remove for shard, _ in old.shard_parts}
    cleanup.check_space(target, data_bytes(run, run.n_paths) + coordinate_bytes(run), removed)


def start(plan: Plan, target: Path, header: Header, run: Run, shards: Shards | None) -> FileState:
    """Remove what the plan gives up, lay out its file, and return the state of that."""
    for old in plan.remove:
        with cleanup.superseding(old, target):
            old.path.unlink()
    with atomic.created_whole(plan.file.path, target if target.exists() else None) as new:
        if shards:
            lay_out_sharded(new, header, run, shards)
        else:
            lay_out(new, header, run)
    return FileState(plan.file.path, True, header, shards, run.n_paths)


def complete(
    file: FileState, header: Header, stepper: Stepper, remote: FillShards | None, report: Report
) -> int:
    """Make all that a file or its shards lack; return how many of the paths made now overflowed."""
    path = file.path
    if file.shards is None:
        return fill(path, header, stepper, report)
    folder, parts = path.parent / file.shards.folder, file.shard_parts
    if not folder.is_dir():
        folder.mkdir(permissions.for_folder(path.stat().st_mode))
        permissions.inherit(folder, path, writable=True)
    if remote:
        n_lost = remote(path, parts, header, report)
    else:
        n_lost = sum(fill_shard(shard, path, header, stepper, rows, report) for shard, rows in parts)
    with OpenedFile(path) as opened:
        if opened.faults():
            rebuild(opened, header, stepper.run)
    return n_lost


def replace(old: FileState, new: FileState) -> None:
    """Put a whole file in the place of `old`, whose permissions stay and whose shards go."""
    if old.path.exists():
        if new.shards:
            permissions.inherit(new.path.parent / new.shards.folder, old.path, writable=True)
        for path in (new.path, *(shard for shard, _ in new.shard_parts)):
            permissions.inherit(path, old.path, writable=False)
    with cleanup.superseding(old, old.path):
        syscalls.replace(new.path, old.path)


@contextlib.contextmanager
def new_copy(name: StrPath, run: Run, source: Path | None, *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty file that becomes `name` once whole, with its permissions or else those of `source`."""
    target = Path(name).resolve()
    with locking.sole_writer(target):
        old = examine(target)
        if old.exists and not overwrite:
            raise FileExistsError(f"{name} exists; use overwrite to replace it")
        cleanup.clear(target)
        check_space(target, run, [])
        like = target if old.exists else source
        with (
            cleanup.superseding(old, target),
            atomic.created_whole(target, like, writable=not old.exists) as new,
        ):
            yield new
