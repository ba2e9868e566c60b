"""Brownian motion, the other noise in every equation."""

import math

from fastlevy._checks import Floats
from fastlevy.laws import draws
from fastlevy.laws.noise import Source
from fastlevy.laws.stable.sampling import as_rows, make_recipes
from fastlevy.laws.stable.transforms import unit_normal

__all__ = ["brownian_increments", "normal_increments", "unit_normal"]


def brownian_increments(size: int, duration: float | Floats) -> Source:
    """Return the increments of a standard Brownian motion with `size` components."""
    return draws.independent(as_rows(make_recipes(2.0, 0.0, math.sqrt(0.5), 0.0, False, duration, 0.0, size)))


def normal_increments(covariance: Floats) -> Source:
    """Return centred normal increments with a given covariance."""
    from fastlevy.laws.isotropic.law import IsotropicStable

    law = IsotropicStable(2.0, shape=(covariance + covariance.T) / 4)
    return law._increments(law._own_parameters(), 1.0).source
