"""Give a new file the owner, group and mode of the one that it replaces or belongs to."""

import contextlib
import os
import stat
from pathlib import Path

_ACL = "system.posix_acl_access"


def for_folder(mode: int) -> int:
    """Return the mode of a folder for files of `mode`: whoever may read them may enter it."""
    return mode & 0o666 | (mode & 0o444) >> 2 | 0o700


def inherit(path: Path, like: Path, *, writable: bool) -> None:
    """Open a file or folder to those who may open the file `like`, and to nobody else.

    With `writable`, its owner can write it whatever the mode of `like`.
    """
    model = like.stat()
    mode = stat.S_IMODE(model.st_mode) | (0o600 if writable else 0)
    if hasattr(os, "chown"):
        for owner in (-1, model.st_uid):  # only root gives a file away
            with contextlib.suppress(OSError):
                os.chown(path, owner, model.st_gid)
    own = path.stat()
    if own.st_gid != model.st_gid:  # the rights were meant for another group
        mode &= ~0o070 | (mode & 0o007) << 3
    if stat.S_ISDIR(own.st_mode):
        mode = for_folder(mode) | own.st_mode & stat.S_ISGID
    elif hasattr(os, "getxattr"):
        # Under an access list the group's bits are only a ceiling, so they must not go without it.
        with contextlib.suppress(OSError):
            os.removexattr(path, _ACL)
        with contextlib.suppress(OSError):
            os.setxattr(path, _ACL, os.getxattr(like, _ACL))
    with contextlib.suppress(OSError):  # not every file system has modes
        path.chmod(mode)
