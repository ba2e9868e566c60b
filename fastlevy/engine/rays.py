"""Points on rays from the start of a path, by which to feel for the edge of a region."""

import numpy as np

from fastlevy._checks import Floats

_MOST_AXES = 8
LENGTHS = 2.0 ** (np.arange(-160, 200) / 4)


def ray_points(start: Floats) -> Floats:
    """Return points by (ray, length, component): both ways along the first few axes, at each of `LENGTHS`."""
    axes = np.eye(min(start.size, _MOST_AXES), start.size)
    return start + np.concatenate([axes, -axes])[:, None] * LENGTHS[:, None]
