"""An SDE comes from the disk in a new process, unless anything that decides its code has changed."""

import builtins
import ctypes
import enum
import importlib
import math
import sys
import types
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import intrinsic, overload
from scipy import special

import fastlevy as fl
from fastlevy._kernel.compiler.jit import digest_of
from fastlevy._kernel.compiler.shortcut import digest_cache
from fastlevy.engine.options import make_run
from fastlevy.engine.regions import Region
from fastlevy.engine.schemes import SCHEMES
from fastlevy.engine.schemes.continuous import Continuous
from fastlevy.functions.identity import is_library
from fastlevy.functions.portable_digest import portable_digest
from tests.functions.test_identity import CHOICES, POINT, generated, module, neighbours
from tests.functions.test_identity import speed as simulated_speed

SCRIPT = """
import sys, numba, numpy as np, fastlevy as fl
from numba.core import event
import helpers
{}
def speed(drift):
    with event.install_recorder("numba:compile") as recorder:
        process = fl.SDE(fl.Stable(2, scale=0), drift)
        value = fl.simulate(process, n_steps=1, scheme="euler").paths[0, 1]
    print(value, "compiled" if recorder.buffer else "loaded")
"""
HELPERS = "import numba\nK = {}\n@numba.njit\ndef pull(x): return K - x"


