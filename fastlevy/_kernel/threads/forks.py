"""Tell whether this process is a fork, and whether it may have inherited GNU OpenMP's threads."""

import multiprocessing
import sys
from pathlib import Path

_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC, in field 9 of /proc/pid/stat


def is_forked() -> bool:
    """Return whether this process began as a copy of another. Only Linux tells of a bare `os.fork`."""
    if multiprocessing.parent_process() and multiprocessing.get_start_method(True) == "fork":
        return True
    try:
        after_name = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
        return bool(int(after_name[6]) & _FORKED_WITHOUT_EXEC)
    except (OSError, IndexError, ValueError):
        return False


def gnu_openmp_loaded() -> bool:
    """Return whether libgomp is in this process. It has no way to ask whether it has been used."""
    try:
        return b"/libgomp" in Path("/proc/self/maps").read_bytes()
    except OSError:
        return sys.platform == "linux"  # elsewhere Numba's OpenMP is not GNU's
