"""The code that runs is the code that the user wrote."""

import collections
import ctypes
import enum
import itertools
import math
import types

import cloudpickle
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.extending import overload, register_jitable

import fastlevy as fl
from fastlevy.functions.identity import fingerprint

STILL = fl.Stable(2, scale=0)


def speed(drift, *args):
    """Return the drift at x = 0 and t = 0, as a simulation sees it."""
    return fl.simulate(fl.SDE(STILL, drift=drift, args=args), n_steps=1, scheme="euler").paths[0, 1]


def end(drift, *args):
    return fl.simulate(fl.SDE(STILL, drift=drift, args=args, x0=5), t_end=2).paths[0, -1]


def module(source, **values):
    made = types.ModuleType("model")
    vars(made).update(numba=numba, np=np, math=math, **values)
    exec(source, vars(made))
    return made


@pytest.mark.long
def test_the_order_of_parameters_counts_and_time_first_gets_a_warning():
    with pytest.warns(RuntimeWarning, match=r"\(t, x\).*state first"):
        assert end(lambda t, x: -x) == pytest.approx(3)
    assert end(lambda x, t: -x) == pytest.approx(5 * math.exp(-2), rel=1e-5)
    for drift, args in [(lambda x, t, k, m: k * (m - x), (1, 3)), (lambda x, t, m, k: k * (m - x), (3, 1))]:
        assert end(drift, *args) == pytest.approx(3 + 2 * math.exp(-2), rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize(
    "decorator",
    [
        "numba.njit",
        "numba.njit('f8(f8)')",
        "numba.vectorize",
        "numba.vectorize(['f8(f8)'])",
        "numba.cfunc('f8(f8)')",
        "numba.extending.register_jitable",
    ],
)
def test_a_changed_global_reaches_a_helper_in_another_module(decorator):
    model = module(f"K = 1.0\n@{decorator}\ndef helper(x): return x + K")
    package = module("", model=model)

    def drift(x, t):
        return package.model.helper(x)

    assert numba.njit(drift)(0.0, 0.0) == speed(drift) == 1
    model.K = 50.0
    assert speed(drift) == 50


def test_a_helper_keeps_the_types_that_it_was_given():
    truncated = numba.njit("i8(f8)")(lambda x: x)
    rounded = numba.njit(locals={"y": numba.float32})(module("def f(x):\n y = x\n return y").f)
    assert speed(lambda x, t: truncated(2.5) + rounded(0.1)) == 2 + float(np.float32(0.1))


def test_a_kernel_keeps_its_own_copy_of_a_large_array():
    table = np.ones(300_000)  # Numba would only point to one this large

    def drift(x, t):
        return table[int(x)]

    assert speed(drift) == 1
    original, table = table, table.copy()
    original[0] = 2
    assert speed(drift) == 1


def test_an_overload_that_numba_would_serve_stale_is_refused():
    model = module("K = 1.0\ndef stub(x): pass\ndef typed(x): return lambda x: x + K")
    overload(model.stub)(model.typed)
    assert speed(lambda x, t: model.stub(x)) == 1
    model.K = 2.0
    with pytest.raises(TypeError, match="a value that 'stub' reads has changed"):
        speed(lambda x, t: model.stub(x))


def test_a_jitclass_and_a_c_function_serve():
    spec = numba.experimental.jitclass([("k", numba.float64)])
    spring = spec(module("class S:\n def __init__(s, k): s.k = k\n def pull(s, x): return s.k - x").S)
    assert speed(lambda x, t: spring(3.0).pull(x)) == 3
    pointers = [ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x, k=k: k) for k in (1.0, 2.0)]
    assert [speed((lambda f: lambda x, t: f(x))(pointer)) for pointer in pointers] == [1, 2]


