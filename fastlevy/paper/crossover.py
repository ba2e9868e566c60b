"""Tempered motion turns from H = 1/α to H = 1/2, at a time that goes as (σλ)^(−α)."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from fastlevy._checks import Floats
from fastlevy.analysis.interpolation import interpolate
from fastlevy.analysis.similarity import SIZE_LEVELS
from fastlevy.laws.tempered.law import TemperedStable
from fastlevy.paper.experiments import local_exponent, power_law_errors, similarity_horizon
from fastlevy.processes.levy_motion import LevyMotion

_SCALES, _TEMPERINGS = (0.5, 2.0), (0.1, 1.0, 10.0)
_SHOWN = np.geomspace(1e-4, 1e3, 15)  # t·(σλ)^α
_PATHS = 20_000


class Crossover(NamedTuple):
    """The crossover at one α: horizon ≈ factor·σᵃ·λᵇ, where a and b should both be −α."""

    alpha: float
    records: Floats  # rows (σ, λ, horizon)
    powers: Floats  # a and b
    stderr: Floats  # of those
    factor: float
    theory: float  # the factor, from the law's quantiles
    times: Floats  # t·(σλ)^α
    exponents: Floats  # the local one, simulated at those times


def exact_exponent(alpha: float, t: float) -> float:
    """Return the local exponent of symmetric motion with σ = λ = 1, from its quantiles."""
    early, late = (
        np.log(
            TemperedStable(alpha, scale=(t * math.exp(shift)) ** (1 / alpha)).ppf((1 + SIZE_LEVELS) / 2)
        ).mean()
        for shift in (-1e-3, 1e-3)
    )
    return float(late - early) / 2e-3


def measure_crossover(alpha: float, fraction: float, generator: np.random.Generator) -> Crossover:
    """Measure `similarity_horizon` over a grid of scales and temperings, each point on its own noise."""
    grid = np.array(list(itertools.product(_SCALES, _TEMPERINGS)))
    horizons = [
        similarity_horizon(
            LevyMotion(TemperedStable(alpha, tempering=tempering, scale=scale)),
            fraction=fraction,
            n_paths=_PATHS,
            rng=generator,
        )
        for scale, tempering in grid
    ]
    fit = interpolate(np.log(grid), np.log(horizons))
    theory = brentq(lambda log_t: alpha * exact_exponent(alpha, math.exp(log_t)) - (1 - fraction), -12, 12)
    motion, seed = LevyMotion(TemperedStable(alpha)), int(generator.integers(1 << 62))
    return Crossover(
        alpha,
        records=np.column_stack([grid, horizons]),
        powers=fit.coefficients[:-1],
        stderr=power_law_errors(grid, fit)[:-1],
        factor=math.exp(fit.coefficients[-1]),
        theory=math.exp(theory),
        times=_SHOWN,
        exponents=np.array([local_exponent(motion, t, _PATHS, seed) for t in _SHOWN]),
    )
