"""Check a stored ensemble against its checksums."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastlevy._kernel.maths.philox import STREAM_VERSION
from fastlevy._ranges import as_slice, runs_text
from fastlevy._value import Value
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.disk.file_names import StrPath
from fastlevy.storage.reading.ensemble_file import OpenedFile, open_part
from fastlevy.storage.writing.block_simulation import reproduced_blocks


@dataclass(frozen=True, eq=False)
class Verification(Value):
    """What `verify` found. It is true if all is well.

    Attributes
    ----------
    problems : tuple of str
        A sentence for each fault, naming the paths affected by their rows.
    sound : ndarray of bool, shape (n_paths,)
        Which paths are complete and match their checksums.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> verdict = fl.verify(fl.generate("ou.h5", ou, n_paths=100, rng=1))
    >>> verdict.problems, int(verdict.sound.sum())
    ((), 100)
    """

    problems: tuple[str, ...]
    sound: NDArray[np.bool_]

    @property
    def ok(self) -> bool:
        """Whether nothing is wrong."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok


def verify(path: StrPath) -> Verification:
    """Read a whole file and report flipped bytes, truncation, unfinished paths and missing shards.

    Resuming the run mends them all. A file whose description cannot be read raises ValueError.

    Parameters
    ----------
    path : str or path
        The file. For a sharded ensemble it is the main file, and every shard is checked.

    Returns
    -------
    Verification
        The faults, and which paths are sound. It is true if there is no fault.

    Notes
    -----
    Damage to the description of the run, or to HDF5's own headers, can be reported but not repaired. If a
    copy has lost its checksums, the paths are simulated again and compared, where the file holds all that
    this takes.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> fl.verify(fl.generate("ou.h5", ou, n_paths=100, rng=1)).ok
    True
    """
    with OpenedFile(Path(path).resolve()) as main:
        sound = np.zeros(main.description.shape[0], bool)
        problems = [f"{main.path.name}: {fault}" for fault in main.faults()] if main.shards else []
        for part, rows in main.parts():
            sound[as_slice(rows)], faults = _verify_part(part, rows, main)
            problems += [f"{part.relative_to(main.path.parent)}: {fault}" for fault in faults]
    return Verification(tuple(problems), sound)


def _verify_part(path: Path, rows: range, main: OpenedFile) -> tuple[NDArray[np.bool_] | bool, list[str]]:
    everything = f"paths {rows.start}-{rows.stop - 1}"
    try:
        with open_part(path, rows, main.header) as opened:
            sound, faults, rows_with = (_sound_blocks(opened, main), opened.faults(), opened.blocks.rows_with)
            if sound is None:
                return False, [f"{everything} cannot be checked: this copy has no checksums", *faults]
            unwritten = (opened.table["done"] == 0) & ~sound
            lost = "lost or damaged" if opened.missing_bytes else "damaged"
    except FileNotFoundError:
        return False, [f"missing shard, with {everything}"]
    except ValueError as error:
        return False, [f"{everything} cannot be read: {error}"]
    for state, marked in (("unfinished", unwritten), (lost, ~sound & ~unwritten)):
        if marked.any():
            faults.append(f"paths {runs_text(rows.start + np.flatnonzero(rows_with(marked)))} are {state}")
    return ~rows_with(~sound), faults


def _sound_blocks(opened: OpenedFile, main: OpenedFile) -> NDArray[np.bool_] | None:
    """Check against the checksums, or else against the seed; return None if neither can be done."""
    if opened.has_checksums:
        return opened.sound_blocks()
    if main.header["stream_version"] == STREAM_VERSION:
        with contextlib.suppress(TypeError):  # a file has only the text of a user's function
            return reproduced_blocks(opened, Stepper(main.run))
    return None
