"""Where Numba departs from Python and NumPy, a user's function does not."""

import math
import pickle
import re
import textwrap

import numba
import numpy as np
import pytest

import fastlevy as fl
from fastlevy._value import frozen_copy
from fastlevy.functions.coefficients import compile_together
from fastlevy.functions.identity import fingerprint
from tests.functions.programs import PRELUDE, compare, define, simulated

STILL = fl.Stable(2, scale=0)
ROW, SQUARE = np.array([1.0, 2, 4, 8]), np.array([[1.0, 2], [3, 4]])

NEGATIVE_POWERS = [
    "r = 0\nfor j in range(4):\n    r += 2**-j * y",
    "r = n * (k + 1) ** -2",
    "r = pow(3, k - 2)",
    "r = len(a) ** -1",
    "r = k + 2\nr **= -n - 1",
    "r = sum([10**-j for j in range(3)])",
    "r = inverse(k) + halved(k)",
    "r = same(lambda j: 2**-j)(k)",
    "r = a[2**k % 4] + a[2 ** -(k - 1) if k < 2 else 0]",
]
LARGE_INTEGERS = [
    "r = y / 10 ** (7 * k)",
    "r = 1\nfor j in range(1, 9 * k):\n    r *= j\nr = 1 / r",
    "r = 0.5 * (1 << 40 * k)",
    "r = y - math.floor(y)",
    "r = 2 * round(y) + 1",
    "r = int(y) % 7 + math.floor(-y) % 1000",
    "r = [int(y), 1][n - 1] + abs(sum([round(v) for v in (y, c)]))",
    "r = (np.array([math.ceil(y), 10 ** (7 * k)]) / 2)[n]",
    "r = a[min(max(int(y), 0), 3)]",
    "r = (-1) ** math.ceil(y) if abs(y) < 9 else math.floor(y) % 2",
    "r = 3 ** (17 * k) + 1 - 3 ** (17 * k)",
    "r = ((k + 1) * 6364136223846793005 ^ n * 7046029254386353131) & 0xFFFF",
]
ZERO_TO_A_POWER = ["r = np.float64(y) ** -2", "r = pow(np.float64(y), -k)", "r = ((a - 1) ** -3)[0]"]
TRUTH_VALUES = ["r = 1 if on is True else 2", "r = 1 if off is not False else 2", "r = is_set(on) + 2 * on"]
OVERLAPS = [
    "x[1:] -= x[:-1]",
    "x += x[::-1]",
    "x -= x[:1]",
    "x %= 3\nx[1:] **= x[:-1]",
    "order = np.roll(np.arange(4), 1)\norder[order] = np.arange(4)\nx *= order",
    "g = x.reshape(2, -1)\ng -= g[0]",
    "np.add(x[1:], x[:-1], x[1:])",
    "accumulate(x[1:], x[:-1])",
    "np.dot(b, x[:2], x[:2])",
    "x[:] = (x + 1) * bumped(x)",
]
WRITES_BESIDE_A_COMPREHENSION = [
    "g = x.reshape(2, -1)\ng -= sum([j for j in range(k + 1)])",
    "for row in x.reshape(2, -1):\n    row[n] = 7",
    "v = same(x)\nv *= 2",
    "def spoil(u):\n    flat = u.ravel()\n    flat[n] = 7\nspoil(x)",
]
OTHER_ARRAYS = [
    "r = np.where(x > 0, x**-2, 0)",
    "r = np.where(x != 0, 1 + x ** -np.arange(len(x)), 0)",
    "r = 1.0 * ((x > 0) + (x > 1))",
    "r = x * np.add(x > 0, w > 0)",
    "r = x - np.array([math.floor(v) for v in x])",
    "x[:2] = (int(c + k), 3)",
    "x.flat[-1] = b.flat[-2]",
]


