"""Compare the run that is asked for with the one that a file holds, so that a file never mixes two."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastlevy.engine.accuracy import control
from fastlevy.engine.options import revised
from fastlevy.engine.run import Run
from fastlevy.engine.schemes import scheme_of
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.format.differences import differences
from fastlevy.storage.format.header import make_header
from fastlevy.storage.format.version_1_digests import with_version_1_digests
from fastlevy.storage.reading.ensemble_file import OpenedFile
from fastlevy.storage.writing.block_simulation import first_values, is_close, reproduced_blocks

_PROBE_BLOCKS, _PROBE_STEPS = 8, 1 << 22


@dataclass(frozen=True)
class Request:
    """The run that is asked for, and its fields that a resumed file may give."""

    run: Run
    unset: set[str]

    @functools.cached_property
    def settled(self) -> Run:
        """The run as a new file would have it. Choosing its step takes time, and may warn."""
        return control.settled(self.run)


def match(opened: OpenedFile, request: Request) -> tuple[Run | None, list[str]]:
    """Return the run with which a file would be resumed, or else None and how the file's own differs."""
    run = _as_stored(request, opened.description.facts)
    if found := _mismatches(opened, run):
        if request.run.aim is not None and "n_steps" not in request.unset:
            found.append("leave out tolerance to take the file's step")
        return None, found
    is_outdated = run.stream_version < scheme_of(run).stream_version(run)
    if is_outdated and sum(len(p.rows) for p in opened.readable_parts() if p.done.all()) < run.n_paths:
        raise ValueError(
            f"cannot resume {opened.path}: it was begun by fastlevy {opened.header['fastlevy_version']}, "
            f"whose scheme {run.scheme!r} lost the tails of a steep drift, and the corrected one "
            "gives other numbers. Start it again with overwrite, or finish it with that release"
        )
    return run, []


def _as_stored(request: Request, stored: dict[str, Any]) -> Run:
    """Return the run with what it leaves open taken from a file, and any tolerance met."""
    run, taken = request.run, {name: stored[name] for name in request.unset}
    if taken.get("scheme") not in (*run.process._schemes, run.process._second_scheme()):
        taken.pop("scheme", None)  # no run has that one by default
    if "n_steps" in taken and run.timetable:
        limits = tuple(map(tuple, stored["times"]["limits"])) if "times" in stored else run.timetable.limits
        taken |= dataclasses.replace(run.timetable, limits=limits).settings
    elif "n_steps" in taken and stored["n_steps"] // stored["save_every"] + 1 == run.n_saved:
        taken["save_every"] = stored["save_every"]
    if "n_steps" not in taken and run.aim is not None:
        run = request.settled
    else:
        taken["substeps"] = stored.get("substeps")
    run = revised(run, **taken)
    return dataclasses.replace(run, stream_version=min(stored["stream_version"], run.stream_version))


def _mismatches(opened: OpenedFile, run: Run) -> list[str]:
    if found := differences(opened.header, make_header(with_version_1_digests(run))):
        return found
    if opened.is_saved and not reproduced_blocks(opened, Stepper(run, quiet=True)).all():
        return [
            "it was saved from an ensemble whose values are not those that this run makes; save that "
            "ensemble again, or use overwrite"
        ]
    if (run.process._has_functions or run.observable) and not all(
        itertools.islice(_probes(opened, run), _PROBE_BLOCKS)
    ):
        return [
            "its paths are not those of these functions; pass the ones that made it. If these did, an "
            "earlier release computed them wrongly: use overwrite"
        ]
    return []


def _probes(opened: OpenedFile, run: Run) -> Iterator[bool]:
    """Yield, for each sound block at the start of its paths, whether the run begins with its values."""
    stepper = Stepper(run, quiet=True)
    for part in opened.readable_parts():
        for i in np.flatnonzero(part.done[:, 0]).tolist():
            if (values := part.sound_block((i, 0))) is not None:
                rows = part.rows[part.blocks.window((i, 0))[0]]
                stored = values[: len(rows), : 2 + _PROBE_STEPS // (len(rows) * run.save_every)]
                yield is_close(first_values(stepper, rows, stored.shape[1]), stored)
