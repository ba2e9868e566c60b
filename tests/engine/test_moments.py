"""`moment` warns where its average is far from the truth, and only there."""

import math

import numpy as np
import pytest

import fastlevy as fl

RUN = {"n_steps": 1000, "save_every": 25, "t_end": 10}


def well(x, t, linear, cubic):
    return -linear * x - cubic * x**3


def sde(alpha, linear=0.0, cubic=0.0, **more):
    return fl.SDE(fl.Stable(alpha), well, args=(linear, cubic), **more)


def absolute_moment(alpha, order):
    gammas = math.gamma((1 + order) / 2) * math.gamma(1 - order / alpha) / math.gamma(1 - order / 2)
    return 2**order * gammas / math.sqrt(math.pi)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("alpha", "order", "n_paths"), [(1.1, 1, 10_000), (0.55, 0.5, 1000), (1.5, 1.4, 3000)]
)
def test_an_order_just_below_alpha_warns(alpha, order, n_paths, seed):
    ensemble = fl.simulate(fl.LevyMotion(fl.Stable(alpha)), n_paths=n_paths, n_steps=8, rng=seed)
    with pytest.warns(RuntimeWarning, match="a few paths carry"):
        ensemble.moment(order)


@pytest.mark.parametrize(("alpha", "order"), [(1.5, 1), (1.1, 0.5), (1.8, 1), (2, 1.9)])
def test_a_lower_order_is_right_and_silent(alpha, order):
    ensemble = fl.simulate(fl.LevyMotion(fl.Stable(alpha)), n_paths=10_000, n_steps=8, rng=1)
    assert ensemble.moment(order)[-1] == pytest.approx(absolute_moment(alpha, order), rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("process", "order", "message"),
    [
        (sde(1.9, linear=50), 2, "no moment of order 2"),
        (sde(1.5, boundary=fl.Box(0, None)), 2, "no moment of order 2"),
        (sde(1, cubic=1), 4, "a few paths carry"),  # its tail index is 3
        (fl.GeometricLevy(fl.Stable(2, scale=0), 0, 1), 2, "a few paths carry"),  # lognormal
    ],
)
def test_other_heavy_tails_warn(process, order, message):
    with pytest.warns(RuntimeWarning, match=message):
        fl.simulate(process, **RUN, n_paths=2000, rng=1).moment(order)


@pytest.mark.long
@pytest.mark.parametrize("n_paths", [300, 5000])
@pytest.mark.parametrize(
    ("process", "order", "exact"),
    [(sde(1, cubic=1), 2, 1), (sde(1.2, boundary=fl.Box(-1, 1)), 4, 0.2), (sde(2, linear=1), 2, 1)],
)
def test_confined_paths_are_right_and_silent(process, order, exact, n_paths):
    moments = fl.simulate(process, **RUN, n_paths=n_paths, rng=1).moment(order)
    assert np.median(moments[20:]) == pytest.approx(exact, rel=0.12)
