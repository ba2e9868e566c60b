"""Take a run to a finished file: start, replace or resume, on this machine or on a cluster."""

import contextlib
import os
from pathlib import Path
from typing import Any

from fastlevy._checks import brief, warn
from fastlevy._progress import Progress, Report, reporter
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper, warn_of_overflow
from fastlevy.storage import cluster, disk, leftovers, locking, permissions, scratch
from fastlevy.storage.additions import has_additions
from fastlevy.storage.differences import differences
from fastlevy.storage.header import OF_RUN, Header, make_header
from fastlevy.storage.layout import coordinate_bytes, data_bytes, lay_out, lay_out_sharded
from fastlevy.storage.missing_blocks import fill, fill_shard
from fastlevy.storage.opened_file import OpenedFile
from fastlevy.storage.rebuilding import rebuild
from fastlevy.storage.resuming import resumable


def write(
    name: disk.StrPath,
    run: Run,
    *,
    any_seed: bool,
    overwrite: bool,
    resume: bool,
    progress: Progress,
    client: Any,
) -> Path:
    """Do the work of `generate` and `sweep`. With `any_seed`, a resumed file keeps its own."""
    if overwrite and resume:
        raise ValueError("overwrite and resume exclude each other: one starts afresh, the other goes on")
    if client is not None:
        cluster.check_client(client)
    target = checked_target(name, "the first argument")
    partial = disk.beside(target, leftovers.REPLACEMENT)
    with locking.sole_writer(target):
        if target.exists() and not (overwrite or resume):
            raise FileExistsError(f"{name} exists; use overwrite to replace it, or resume to finish it")
        leftovers.clear(target)
        path, run = resumable(target, partial, run, any_seed) if resume else (None, run)
        header = make_header(run)
        if path is None:
            doomed = leftovers.superseded(target, header)
            leftovers.check_room(target, data_bytes(run, run.n_paths) + coordinate_bytes(run), doomed)
        elif path == partial and _is_annotated(target, header):
            path = target  # it has the same paths, and more
        stepper = Stepper(run)
        with cluster.engaged(_client_for(path, client), run) as crew:
            if path is None:
                path = _start(target, doomed, header, run, client)
            with reporter(progress, run.n_paths) as report:
                n_lost, n_shards = _complete(path, header, stepper, crew, report)
        if path == partial:
            _put_in_place(partial, target)
    cluster.warn_if_many(Path(name), n_shards)
    warn_of_overflow(run, n_lost)
    return Path(name)


def checked_target(name: disk.StrPath, argument: str) -> Path:
    """Return the real path of a file to write."""
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"{argument} must be the name of the file to write, got {brief(name)}")
    target = Path(name).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{name} is not a regular file; give the name of a file to write")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder {target.parent} does not exist")
    return target


def _is_annotated(path: Path, header: Header) -> bool:
    """Return whether a file holds the run of `header`, and something of the user's."""
    with contextlib.suppress(OSError, ValueError), OpenedFile(path) as opened:
        return not opened.is_saved and not differences(opened.header, header) and has_additions(opened)
    return False


def _client_for(path: Path | None, client: Any) -> Any:
    """Return the client, unless the file to be resumed has no shards for it to write."""
    if path is not None and client is not None:
        with OpenedFile(path) as opened:
            if opened.shards is None:
                warn(f"{path} was begun as a single file, so it is finished on this machine")
                return None
    return client


def _start(target: Path, doomed: list[Path], header: Header, run: Run, client: Any) -> Path:
    """Lay out a new file in place of the `doomed` ones: `target`, or its replacement if it exists."""
    for old in doomed:
        with leftovers.superseding(old, target):
            old.unlink()
    path, like = (disk.beside(target, leftovers.REPLACEMENT), target) if target.exists() else (target, None)
    with scratch.created_whole(path, like) as new:
        if client is None:
            lay_out(new, header, run)
        else:
            lay_out_sharded(new, header, run, cluster.plan_shards(target, run, client))
    return path


def _complete(
    path: Path, header: Header, stepper: Stepper, crew: cluster.Crew | None, report: Report
) -> tuple[int, int]:
    """Return how many of the paths made now overflowed, and how many shards the file has."""
    with OpenedFile(path) as opened:
        # The stored text stands: it may name a function otherwise, and the shards must match it.
        header = header | {key: opened.header[key] for key in OF_RUN}
        shards, parts = opened.shards, opened.parts()
    if shards is None:
        return fill(path, header, stepper, None, report), 0
    folder = path.parent / shards.folder
    if not folder.is_dir():
        folder.mkdir(permissions.for_folder(path.stat().st_mode))
        permissions.inherit(folder, path, writable=True)
    if crew is None:
        n_lost = sum(fill_shard(shard, path, header, stepper, rows, report) for shard, rows in parts)
    else:
        n_lost = crew.fill(path, parts, header, report)
    with OpenedFile(path) as opened:
        if opened.faults():
            rebuild(opened, header, stepper.run)
    return n_lost, len(parts)


def _put_in_place(partial: Path, target: Path) -> None:
    """Replace `target`, whose permissions stay and whose shards go."""
    if target.exists():
        with OpenedFile(partial) as opened:
            files = {partial, *(part for part, _ in opened.parts())}
        for folder in {file.parent for file in files} - {target.parent}:
            permissions.inherit(folder, target, writable=True)
        for file in files:
            permissions.inherit(file, target, writable=False)
    with leftovers.superseding(target, target):
        disk.replace(partial, target)
