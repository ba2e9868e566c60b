"""Choose the route through Numba's compiler: the short cut where it is known to work, or the plain one.

Both are modules with the same few names, and make code that gives the same bits.
"""

import logging
import os
from typing import Any

import numba

from fastlevy._checks import warn
from fastlevy._kernel.compiler import notice, plain

NEWEST_TESTED = (0, 68)  # the last Numba with which the short cut has passed the tests


def _choose() -> tuple[Any, str | None]:
    """Return the route and, if it is the plain one, why."""
    wanted = os.environ.get("FASTLEVY_COMPILER", "").strip().lower()
    if wanted not in ("", "plain", "shortcut"):
        warn(f"FASTLEVY_COMPILER must be plain or shortcut, got {wanted!r}; it is ignored")
    if wanted == "plain":
        return plain, "FASTLEVY_COMPILER is plain"
    if wanted != "shortcut" and numba.version_info.short > NEWEST_TESTED:
        newest = ".".join(map(str, NEWEST_TESTED))
        return plain, f"Numba {numba.__version__} is newer than {newest}, the last that was tested"
    try:
        from fastlevy._kernel.compiler import shortcut

        shortcut.check()
    except Exception as error:  # a part of Numba that has changed can raise anything
        return plain, f"Numba {numba.__version__} lacks a part that the short cut needs ({error!r})"
    return shortcut, None


route, why_plain = _choose()
if why_plain:
    notice.outlook = f"they are not cached, since {why_plain}; see docs/compiling.md"
    logging.getLogger("fastlevy").info("compiling by the plain route, since %s", why_plain)
