"""Find and end the processes that a test leaves behind."""

import contextlib
import ctypes
import sys
import time

import psutil
import pytest

_PR_SET_CHILD_SUBREAPER = 36
# Python starts these once, and they end with it.
_HELPERS = ("multiprocessing.resource_tracker", "multiprocessing.forkserver")
PATIENCE = 10  # seconds for a process that is already on its way out


def adopt_orphans():
    """Have Linux hand us, and not init, a process whose parent has died, so that we still see it."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def _descendants():
    """Return the command line of each process that runs below this one."""
    found = {}
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            line = " ".join(process.cmdline())
            helper = process.ppid() == psutil.Process().pid and any(name in line for name in _HELPERS)
            if process.status() != psutil.STATUS_ZOMBIE and not helper:
                found[process] = line
    return found


@contextlib.contextmanager
def none_left():
    """Kill what was started inside and outlives it, and fail.

    While a wider fixture has processes, such as a cluster that replaces its workers, new ones may
    be its own. The check at the end of its scope then stands for this one.
    """
    shared = _descendants()
    yield
    deadline = time.monotonic() + PATIENCE
    while not shared and (left := _descendants()):
        if time.monotonic() > deadline:
            for process in left:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            pytest.fail(f"left running, and now killed: {list(left.values())}", pytrace=False)
        time.sleep(0.02)