def function(body, parameters=""):
    return define(f"{PRELUDE}def f(x, t, {parameters}):\n{textwrap.indent(body, '    ')}\n")["f"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("pieces", "dim"),
    [
        (NEGATIVE_POWERS, None),
        (LARGE_INTEGERS, None),
        (ZERO_TO_A_POWER + TRUTH_VALUES, None),
        (OVERLAPS, 4),
        (WRITES_BESIDE_A_COMPREHENSION, 4),
        (OTHER_ARRAYS, 4),
    ],
    ids=["negative powers", "large integers", "zero and truth", "overlaps", "dropped writes", "other arrays"],
)
def test_each_kind_of_departure_gives_pythons_value(pieces, dim):
    assert compare(pieces, [dim]) == (5 * len(pieces), 0, [])


@pytest.mark.parametrize(
    "line",
    [
        "a[0, 0] = 9",
        "a.flat[0] = 9",
        "a[1].flat[0] += 1",
        "np.fill_diagonal(a, 0.0)",
        "np.dot(a, a, a)",
        "np.nan_to_num(a, copy=False)",
        "np.ascontiguousarray(a)[0, 0] = 9",
        "for v in np.nditer(a): v[()] = 9",
        "COUNTS.flat[0] = 9",
    ],
)
def test_a_write_to_shared_data_is_refused_with_the_line_and_a_remedy(line):
    with pytest.raises(TypeError, match=r"all paths share; change a copy.*line \d+: ") as caught:
        simulated(function(f"y = x\n{line}\nreturn y", "a"), 1.0, SQUARE)
    assert line in str(caught.value)


def test_so_is_one_in_a_helper_or_by_an_operator():
    helper = define(
        "@jit\ndef spoil(items):\n    items[0] = 9\ndef f(x, t, a):\n    spoil(a.flat)\n    return x"
    )
    with pytest.raises(TypeError, match=r"change a copy.*line 3: items\[0\] = 9"):
        simulated(helper["f"], 1.0, ROW)
    with pytest.raises(TypeError, match=r"write a = a \+ b.*: a \+= 1"):
        simulated(function("y = x\na += 1\nreturn y", "a"), 1.0, ROW)


def test_a_copy_may_be_written_and_a_helper_with_a_signature_takes_a_contiguous_argument():
    source = """
first = numba.njit("f8(f8[::1])")(lambda v: v[0])
def f(x, t, a):
    own, strided = a.copy(), np.ascontiguousarray(a[::1])
    own.flat[0] = strided[0] = 9
    return own[0] + first(np.ascontiguousarray(a))
"""
    assert simulated(define(source)["f"], 0.0, ROW) == 10


@pytest.mark.long
def test_what_python_would_not_compute_or_no_int64_holds_raises_with_the_line():
    lines = {
        "x[0] = k // (k - 3)": "divided by zero; test the divisor",
        "x[0] = k % (k - 3)": "divided by zero",
        "x[0] = 3 ** (k * 20) % 7": r"beyond 2\*\*63; compute it from a float",
        "x[0] = 3 ** (k * 20) & -4": r"beyond 2\*\*63",
        "x[0] = x[2 ** (k - 4)]": "a fraction",
        "x[0] = 1 << -k": "count is negative",
        "x[:3] = COUNTS**-k": "no negative power of integers; make the base a float",
        "x += x[:2]": "give both the same shape",
        "x[:1] *= x": "give both the same shape",
        "x[x[:2] > 0] = 1": "a mask does not fit",
        "x.reshape(1, 4)[:, x[:2] > 0] = 1": "a mask does not fit",
        "x[0] = len(range(k / 2))": "range takes no fraction",
        "x[0] = x.flat[k + 1]": "out of bounds",
    }
    body = "".join(f"if which == {j}:\n    {line}\n" for j, line in enumerate(lines))
    made = function(f"{body}if which == -1:\n    x[k] = factorial(7 * k)\nreturn x", "which, k")
    for which, (line, reason) in enumerate(lines.items()):
        with pytest.raises(ValueError, match=reason) as caught:
            simulated(made, ROW, float(which), 3)
        assert f"(in 'f': {line})" in str(caught.value)
    with pytest.raises(ValueError, match=r"beyond 2\*\*63.*in 'factorial': def factorial"):
        simulated(made, ROW, -1.0, 3)


