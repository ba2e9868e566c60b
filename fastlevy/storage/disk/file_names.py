"""The name of a file to write, and of those that stand beside it meanwhile."""

import os
from pathlib import Path

from fastlevy._checks import brief

StrPath = str | os.PathLike[str]

LOCK = ".lock"
SCRATCH = ".fastlevy-tmp"  # a half-built file proves nothing about its maker, so its name must
PARTIAL = ".partial"  # a run that replaces a file grows under this suffix until it is whole
JOURNAL = ".fastlevy-old"  # names the shards of a file on its way out, in case a kill comes between
OLD_SCRATCH = (".layout", ".layout.layout", ".partial.layout")  # where fastlevy 1.0 built its files


def beside(path: Path, suffix: str) -> Path:
    """Return `path` with `suffix` added to its name."""
    return path.with_name(path.name + suffix)


def checked_target(name: StrPath, argument: str) -> Path:
    """Return the real path of a file to write."""
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"{argument} must be the name of the file to write, got {brief(name)}")
    target = Path(name).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{name} is not a regular file; give the name of a file to write")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder {target.parent} does not exist")
    return target
