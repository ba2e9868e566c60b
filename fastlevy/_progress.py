"""Tell a caller, or a person at a terminal, how many paths are done."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastlevy._checks import brief

Progress = bool | Callable[[int, int], object] | None
Report = Callable[[float], object]  # told how many more paths are done, in fractions too


def on_terminal() -> bool:
    """Return whether stderr is a terminal, and not a pipe or a log."""
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


def checked_progress(progress: Any) -> Progress:
    """Return the `progress` argument, if it is one."""
    if progress is None or isinstance(progress, bool | np.bool_) or callable(progress):
        return progress
    raise TypeError(f"progress must be True, False or a function f(done, total), got {brief(progress)}")


def ignore(n_paths: float) -> None:
    """Report to no one."""


def reporter(progress: Progress, total: int) -> contextlib.AbstractContextManager[Report]:
    """Return the context of a `Report` that shows its sum. With None, only a terminal gets the bar."""
    if callable(progress):
        return contextlib.nullcontext(_summing(lambda done: progress(round(done), total), total))
    return _bar(total) if progress or (progress is None and on_terminal()) else contextlib.nullcontext(ignore)


def _summing(show: Callable[[float], object], total: int) -> Report:
    done = 0.0

    def report(n_paths: float) -> None:
        nonlocal done
        done += n_paths
        show(min(round(done, 3), total))

    return report


@contextlib.contextmanager
def _bar(total: int) -> Iterator[Report]:
    from tqdm import tqdm

    with tqdm(total=total, unit=" paths", unit_scale=True, dynamic_ncols=True, miniters=0) as bar:

        def show(done: float) -> None:
            bar.n = done  # a sum of its own could round to beyond the total
            bar.update(0)

        yield _summing(show, total)
