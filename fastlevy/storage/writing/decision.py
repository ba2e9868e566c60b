"""Decide from a survey whether to start, replace, resume or refuse. Nothing here touches the disk."""

from dataclasses import dataclass, field
from pathlib import Path

from fastlevy.engine.run import Run
from fastlevy.storage.disk.file_names import StrPath
from fastlevy.storage.format.differences import differences
from fastlevy.storage.format.header import Header
from fastlevy.storage.format.layout import Parts, Shards


@dataclass
class FileState:
    """What a survey found under one name. What it could not read, or did not ask, keeps its default."""

    path: Path
    exists: bool
    header: Header = field(default_factory=dict)
    shards: Shards | None = None
    n_paths: int = 0
    error: Exception | None = None  # why no run at all can resume it
    # Asked for a resume:
    run: Run | None = None  # the one that is asked for as this file has it, if it does
    mismatches: list[str] = field(default_factory=list)
    is_annotated: bool = False  # it has the user's additions, and values that its run made
    # Asked for a new start:
    is_disposable: bool = False  # an ensemble with nothing added, that is unfinished or the run to come

    @property
    def shard_parts(self) -> Parts:
        """Its shards, if it has any."""
        return self.shards.parts(self.path.parent, self.n_paths) if self.shards else []


@dataclass(frozen=True)
class Survey:
    """The file to write, its unfinished replacement, and the scratch files of fastlevy 1.0."""

    target: FileState
    partial: FileState
    old_scratch: list[FileState]


@dataclass(frozen=True)
class Plan:
    """What to do. A `file` that is not the target replaces it once it is whole."""

    file: FileState
    is_new: bool
    on_cluster: bool
    remove: list[FileState] = field(default_factory=list)


def decide(found: Survey, name: StrPath, *, overwrite: bool, resume: bool, has_client: bool) -> Plan:
    """Return the plan for writing the file that the user calls `name`, or raise the reason for refusing."""
    target, partial = found.target, found.partial
    if overwrite and resume:
        raise ValueError("overwrite and resume exclude each other: one starts afresh, the other goes on")

    if resume and (target.exists or partial.exists):
        # An interrupted overwrite goes on, unless it is of another run or would only lose the additions.
        is_redundant = partial.run and target.is_annotated and not differences(target.header, partial.header)
        is_passed_over = target.exists and (partial.mismatches or is_redundant)
        file = partial if partial.exists and not is_passed_over else target
        if file.error:
            raise file.error
        if file.mismatches:
            raise ValueError(
                f"cannot resume {file.path}, which holds another run: {'; '.join(file.mismatches)}"
            )
        return Plan(file, is_new=False, on_cluster=has_client and file.shards is not None)

    if target.exists and not overwrite:
        raise FileExistsError(f"{name} exists; use overwrite to replace it, or resume to finish it")
    if partial.exists and not partial.is_disposable:
        raise FileExistsError(
            f"{partial.path} is in the way, and is not just an unfinished run; move or remove it"
        )
    remove = [file for file in (*found.old_scratch, partial) if file.is_disposable]
    return Plan(partial if target.exists else target, is_new=True, on_cluster=has_client, remove=remove)
