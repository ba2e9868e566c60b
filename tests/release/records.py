"""What each release left on record, and how today's answers are held against it."""

import functools
import json
import math
from pathlib import Path

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = ("1.0.0", "1.1.0")


@functools.cache
def released(release, record):
    return json.loads((FIXTURES / release / f"{record}.json").read_text(encoding="utf-8"))


def entries(record, among=None):
    """Return (release, name) for each entry of a record in every release, or for those `among` some."""
    pairs = [(release, name) for release in RELEASES for name in released(release, record)]
    return [(release, name) for release, name in pairs if among is None or name in among]


def key_paths(value, above=""):
    """Return the keys of parsed JSON at every depth, as 'outer.inner' and 'list[].inner'."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{above}[]")}
    if not isinstance(value, dict):
        return set()
    places = {f"{above}.{key}".removeprefix("."): item for key, item in value.items()}
    return set(places).union(*(key_paths(item, place) for place, item in places.items()))


def losses(old, new, tolerance=0.0, where=""):
    """Return where `new` lacks or contradicts something in `old`. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        gone = [f"{where}/{key} is gone" for key in old if key not in new]
        pairs = [(key, old[key], new[key]) for key in old if key in new]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        gone, pairs = [], zip(range(len(old)), old, new, strict=True)
    else:
        same = old == new
        if isinstance(old, float) and isinstance(new, float):
            same = math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance / 1000)
            same |= math.isnan(old) and math.isnan(new)
        return [] if same else [f"{where} was {old!r} and is {new!r}"]
    return gone + [loss for key, a, b in pairs for loss in losses(a, b, tolerance, f"{where}/{key}")]
