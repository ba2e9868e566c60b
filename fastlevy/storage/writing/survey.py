"""Look once at each file that bears on a write, and change none. The caller holds the lock."""

import contextlib
from pathlib import Path

from fastlevy.storage.disk.file_names import OLD_SCRATCH, PARTIAL, beside
from fastlevy.storage.format.header import make_header
from fastlevy.storage.reading.ensemble_file import OpenedFile
from fastlevy.storage.reading.lazy_array import StoredPaths
from fastlevy.storage.writing.decision import FileState, Survey
from fastlevy.storage.writing.run_matching import Request, match
from fastlevy.storage.writing.user_additions import has_additions


def survey(target: Path, request: Request, *, resume: bool) -> Survey:
    """Return what is there. Only a resume compares runs, since that may have to simulate them."""
    partial = beside(target, PARTIAL)
    if resume and (target.exists() or partial.exists()):
        return Survey(examine(target, to_resume=request), examine(partial, to_resume=request), [])
    old_scratch = [examine(beside(target, suffix), to_start=request) for suffix in OLD_SCRATCH]
    return Survey(examine(target), examine(partial, to_start=request), old_scratch)


def examine(path: Path, *, to_resume: Request | None = None, to_start: Request | None = None) -> FileState:
    """Return what a file says of itself, and what it means for a run that is to resume or to start."""
    state = FileState(path, path.exists())
    if not state.exists:
        return state
    try:
        with OpenedFile(path) as opened:
            state.header, state.shards, state.n_paths = (
                opened.header,
                opened.shards,
                opened.description.shape[0],
            )
            if to_resume:
                with contextlib.suppress(OSError, ValueError):  # damage that a resume may yet mend
                    state.is_annotated = not opened.is_saved and has_additions(opened)
                state.run, state.mismatches = match(opened, to_resume)
            if to_start:
                state.is_disposable = _is_disposable(opened, to_start)
    except (OSError, ValueError) as error:
        state.error = error
    return state


def _is_disposable(opened: OpenedFile, request: Request) -> bool:
    if opened.is_saved or has_additions(opened):
        return False
    if opened.missing_bytes:
        return True
    with contextlib.closing(StoredPaths(opened)) as paths:
        return not paths.complete.all() or opened.header["run"] == make_header(request.settled)["run"]