@pytest.fixture
def speeds(python, tmp_path):
    """Print the values of some drifts at 0 from a new process, and where their code came from."""

    def run(*drifts, k=1.0, first=""):
        (tmp_path / "helpers.py").write_text(HELPERS.format(k))
        source = SCRIPT.format(first) + "".join(f"speed(lambda x, t: {drift})\n" for drift in drifts)
        return python(source, FASTLEVY_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1").splitlines()

    return run


@pytest.mark.long
def test_a_new_process_loads_each_drift_as_its_own_and_compiles_one_whose_helper_changed(speeds):
    assert speeds("helpers.pull(x)", "x + 5") == ["1.0 compiled", "5.0 compiled"]
    assert speeds("x + 7", "helpers.pull(x)", "x + 5", k=2.0) == [
        "7.0 compiled",
        "2.0 compiled",
        "5.0 loaded",
    ]
    assert speeds("x + 5", "x + 7", "helpers.pull(x)") == ["5.0 loaded", "7.0 loaded", "1.0 loaded"]


@pytest.mark.long
def test_what_numba_was_taught_about_a_librarys_function_is_not_served_stale(speeds):
    taught = "numba.extending.overload(np.i0)(lambda x: lambda x: {})"
    assert speeds("np.i0(x)", first=taught.format(1.0)) == ["1.0 compiled"]
    assert speeds("np.i0(x)", first=taught.format(2.0)) == ["2.0 compiled"]


@pytest.mark.long
def test_loaded_helpers_of_one_name_that_cannot_be_inlined_stay_apart(python, tmp_path):
    script = """
import numba, fastlevy as fl
@numba.njit
def deep(n):
    return K if n < 2 else deep(n - 1) * deep(n - 2)
for K in {}:
    process = fl.SDE(fl.Stable(2, scale=0), lambda x, t: deep(int(x) + 4))
    print(fl.simulate(process, n_steps=1, scheme="euler").paths[0, 1])
"""
    runs = [python(script.format(ks), FASTLEVY_CACHE_DIR=str(tmp_path)) for ks in ([2.0], [3.0], [2.0, 3.0])]
    assert [text.split() for text in runs] == [["32.0"], ["243.0"], ["32.0", "243.0"]]
    assert len(list(tmp_path.rglob("*.kernel"))) == 4


@pytest.mark.long
def test_code_that_points_to_a_large_array_is_not_kept(speeds):
    large = "TABLE = np.full(300_000, 3.0)"
    assert speeds("TABLE[int(x)]", first=large) == speeds("TABLE[int(x)]", first=large) == ["3.0 compiled"]


@pytest.mark.long
def test_a_loaded_vector_function_gives_the_same_paths_exits_and_errors(python, tmp_path):
    script = """
import math, numpy as np, fastlevy as fl, pytest
from numba.core import event
def ring(x, t, n):
    if abs(x[0]) > 1e6:
        raise ValueError("too far")
    return np.roll(np.sin(x), n) - x
def model(x0):
    return fl.SDE(fl.Stable([1.9] * 20), ring, args=(1,), x0=x0)
with event.install_recorder("numba:compile") as recorder:
    print(fl.simulate(model(0), n_paths=70, n_steps=50, rng=1).paths.sum())
    print(fl.first_passage(model(0), distance=lambda x, t, n: 1 - x[0], n_paths=9, rng=1).rate())
with pytest.raises(ValueError, match="too far"):
    fl.simulate(model(1e7))
print(sum(step.data["dispatcher"].__name__ in ("advance", "evaluate", "scan") for _, step in recorder.buffer))
"""
    (*first, n_first), (*second, n_second) = (
        python(script, FASTLEVY_CACHE_DIR=str(tmp_path)).split() for _ in range(2)
    )
    assert (first, n_second) == (second, "0")
    assert n_first != "0"


@pytest.mark.parametrize("term", CHOICES["term"])
def test_functions_that_differ_in_a_result_differ_in_digest(term):
    recipe = {name: options[0] for name, options in CHOICES.items()} | {"term": term}
    results = {}
    for each in neighbours(recipe):
        result = float(generated(each, compiled=False)(*POINT))
        assert results.setdefault(portable_digest(generated(each)), result) == result
    assert None not in results


@pytest.mark.parametrize(
    ("owner", "name", "term"), [(np, "pi", "np.pi"), (math, "e", "math.e"), (builtins, "GAIN", "GAIN")]
)
def test_a_value_that_was_set_on_a_library_counts(monkeypatch, owner, name, term):
    drift, found = module(f"f = lambda x, t: {term}").f, set()
    for value in (3.0, math.nan, -math.nan):
        monkeypatch.setattr(owner, name, value, raising=False)
        found.add(portable_digest(drift))
    assert len(found - {None}) == 3


def overloaded():
    def stub(x):
        pass

    overload(stub)(lambda x: lambda x: x)
    return stub


class Quiet(float):
    def __repr__(self):
        return "quiet"


@pytest.mark.parametrize(
    "make",
    [
        overloaded,
        lambda: intrinsic(lambda typing, x: None),
        lambda: numba.experimental.jitclass(module("class S:\n def __init__(s): pass").S),
        lambda: ctypes.CFUNCTYPE(ctypes.c_double)(lambda: 1.0),
        lambda: numba.objmode,
        lambda: special.erf,
        lambda: type("Trouble", (Exception,), {}),
        lambda: types.SimpleNamespace(k=1),
        lambda: Quiet(1),
        lambda: enum.Enum("Mode", {"ONE": object()}),
    ],
)
def test_a_function_that_reaches_something_without_a_value_has_no_digest(make):
    value = make()
    assert portable_digest(lambda x, t: value(x)) is None


def test_a_function_that_goes_back_to_python_still_finds_its_globals():
    def drift(x, t):
        with numba.objmode(speed="float64"):
            speed = float(special.erf(1.0))
        return speed

    assert simulated_speed(drift) == pytest.approx(math.erf(1))


def test_an_overload_of_a_users_own_stub_leaves_other_functions_cached():
    overloaded()
    assert not digest_cache._is_numba_extended()


def test_every_scheme_and_shape_of_one_function_has_a_digest_of_its_own():
    def pull(x, t):
        return -x

    law = fl.Stable(1.5)
    models = [
        fl.SDE(law, pull),
        fl.SDE(law, jump=pull),
        fl.SDE(law, pull, diffusion=0.5),
        fl.SDE(law, pull, jump=0.5),
        fl.SDE(law, pull, boundary=fl.Box(-1, 1, "mirror")),
        fl.SDE(law, pull, boundary=pull),
        fl.SDE(fl.Stable([1.5] * 2), pull),
        fl.SDE(fl.Stable([1.5] * 3), pull),
        fl.SDE(fl.Stable([1.5] * 3), pull, jump=np.eye(3)),
        fl.SDE(fl.Stable([1.5] * 20), pull),
    ]
    digests = []
    for process in models:
        for name in ("euler", "split", "jump"):
            run = make_run(process, {"scheme": name})
            digests.append(
                digest_of(SCHEMES[name].build(process._dynamics(2), SCHEMES[name].kinds(run), None))
            )
        region = Region(-0.5, 0.5)
        run = make_run(process, {"scheme": "jump"}, region=region, tolerance=0.01)
        dynamics = process._dynamics(2)
        digests.append(
            digest_of(
                Continuous().build(dynamics, Continuous().kinds(run), region.gauge(process, dynamics.form))
            )
        )
    assert len(set(digests) - {None}) == len(digests)


def test_a_users_module_with_a_standard_name_is_no_library_wherever_it_lies(monkeypatch):
    own = types.ModuleType("wave")
    own.__file__ = str(Path(sys.base_prefix, "src", "app", "wave.py"))
    monkeypatch.setitem(sys.modules, "wave", own)
    assert not is_library(own)
    assert all(
        is_library(importlib.import_module(name))
        for name in ("math", "cmath", "random", "os", "json.decoder")
    )
