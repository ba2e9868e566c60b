"""The functions that stand in for the C library's, on any argument."""

import functools
import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from fastlevy._kernel.compiler.intrinsics import interleave
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.maths import elementary, libm, trigonometry

FUNCTIONS = {
    "sin": trigonometry.sin,
    "cos": trigonometry.cos,
    "exp": elementary.exp,
    "log": libm.log,
    **{name: getattr(libm, name) for name in ("tanh", "atan", "erf", "log1p", "expm1", "sinh", "cosh")},
}
ENDS = [0.0, 5e-324, 1e-310, 0.5, 1.0, 2.0, 3.0, 2.0**53 + 2, 1.7e308, np.inf]
SPECIAL = np.array([np.nan, *ENDS, *np.negative(ENDS)])
SPECIAL_PAIRS = np.array(list(itertools.product(SPECIAL, SPECIAL))).T.copy()
RANDOM = np.random.default_rng(0)
SIZES = np.concatenate(
    [
        np.exp(RANDOM.uniform(-745, 709, 600)),
        np.exp(RANDOM.uniform(-3, 30, 1500)),
        RANDOM.uniform(0, 3, 1000),
        1 + RANDOM.normal(size=200) * 1e-9,
        np.round(np.exp(RANDOM.uniform(0, 28, 600))) * (np.pi / 2),
        [
            6381956970095103 * 2.0**797,
            2.0**40,
            2.0**40 + 1,
            709.78,
            710.47,
            745.1,
        ],  # the first is nearest to any kπ/2
    ]
)


@functools.cache
def looped(function):
    def loop(x, out):
        interleave(4)
        for i in range(out.size):
            out[i] = function(x[i])

    return kernel(loop, cache=False)


def paired(function):
    def loop(x, y, out):
        interleave(4)
        for i in range(out.size):
            out[i] = function(x[i], y[i])

    return kernel(loop, cache=False)


def reference(name):
    return special.erf if name == "erf" else getattr(np, name.replace("atan", "arctan"))


def results(loop, *arguments):
    """Return what a loop gives, once it is known to give the same bits to one value at a time."""
    out, single = np.empty(arguments[0].size), np.empty(arguments[0].size)
    loop(*arguments, out)
    for i in range(out.size):
        loop(*(values[i:] for values in arguments), single[i : i + 1])
    np.testing.assert_array_equal(out, single)
    return out


def worst_ulps(found, exact, *arguments):
    with mp.workprec(200):
        pairs = [(value, exact(*map(mp.mpf, at))) for value, *at in zip(found, *arguments, strict=True)]
        return max(
            0 if value == float(true) else abs(value - true) / np.spacing(abs(float(true)))
            for value, true in pairs
        )


def assert_same_specials(found, expected):
    plain = np.isfinite(expected) & (expected != 0)
    np.testing.assert_allclose(found[plain], expected[plain], rtol=1e-15)
    assert list(map(repr, found[~plain])) == list(map(repr, expected[~plain]))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_within_its_ulps_at_any_argument(name):
    x = SIZES if name == "log" else np.r_[SIZES, -SIZES]
    x = x[abs(x) < 1000] if name in ("exp", "expm1", "sinh", "cosh", "erf") else x
    x = x[x > -1] if name == "log1p" else x
    assert worst_ulps(results(looped(FUNCTIONS[name]), x), getattr(mp, name), x) <= (
        4 if name == "tanh" else 2
    )
    with np.errstate(all="ignore"):
        assert_same_specials(results(looped(FUNCTIONS[name]), SPECIAL), reference(name)(SPECIAL))


@pytest.mark.parametrize("name", ["atan2", "hypot"])
def test_a_function_of_two_is_within_two_ulps_at_any_arguments(name):
    near = SIZES * RANDOM.uniform(0.2, 1, SIZES.size)
    x, y = np.r_[SIZES, SIZES, near], np.r_[RANDOM.permutation(SIZES), near, SIZES]
    x, y = (values * RANDOM.choice([-1, 1], values.size) for values in (x, y))
    loop = paired(getattr(libm, name))
    assert worst_ulps(results(loop, x, y), getattr(mp, name), x, y) <= 2
    with np.errstate(all="ignore"):
        assert_same_specials(results(loop, *SPECIAL_PAIRS), reference(name)(*SPECIAL_PAIRS))


def test_a_power_is_within_four_ulps_over_the_whole_range():
    x, powers = np.r_[SIZES, RANDOM.uniform(0.7, 1.42, 2000)], paired(libm.power)
    y = RANDOM.uniform(-745, 709, x.size) / np.log(x)
    assert worst_ulps(results(powers, x, y), mp.power, x, y) <= 4
    with np.errstate(all="ignore"):
        assert_same_specials(results(powers, *SPECIAL_PAIRS), np.power(*SPECIAL_PAIRS))
