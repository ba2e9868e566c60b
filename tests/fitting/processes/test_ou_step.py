"""The step that the fits use, against the sampler's and against its own inverse."""

import math

import numpy as np
import pytest

import fastlevy as fl
from fastlevy.fitting.processes.ou_step import process_parameters, step_of

pytestmark = [
    pytest.mark.parametrize("alpha", [0.4, 1.0, 1.001, 1.6]),
    pytest.mark.parametrize("form", ["S0", "S1"]),
]


def process_of(alpha, form):
    return fl.OrnsteinUhlenbeck(fl.Stable(alpha, 0.7, scale=3, parameterization=form), rate=2, mean=-1, x0=5)


def test_a_simulated_step_leaves_a_standard_residual(alpha, form):
    process, levels = process_of(alpha, form), np.array([0.1, 0.5, 0.9])
    slope, loc, scale = step_of(process, 0.3)
    ends = fl.simulate(process, t_end=0.3, n_steps=1, n_paths=100_000, rng=1).paths[:, 1]
    residuals = np.quantile((ends - slope * process.x0 - loc) / scale, levels)
    np.testing.assert_allclose(
        fl.Stable(alpha, 0.7, parameterization="S0").cdf(residuals), levels, atol=0.006
    )


def test_a_step_gives_its_process_back(alpha, form):
    slope, loc, scale = step_of(process_of(alpha, form), 0.3)
    found = process_parameters(np.array([alpha, 0.7, math.log(scale), loc, slope]), 0.3, form == "S0")
    np.testing.assert_allclose(found, [alpha, 0.7, 3, -1, 2], rtol=1e-10)