# Each choice can change a function's results while leaving most of its code alone.
CHOICES = {
    "order": ["x, t, a, b", "t, x, a, b", "x, t, b, a"],
    "term": [
        "a * x - b * t",
        "helper(x, p=a, q=b)",
        "helper(x, q=a, p=b)",
        "helper(x)",
        "other.helper(x)",
        "reader(other)",
        "getattr(other, 'M')",
        "first - 2 * second",
        "second - 2 * first",
        "pair.u",
        "Level.HIGH.value",
        "table[1, 0]",
        "math.copysign(1.0, number)",
        "number * 3",
        "wave(x)",
        "(lambda u, v: u - v)(x, t)",
        "(lambda v, u: u - v)(x, t)",
    ],
    "inner": ["p=1.0, q=2.0", "q=1.0, p=2.0", "p=2.0, q=2.0"],
    "cells": [(1.0, 2.0), (2.0, 1.0)],
    "fields": ["u v", "v u"],
    "high": [1, 2],
    "table": [np.array([[1.0, 2], [3, 4]]), np.array([[1.0, 2], [3, 4]]).T, np.array([[1, 2], [3, 4]]) / 4],
    "number": [0.0, -0.0, 0.1, np.float32(0.1), 0.1 + 1e-16],
    "wave": [math.sin, math.cos, np.sin, np.tanh],
    "K": [1.0, 2.0],
    "M": [1.0, 2.0],
    "jit": [numba.njit, register_jitable],
}
RECIPES = st.fixed_dictionaries({name: st.sampled_from(options) for name, options in CHOICES.items()})
POINT = 0.3, 0.7, 1.1, 1.9


def generated(recipe, compiled=True):
    """Make a drift of `recipe`; without `compiled`, one that plain Python runs."""
    jit = recipe["jit"] if compiled else lambda function: function
    other = module("@jit\ndef helper(x): return x * K", jit=jit, K=recipe["K"], M=recipe["M"])
    source = f"""
@jit
def helper(x, {recipe["inner"]}): return x * p - q
@jit
def reader(settings): return settings.M
def make(first, second):
    return lambda {recipe["order"]}: {recipe["term"]}
"""
    values = {name: recipe[name] for name in ("table", "number", "wave")}
    pair = collections.namedtuple("Pair", recipe["fields"])(1.0, 2.0)
    level = enum.Enum("Level", {"HIGH": recipe["high"]})
    return module(source, jit=jit, other=other, pair=pair, Level=level, **values).make(*recipe["cells"])


def neighbours(recipe):
    return [recipe | {name: option} for name, options in CHOICES.items() for option in options]


@pytest.mark.long
@pytest.mark.parametrize("term", CHOICES["term"])
@settings(max_examples=4)
@given(RECIPES)
def test_two_functions_that_differ_in_a_result_never_share_a_digest(term, recipe):
    found = [
        (fingerprint(generated(each)).digest, float(generated(each, compiled=False)(*POINT)))
        for each in neighbours(recipe | {"term": term})
    ]
    assert all(a[1] == b[1] for a, b in itertools.combinations(found, 2) if a[0] == b[0])
    assert fingerprint(generated(recipe)) == fingerprint(generated(recipe))


@pytest.mark.filterwarnings("ignore:.*state first")
@settings(max_examples=8)
@given(RECIPES, st.data())
@pytest.mark.long
def test_nor_do_they_share_a_kernel(recipe, data):
    def result(each):
        return float(generated(each, compiled=False)(0.3, 0.0, 1.1, 1.9))

    other = data.draw(
        st.sampled_from([each for each in neighbours(recipe) if result(each) != result(recipe)])
    )
    for each in (recipe, other):
        process = fl.SDE(STILL, drift=generated(each), args=(1.1, 1.9), x0=0.3)
        step = fl.simulate(process, n_steps=1, scheme="euler").paths[0, 1] - 0.3
        assert step == pytest.approx(result(each), rel=1e-7, abs=1e-15)


def test_a_digest_survives_the_trip_to_a_worker():
    helper, table = numba.njit("f8(f8)")(lambda x: math.sin(x)), np.arange(3.0)

    def drift(x, t):
        return helper(x) * table[1] if x in {1.0, 2.0} else np.tanh(x)

    assert fingerprint(cloudpickle.loads(cloudpickle.dumps(drift))) == fingerprint(drift)
