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
def test_given_steps_that_are_mostly_too_long_get_a_warning_in_a_small_run_too(function, scheme):
    with pytest.warns(RuntimeWarning, match=r"\|slope\|·h is above 1"):
        function(CUBIC, t_end=5000, n_steps=1024, n_paths=10, rng=1, scheme=scheme)


def logistic(x, t, base):
    return (x - base) * (1 - (x - base))


@pytest.mark.parametrize("base", [0, 1000, -10.4])
@pytest.mark.parametrize("scheme", ["split", pytest.param("jump", marks=pytest.mark.long)])
def test_a_step_that_would_leap_across_a_parabola_follows_the_flow(base, scheme):
    starts = np.linspace(8, 13, 51)
    process = fl.SDE(fl.Stable(1.5, scale=0), logistic, args=(base,), x0=base + starts)
    found = fl.simulate(process, t_end=0.195, n_steps=1, n_paths=51, scheme=scheme).paths[:, 1] - base
    np.testing.assert_allclose(found, 1 / (1 + (1 / starts - 1) * math.exp(-0.195)), rtol=0.03)


@pytest.mark.long
def test_a_component_of_a_vector_does_not_leap_either():
    process = fl.SDE(fl.Stable(1.5, scale=[0, 0]), lambda x, t: (x[0] * (1 - x[0]), -x[1]), x0=(10.4, 1))
    found = fl.simulate(process, t_end=0.195, n_steps=1).paths[0, 1]
    assert found == pytest.approx([3.903, math.exp(-0.195)], rel=0.003)


@pytest.mark.parametrize("base", [0, 1000])
def test_upward_jumps_lose_no_logistic_path(base):
    process = fl.SDE(fl.Stable(0.7, 1, scale=0.1), logistic, args=(base,), x0=base + 1)
    assert fl.simulate(process, t_end=200, n_steps=1024, n_paths=1000, rng=1).paths.min() > base


def test_a_drift_that_blows_up_is_named_and_first_passage_gives_the_time():
    process = fl.SDE(fl.Stable(1.5, scale=1e-6), logistic, args=(0,), x0=-1)
    with pytest.warns(RuntimeWarning, match="the drift pushes outwards.*first_passage"):
        fl.simulate(process, rng=1)
    exits = fl.first_passage(process, lower=-1e6, n_paths=5, rng=1)
    assert exits.mean() == pytest.approx(math.log(2), abs=0.002)
    with pytest.warns(RuntimeWarning, match="overflowed.*scheme='split'"):
        fl.simulate(fl.SDE(CUBIC.noise, CUBIC.drift, x0=100), scheme="euler", n_steps=64, rng=1)