def test_what_has_no_value_in_a_scalars_function_is_nan_and_the_run_warns():
    source = """
if x == 0: return a[4]
if x == 1: return a[int(x) - 6]
if x == 2: return b[0, int(x)]
if x == 3: return a[int(x * 1e30)]
if x == 6: return COUNTS[int(x)] * x
if x > 6: real, whole = 1.0, 2
return real if x == 4 else whole * x"""
    process = fl.SDE(STILL, args=(ROW, SQUARE), x0=np.arange(8.0), boundary=function(source, "a, b"))
    with pytest.warns(RuntimeWarning, match="NaN"):
        after = fl.simulate(process, n_paths=8, n_steps=1, scheme="euler").paths[:, 1]
    np.testing.assert_array_equal(after, [math.nan] * 7 + [14])


@pytest.mark.long
def test_integers_that_were_right_still_serve_wherever_one_is_needed():
    pieces = [
        "r = len([0.0] * int(c + k)) + np.ones((2**k, int(c))).size + a[: int(c) + 1].sum()",
        "r = math.pow(c, int(c + k)) + math.ldexp(c, 2**k) + math.gcd(int(c + 6), 2**k)",
        "r = COUNTS[COUNTS[n] % 3] ** 2 + ((1 << 21 * k) - 1) % 1000",
        "r = (int(c + k), 1)[n - 1] + a[[int(c + k), 1][n - 1]] + sum((int(c + k), 1))",
        "p = int(c + k)\nwhile p:\n    p -= 1\nr = p in (0, 1)",
    ]
    assert compare(pieces, [None]) == (5 * len(pieces), 0, [])


@pytest.mark.parametrize(
    "value", ["a[0] - a[1] * x + b[0][1]", "x - math.floor(x) + x**-2", "COUNTS[1] * 2**-THREE * x"]
)
def test_a_loop_over_paths_still_vectorises(value):
    marks = (("drift", fingerprint(function(f"return {value}", "a, b"))),)
    drift = compile_together(marks, "ab", False, False)[0]["drift"]

    @numba.njit
    def step(states, a, b):
        for lane in range(len(states)):
            states[lane] = drift(states[lane], 0.0, a, b)

    step(np.ones(64), frozen_copy(ROW), frozen_copy(SQUARE))
    assert re.search(r"store <\d+ x double>", step.inspect_llvm(step.signatures[0]))


def switch(x, t, on):
    return 1.0 if on is True else 2.0


def test_a_truth_value_stays_one_in_a_pickle_and_for_each_path_and_a_number_is_none():
    def ends(process, **options):
        return fl.simulate(process, n_paths=2, n_steps=1, scheme="euler", **options).paths[:, 1].tolist()

    process = pickle.loads(pickle.dumps(fl.SDE(STILL, switch, args=(True,))))
    assert ends(process) == [1, 1]
    assert ends(process, per_path={"arg0": [0, 1]}) == [2, 1]
    assert ends(fl.SDE(STILL, switch, args=(1.0,))) == [2, 2]
    with pytest.raises(ValueError, match="arg0 serves as an integer"):
        ends(process, per_path={"arg0": [0.5, 1]})


@pytest.mark.parametrize(
    ("body", "given", "taken"),
    [
        ("return on * k * x", "ti", "ff"),
        ("return x if on is True else k", "ti", "tf"),
        ("return on if isinstance(k, int) else x", "ti", "ti"),
        ("return on if k is None else x", "ti", "ff"),
    ],
)
def test_only_an_argument_whose_type_is_tested_keeps_it(body, given, taken):
    marks = (("drift", fingerprint(function(body, "on, k"))),)
    assert compile_together(marks, given, False, False)[1] == taken


@pytest.mark.long
def test_a_drift_and_a_distance_follow_the_same_rules():
    def drift(x, t, on):
        return sum([2**-k for k in range(2)]) if on is True else 0.0

    def distance(x, t, on):
        return (len((x, t)) ** -1 if on is True else 9.0) - x

    process = fl.SDE(STILL, drift, args=(True,))
    times = fl.first_passage(process, distance=distance, n_paths=1, rng=1).time
    assert times == pytest.approx([1 / 3], abs=2e-3)
