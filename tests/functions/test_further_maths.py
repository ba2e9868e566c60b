"""atan, erf and the like are ours from stream version 4, and the C library's in the files before it."""

import math
from math import atan as renamed

import numba
import numpy as np
import pytest

import fastlevy as fl
from fastlevy.engine.options import make_run
from fastlevy.processes import sde
from tests.storage.helpers import interrupt

NOISE = fl.Stable(1.5)


@numba.njit
def helper(x):
    return np.hypot(x, 1.0)


@pytest.mark.parametrize(
    ("terms", "version"),
    [
        ({"drift": lambda x, t: -math.sin(x)}, 3),
        ({"drift": lambda x, t: -np.arctan(x)}, 4),
        ({"drift": lambda x, t: -renamed(x)}, 4),
        ({"jump": lambda x, t: helper(x)}, 4),
    ],
)
def test_only_runs_that_call_them_have_the_new_version(terms, version):
    assert make_run(fl.SDE(NOISE, **terms), {"n_steps": 8}).stream_version == version


def test_each_stands_for_its_namesake():
    def drift(x, t):
        of_math = math.atan(x) + 2 * math.erf(x) + 3 * math.log1p(x) + 4 * math.expm1(x) + 5 * math.sinh(x)
        of_numpy = np.arctan(x) + 2 * np.cosh(x) + 3 * np.arctan2(x, -2) + 4 * np.hypot(3, x)
        return of_math + 6 * math.cosh(x) + 7 * math.atan2(1, x) + 8 * math.hypot(x, 2.0) + 10 * of_numpy

    x = np.linspace(0.01, 3, 64)
    model = fl.SDE(fl.Stable(2.0, scale=0), drift, x0=x)
    ends = fl.simulate(model, n_paths=x.size, n_steps=1, scheme="euler").paths[:, -1]
    np.testing.assert_allclose(ends - x, [drift(value, 0) for value in x], rtol=2e-15)


def test_an_older_file_resumes_with_the_c_librarys(tmp_path, monkeypatch):
    def model():
        return fl.SDE(NOISE, lambda x, t: -30 * math.atan(x))

    options = {"n_paths": 20_000, "n_steps": 256, "scheme": "euler", "rng": 1}
    new = fl.simulate(model(), **options).paths
    with monkeypatch.context() as patch:
        patch.setattr(sde, "FURTHER_NAMES", frozenset())
        old = fl.simulate(model(), **options).paths
        with pytest.raises(KeyboardInterrupt):
            fl.generate(tmp_path / "old.h5", model(), progress=interrupt, **options)
    assert not np.array_equal(old, new)
    np.testing.assert_allclose(old, new, atol=1e-12, rtol=1e-12)
    with fl.open_ensemble(tmp_path / "old.h5") as unfinished:
        assert not unfinished.complete.all()
    fl.generate(tmp_path / "old.h5", model(), resume=True, **options)
    with fl.open_ensemble(tmp_path / "old.h5") as resumed:
        np.testing.assert_array_equal(resumed.paths[:], old)
