"""Tell a person who is waiting that the wait is a compilation, once in a process."""

import contextlib
import multiprocessing
import sys
import time
from collections.abc import Iterator

from fastlevy._progress import on_terminal

_LONG = 1.0  # seconds, in all
_NOTEBOOKS = ("ipykernel", "marimo")  # the packages whose stderr shows in a cell
outlook = "later runs can take them from the cache"


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.partition(".")[0] in _NOTEBOOKS
    return (in_notebook or on_terminal()) and not multiprocessing.parent_process()  # not every worker


class _Clock:
    """Adds up the time of compilations, which nest. Numba's lock lets one thread compile at a time."""

    def __init__(self) -> None:
        self._spent, self._depth, self._since, self._is_done = 0.0, 0, 0.0, False

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        """Count a compilation, and speak up at its start if the wait has become long."""
        self._tick(1)
        if self._spent > _LONG and not self._is_done:
            self._is_done = True
            if _is_watched():
                print(
                    f"fastlevy: compiling the kernels that this needs; {outlook}", file=sys.stderr, flush=True
                )
        try:
            yield
        finally:
            self._tick(-1)

    def _tick(self, deeper: int) -> None:
        now = time.perf_counter()
        self._spent += now - self._since if self._depth else 0.0
        self._since, self._depth = now, self._depth + deeper


compiling = _Clock().compiling
