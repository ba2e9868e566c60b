"""The paper's three observations on α, λ and μ, each turned into a number that should move one way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy.engine.simulation import simulate
from fastlevy.paper.experiments import paper_process

N_PATHS, N_STEPS = 2000, 512
BASE = {"rate": 1.0, "volatility": 1.0, "alpha": 1.5}

# A measure takes the paths, and the path that there would be without noise.
Measure = Callable[[Floats, Floats], float]


def _largest_step(paths: Floats, calm: Floats) -> float:
    return float(np.median(np.abs(np.diff(paths)).max(axis=1)))


def _typical_step(paths: Floats, calm: Floats) -> float:
    return float(np.median(np.abs(np.diff(paths - calm))))


def _departure(paths: Floats, calm: Floats) -> float:
    return float(np.median(np.abs(paths - calm).mean(axis=1)) / np.ptp(calm))


class Observation(NamedTuple):
    """A claim that a measure rises, or falls, with one parameter."""

    claim: str
    measure_name: str
    measure: Measure
    parameter: str
    values: tuple[float, ...]
    rises: bool

    def measured(self, model: str, seed: int) -> list[float]:
        """Return the measure at each value: of X for OU, and of ln|X| for geometric motion."""
        results = []
        for value in self.values:
            settings = BASE | {self.parameter: value}
            process = paper_process(model, **settings, x0=1.0)
            ensemble = simulate(process, n_steps=N_STEPS, n_paths=N_PATHS, rng=seed, scheme=scheme_for(model))
            growth = settings["rate"] * ensemble.times
            pair = (
                (ensemble.paths, np.exp(-growth))
                if model == "ou"
                else (np.log(np.abs(ensemble.paths)), growth)
            )
            results.append(self.measure(*pair))
        return results

    def holds(self, results: list[float]) -> bool:
        """Say whether the measure moves as claimed at every step."""
        return bool((np.diff(results) * (1 if self.rises else -1) > 0).all())


def scheme_for(model: str) -> str:
    """Return the scheme that follows the paper's explicit solution at any λ."""
    return "exact" if model == "ou" else "jump"


_ALPHAS = (0.75, 1.0, 1.25, 1.5, 1.75)
OBSERVATIONS = (
    Observation("1. A larger α gives smaller jumps", "largest step", _largest_step, "alpha", _ALPHAS, False),
    Observation(
        "2. A larger λ gives a more nearly exponential path",
        "departure",
        _departure,
        "rate",
        (1, 10, 100),
        False,
    ),
    Observation("2. A larger α gives sharper jitter", "typical step", _typical_step, "alpha", _ALPHAS, True),
    Observation(
        "3. A larger μ gives a rougher path", "typical step", _typical_step, "volatility", (0.5, 1, 10), True
    ),
)
