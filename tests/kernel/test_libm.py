"""The functions that stand in for the C library's, on any argument."""

import functools
import itertools

import mpmath as mp
import numpy as np
import pytest

from fastlevy._kernel.compiler.intrinsics import interleave
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.maths import elementary, libm, trigonometry

FUNCTIONS = {
    "sin": trigonometry.sin,
    "cos": trigonometry.cos,
    "exp": elementary.exp,
    "log": libm.log,
    "tanh": libm.tanh,
}
ENDS = [0.0, 5e-324, 1e-310, 0.5, 1.0, 2.0, 3.0, 2.0**53 + 2, 1.7e308, np.inf]
SPECIAL = np.array([np.nan, *ENDS, *np.negative(ENDS)])
RANDOM = np.random.default_rng(0)
SIZES = np.concatenate(
    [
        np.exp(RANDOM.uniform(-745, 709, 600)),
        np.exp(RANDOM.uniform(-3, 30, 1500)),
        1 + RANDOM.normal(size=200) * 1e-9,
        np.round(np.exp(RANDOM.uniform(0, 28, 600))) * (np.pi / 2),
        [
            6381956970095103 * 2.0**797,
            2.0**40,
            2.0**40 + 1,
            709.78,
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


@functools.partial(kernel, cache=False)
def powers(x, y, out):
    interleave(4)
    for i in range(out.size):
        out[i] = libm.power(x[i], y[i])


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
    x = x[abs(x) < 1000] if name == "exp" else x
    assert worst_ulps(results(looped(FUNCTIONS[name]), x), getattr(mp, name), x) <= (
        4 if name == "tanh" else 2
    )
    with np.errstate(all="ignore"):
        assert_same_specials(results(looped(FUNCTIONS[name]), SPECIAL), getattr(np, name)(SPECIAL))


def test_a_power_is_within_four_ulps_over_the_whole_range():
    x = np.r_[SIZES, RANDOM.uniform(0.7, 1.42, 2000)]
    y = RANDOM.uniform(-745, 709, x.size) / np.log(x)
    assert worst_ulps(results(powers, x, y), mp.power, x, y) <= 4
    x, y = np.array(list(itertools.product(SPECIAL, SPECIAL))).T.copy()
    with np.errstate(all="ignore"):
        assert_same_specials(results(powers, x, y), np.power(x, y))
