"""A steep well must keep the tail that the jumps give it."""

import math

import numpy as np
import pytest
from scipy import integrate

import fastlevy as fl

CUBIC = fl.SDE(fl.Stable(1), drift=lambda x, t: -(x**3))


def beyond(size):
    return 2 * integrate.quad(lambda x: 1 / (math.pi * (1 - x**2 + x**4)), size, math.inf)[0]


@pytest.mark.long
@pytest.mark.parametrize("scheme", ["split", "jump"])
@pytest.mark.parametrize("h", [0.01, 0.05])
def test_a_cubic_well_under_cauchy_noise_has_its_stationary_variance_and_tail(scheme, h):
    # 3e7 points hold 7,000 beyond 12, so 5% is four standard errors.
    run = {"t_end": 750, "n_steps": round(750 / h), "save_every": round(0.05 / h), "n_paths": 2000}
    x = np.abs(fl.simulate(CUBIC, scheme=scheme, rng=1, **run).paths[:, 200:])
    assert np.mean(x * x) == pytest.approx(1, rel=0.01)
    assert [np.mean(x > 5), np.mean(x > 12)] == pytest.approx([beyond(5), beyond(12)], rel=0.05)


@pytest.mark.long
def test_a_stiff_linear_drift_keeps_the_weight_of_its_tail():
    ou, run = fl.OrnsteinUhlenbeck(fl.Stable(1), rate=4), {"t_end": 1000, "n_steps": 1000, "n_paths": 300}
    with pytest.warns(RuntimeWarning, match="raise n_steps") as caught:
        x = fl.simulate(ou, scheme="split", rng=1, **run).paths
    assert len(caught) == 1
    # A kick at mid-step gives 0.55 of this.
    assert np.mean(np.abs(x) > 20) == pytest.approx(2 / math.pi * math.atan(0.25 / 20), rel=0.08)


@pytest.mark.parametrize("function", [fl.simulate, lambda *a, **k: fl.first_passage(*a, upper=50, **k)])
@pytest.mark.parametrize("scheme", ["split", "jump"])
@pytest.mark.filterwarnings("ignore:steps of .* probably miss")
@pytest.mark.long
def test_steps_that_are_mostly_too_long_get_a_warning(function, scheme):
    with pytest.warns(RuntimeWarning, match=r"\|slope\|·h is above 1"):
        function(CUBIC, t_end=5000, n_paths=10, rng=1, scheme=scheme)
