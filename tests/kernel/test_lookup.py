import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastlevy as fl
from fastlevy._kernel.maths import lookup
from fastlevy._value import frozen_copy

ANY = st.floats(allow_nan=False) | st.integers(-3, 3).map(float)


@numba.njit(error_model="numpy")
def both(points, knots, values):
    out = np.empty((2, points.size))
    for i, x in enumerate(points):
        out[0, i], out[1, i] = lookup.interp(x, knots, values), lookup.interp_in_fixed(x, knots, values)
    return out


def check(points, knots, values):
    points = np.concatenate([points, knots, np.nextafter(knots, 0), [math.nan, math.inf, -math.inf, -0.0]])
    for ours in both(points, frozen_copy(knots), frozen_copy(values)):
        np.testing.assert_array_equal(ours, np.interp(points, knots, values))


@given(st.lists(st.tuples(ANY, ANY | st.just(math.nan)), min_size=1, max_size=8), st.lists(ANY, max_size=8))
def test_any_table_gives_numpys_values(rows, points):
    knots, values = np.array(rows).T
    check(points, np.sort(knots), values)


@pytest.mark.parametrize("size", [2, 49, 50, 161, 1000])
@pytest.mark.parametrize("power", [1, 3])
def test_even_and_uneven_tables_give_numpys_values(size, power):
    rng = np.random.default_rng(size)
    check(rng.uniform(-2, 2, 5000), np.linspace(-1.1, 1.2, size) ** power, rng.normal(size=size))


def ends(drift, args, starts):
    model = fl.SDE(fl.Stable(2.0, scale=0), drift, args=args, x0=starts)
    return fl.simulate(model, n_paths=len(starts), n_steps=1, scheme="euler").paths[:, -1]


def test_a_drift_from_a_table_is_numpys_wherever_the_table_lies():
    knots, whole, x = np.linspace(-2, 2, 9), np.arange(-4, 5), np.linspace(-5, 5, 77)

    def drift(x, t, values):
        made_here = values * x
        return (
            np.interp(x, knots, values) + np.interp(x, whole, whole[::-1]) + np.interp(0.0, knots, made_here)
        )

    wanted = np.interp(x, knots, np.cos(knots)) + np.interp(x, whole, whole[::-1]) + x
    np.testing.assert_array_equal(ends(drift, (np.cos(knots),), x), x + wanted)
    with pytest.raises(ValueError, match="as many values as points"):
        ends(drift, (np.ones(3),), x)
