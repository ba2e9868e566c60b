"""How much more memory this process may take: the machine, its container and its ulimit all have a say."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_PROC = Path("/proc/self")
# By file system: the limit's file, the use's file, and the prefix in memory.stat that counts subgroups.
_CGROUP_FILES = {
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    "cgroup2": ("memory.max", "memory.current", ""),
}


def free_memory() -> tuple[int, str]:
    """Return the bytes left under the tightest limit, and words for that limit if it is not the machine's."""
    limits = [(psutil.virtual_memory().available, "")]
    with contextlib.suppress(OSError, ValueError):  # a system without control groups
        for kind, folder in _groups():
            with contextlib.suppress(OSError, ValueError):  # a group without a limit
                limits.append((_left_in(kind, folder), " under the limit of this container or job"))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            limits.append((limit - process.memory_info().vms, " under ulimit -v"))
    left, words = min(limits)
    return max(left, 0), words


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8", errors="surrogateescape").splitlines()


def _groups() -> Iterator[tuple[str, Path]]:
    """Yield this process's memory control groups and those above them, as far up as is mounted."""
    own = {}
    for line in _lines(_PROC / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(_PROC / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind in own and (kind == "cgroup2" or "memory" in options.split(",")):
            root, point = map(_unescaped, mount.split(" ")[3:5])
            # A container's mount starts at its own group, which is still named as on the host.
            if own[kind].is_relative_to(root) and ".." not in own[kind].parts:
                inner = own[kind].relative_to(root)
                yield from ((kind, Path(point, group)) for group in (inner, *inner.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _left_in(kind: str, folder: Path) -> int:
    """Return a group's limit less its use, but for cached files, which the kernel drops before it kills."""
    *names, prefix = _CGROUP_FILES[kind]
    limit, used = (int((folder / name).read_bytes()) for name in names)
    stat: dict[str, int] = {}
    with contextlib.suppress(OSError):
        stat = {name: int(value) for name, value in map(str.split, _lines(folder / "memory.stat"))}
    cached = stat.get(f"{prefix}active_file", 0) + stat.get(f"{prefix}inactive_file", 0)
    # Version 1 also tells the limits of the groups above the mount.
    return min(limit, stat.get("hierarchical_memory_limit", limit)) - max(used - cached, 0)
