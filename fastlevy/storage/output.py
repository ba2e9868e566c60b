"""Take a run to a finished file: start, replace or resume, on this machine or on a cluster."""

import contextlib
import dataclasses
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fastlevy._checks import brief, warn
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper, warn_of_overflow
from fastlevy.storage import cluster, disk
from fastlevy.storage.filling import Report, fill, fill_shard
from fastlevy.storage.header import Header, differences, make_header
from fastlevy.storage.layout import Shards, coordinate_bytes, data_bytes, lay_out, lay_out_sharded
from fastlevy.storage.volume import Volume

Progress = bool | Callable[[int, int], object] | None

_REPLACEMENT = ".partial"  # a run that replaces a file grows under this suffix until it is whole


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
    target = _checked_target(name)
    partial = disk.beside(target, _REPLACEMENT)
    with disk.sole_writer(target):
        if target.exists() and not (overwrite or resume):
            raise FileExistsError(f"{name} exists; use overwrite to replace it, or resume to finish it")
        path, run = _resumable(target, partial, run, any_seed) if resume else (None, run)
        if path is None:
            disk.check_room(target, data_bytes(run, run.n_paths) + coordinate_bytes(run))
        stepper, header = Stepper(run), make_header(run)
        if path is None:
            _discard(partial)
            path = partial if target.exists() else target
            if client is None:
                lay_out(path, header, run)
            else:
                lay_out_sharded(path, header, run, cluster.plan_shards(target, run, client))
        with _reporter(progress, run.n_paths) as report:
            n_lost = _complete(path, header, stepper, client, report)
        if path == partial:
            old_shards = _own_shards(target, target)
            disk.replace(partial, target)
            _remove(old_shards)
    warn_of_overflow(run, n_lost)
    return Path(name)


def _checked_target(name: disk.StrPath) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"the first argument must be the name of the file to write, got {brief(name)}")
    target = Path(name).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{name} is not a regular file; give the name of a file to write")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder {target.parent} does not exist")
    return target


def _resumable(target: Path, partial: Path, run: Run, any_seed: bool) -> tuple[Path | None, Run]:
    """Return the file that holds this run, if there is any file, and the run with its seed."""
    mismatches = []
    for path in filter(Path.exists, (partial, target)):
        with Volume(path) as volume:
            wanted = dataclasses.replace(run, seed=volume.run.seed) if any_seed else run
            mismatches = differences(volume.header, make_header(wanted))
        if not mismatches:
            return path, wanted
    if mismatches:
        raise ValueError(f"cannot resume {path}, which holds another run: {'; '.join(mismatches)}")
    return None, run


def _complete(path: Path, header: Header, stepper: Stepper, client: Any, report: Report) -> int:
    with Volume(path) as volume:
        # The stored text stands: it may name a function otherwise, and the shards must match it.
        header = header | {key: volume.header[key] for key in ("run", "run_checksum")}
        shards, parts = volume.shards, volume.parts()
        if shards is not None and volume.faults():
            lay_out_sharded(path, header, stepper.run, shards)
    if shards is None:
        if client is not None:
            warn(f"{path} was begun as a single file, so it is finished on this machine")
        return fill(path, header, stepper, None, report)
    (path.parent / shards.folder).mkdir(exist_ok=True)
    if client is not None:
        return cluster.fill_on_cluster(client, parts, header, stepper.run, report)
    return sum(fill_shard(shard, header, stepper, rows, report) for shard, rows in parts)


def _own_shards(path: Path, target: Path) -> Path | None:
    """Return the folder of a file's shards, if made for `target` and not for a file that it copies."""
    shards: Shards | None = None
    with contextlib.suppress(OSError, ValueError), Volume(path) as volume:
        shards = volume.shards
    return (
        path.parent / shards.folder if shards and shards.folder.startswith(f"{target.stem}.shards-") else None
    )


def _remove(folder: Path | None) -> None:
    if folder is not None:
        shutil.rmtree(folder, ignore_errors=True)


def _discard(partial: Path) -> None:
    """Remove an unfinished replacement that a new run supersedes."""
    if partial.exists():
        try:
            Volume(partial).close()
        except ValueError:
            raise FileExistsError(
                f"{partial} is in the way, and is not an ensemble; move or remove it"
            ) from None
        _remove(_own_shards(partial, partial.with_suffix("")))
        partial.unlink()


@contextlib.contextmanager
def _reporter(progress: Progress, total: int) -> Iterator[Report]:
    """Yield a function that takes newly finished paths, in fractions too, and shows their sum."""
    done = 0.0

    def report(n_paths: float) -> None:
        nonlocal done
        done += n_paths
        show(round(done), total)

    if callable(progress):
        show = progress
        yield report
    elif progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
        from tqdm import tqdm

        with tqdm(total=total, unit=" paths", unit_scale=True, dynamic_ncols=True) as bar:
            show = lambda count, _: bar.update(count - bar.n)  # noqa: E731
            yield report
    else:
        yield lambda n_paths: None
