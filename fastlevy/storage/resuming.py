"""Decide whether a file holds the run that is asked for, so that it never mixes two."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fastlevy.engine.run import Run
from fastlevy.engine.schemes import SCHEMES
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.differences import differences
from fastlevy.storage.first_digests import as_first_known
from fastlevy.storage.header import make_header
from fastlevy.storage.missing_blocks import reproduced_blocks
from fastlevy.storage.opened_file import OpenedFile, open_part

_PROBE_BLOCKS, _PROBE_STEPS = 8, 1 << 22
_ROUNDING = 1e-9  # another platform's maths library may decide the last digits


def resumable(target: Path, partial: Path, run: Run, any_seed: bool) -> tuple[Path | None, Run]:
    """Return the file that holds this run, if there is any file, and the run as that file has it."""
    mismatches = []
    for path in filter(Path.exists, (partial, target)):
        with OpenedFile(path) as opened:
            stored = opened.description.facts
            seed, version = (
                stored["seed"] if any_seed else run.seed,
                min(stored["stream_version"], run.stream_version),
            )
            wanted = dataclasses.replace(run, seed=seed, stream_version=version)
            mismatches = _mismatches(opened, wanted)
            if not mismatches:
                if version < SCHEMES[run.scheme].stream_version(run):
                    _check_finished(opened)
                return path, wanted
    if mismatches:
        raise ValueError(f"cannot resume {path}, which holds another run: {'; '.join(mismatches)}")
    return None, run


def _mismatches(opened: OpenedFile, run: Run) -> list[str]:
    described = as_first_known(run)
    found = differences(opened.header, make_header(described))
    if not found and opened.is_saved and not reproduced_blocks(opened, Stepper(run, quiet=True)).all():
        return [
            "it was saved from an ensemble whose values are not those that this run makes; save that "
            "ensemble again, or use overwrite"
        ]
    if described is not run and not found and not _reproduces(opened, run):
        return ["its paths are not those of these functions; pass the ones that made it, or use overwrite"]
    return found


def _parts(opened: OpenedFile) -> Iterator[tuple[OpenedFile | None, range]]:
    """Yield each file that holds paths, or None if it cannot be read, and its rows."""
    for path, rows in opened.parts():
        with contextlib.ExitStack() as stack:
            part = None
            with contextlib.suppress(FileNotFoundError, ValueError):
                part = stack.enter_context(open_part(path, rows, opened.header))
            yield part, rows


def _check_finished(opened: OpenedFile) -> None:
    """Refuse to go on with a scheme that has since been corrected."""
    if not all(part is not None and part.done.all() for part, _ in _parts(opened)):
        scheme = opened.description.facts["scheme"]
        raise ValueError(
            f"cannot resume {opened.path}: it was begun by fastlevy {opened.header['fastlevy_version']}, "
            f"whose scheme {scheme!r} lost the tails of a steep drift, and the corrected one "
            "gives other numbers. Start it again with overwrite, or finish it with that release"
        )


def _sound_starts(opened: OpenedFile) -> Iterator[tuple[range, Any]]:
    """Yield the rows and values of each sound block that starts at time 0."""
    for part, rows in _parts(opened):
        for i in np.flatnonzero(part.done[:, 0]).tolist() if part else ():
            if part and (values := part.sound_block((i, 0))) is not None:
                own = part.blocks.span(0, range(i, i + 1))
                yield rows[own.start : own.stop], values[: len(own)]


def _reproduces(opened: OpenedFile, run: Run) -> bool:
    """Simulate the start of some stored paths again, and return whether they come out the same."""
    stepper = Stepper(run, quiet=True)
    for rows, values in itertools.islice(_sound_starts(opened), _PROBE_BLOCKS):
        stored = values[:, : 2 + _PROBE_STEPS // (len(rows) * run.save_every)]
        again = np.empty(stored.shape, stored.dtype)
        stepper.record(rows, range(stored.shape[1]), stepper.start(rows), again)
        if not np.allclose(again, stored, rtol=_ROUNDING, atol=0, equal_nan=True):
            return False
    return True
