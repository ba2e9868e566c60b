import dataclasses
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastlevy as fl
from fastlevy.engine import ensemble as ensemble_module
from fastlevy.engine import stepper

NOISE = fl.Stable(1.5, 0.5)
OU = fl.OrnsteinUhlenbeck(NOISE, rate=2, mean=1)
WELL = fl.SDE(NOISE, drift=lambda x, t: x - x**3 + t, diffusion=0.3)
CASES = [
    (OU, "exact"),
    (OU, "euler"),
    (fl.GeometricLevy(NOISE), "euler"),
    (fl.GeometricLevy(NOISE), "jump"),
    (WELL, "split"),
    (WELL, "jump"),
]


@pytest.mark.parametrize(("process", "scheme"), CASES)
@given(first=st.integers(0, 60), count=st.integers(1, 90), every=st.sampled_from([1, 2, 7, 30, 420]))
def test_a_path_does_not_depend_on_how_the_run_is_cut(process, scheme, first, count, every):
    run = {"t_end": 5, "n_steps": 420, "rng": 3, "scheme": scheme}
    whole = fl.simulate(process, n_paths=150, **run)
    part = fl.simulate(process, n_paths=count, first_path=first, save_every=every, **run)
    np.testing.assert_array_equal(part.paths, whole.paths[first : first + count, ::every])
    np.testing.assert_array_equal(part.times, whole.times[::every])


def test_a_path_does_not_depend_on_the_thread_count(python):
    script = """
import hashlib, fastlevy as fl
process = fl.GeometricLevy(fl.Stable(1.5, 0.5))
for n_paths, n_steps, every in [(500, 300, 1), (1, 600_000, 1), (3, 300_001, 1), (2, 700_000, 7)]:
    paths = fl.simulate(process, n_paths=n_paths, n_steps=n_steps, save_every=every, rng=1).paths
    print(hashlib.sha256(paths).hexdigest())
"""
    assert len({python(script, NUMBA_NUM_THREADS=count) for count in "125"}) == 1


def test_legs_and_batches_leave_no_seam(monkeypatch):
    run = {"n_paths": 70, "n_steps": 300, "save_every": 3, "rng": 1}
    process = dataclasses.replace(OU, x0=np.arange(70))
    whole, exits = (fl.simulate(process, **run), fl.first_passage(process, lower=5, n_paths=70, rng=1))
    monkeypatch.setattr(stepper, "_LEG", 1000)
    monkeypatch.setattr(stepper, "_BATCH", 33)
    assert fl.simulate(process, **run) == whole
    assert fl.first_passage(process, lower=5, n_paths=70, rng=1) == exits


def test_euler_is_the_textbook_recursion_on_the_shared_noise():
    run = {"n_paths": 40, "n_steps": 100, "rng": 1, "scheme": "euler"}
    dl = np.diff(fl.simulate(fl.LevyMotion(NOISE), **run).paths)
    db = np.diff(fl.simulate(fl.SDE(NOISE, diffusion=1, jump=0), **run).paths)
    paths = fl.simulate(fl.GeometricLevy(NOISE, drift=0.3, volatility=0.4, x0=2), **run).paths
    np.testing.assert_allclose(paths[:, 1:], 2 * np.cumprod(1 + 0.003 + 0.4 * db + dl, axis=1), rtol=1e-9)
    np.testing.assert_allclose(dl[0], NOISE.rvs(100, rng=1) * 0.01 ** (1 / 1.5), atol=1e-14)


def test_an_ensemble_can_make_itself_again():
    process = fl.OrnsteinUhlenbeck(NOISE, x0=[1, 2, 3])
    ensemble = fl.simulate(process, n_paths=3, n_steps=49, t_end=0.7)
    assert ensemble.paths[:, 0].tolist() == [1, 2, 3]
    assert ensemble.times[[0, -1]].tolist() == [0, 0.7]
    again = fl.simulate(
        ensemble.process, n_paths=3, n_steps=49, t_end=0.7, rng=ensemble.seed, scheme=ensemble.scheme
    )
    assert again == ensemble == pickle.loads(pickle.dumps(ensemble))
    assert ensemble != fl.simulate(process, n_paths=3, n_steps=49, t_end=0.7)
    assert "3 paths × 50 times" in repr(ensemble)


def test_float32_rounds_only_what_is_stored():
    exact, rounded = (
        fl.simulate(OU, n_paths=45, rng=1, dtype=dtype).paths for dtype in ("float64", "float32")
    )
    np.testing.assert_array_equal(rounded, exact.astype(np.float32))


def test_a_tiny_alpha_and_step_do_not_underflow_to_nan():
    with pytest.warns(RuntimeWarning, match="overflowed"):
        paths = fl.simulate(fl.LevyMotion(fl.Stable(0.005)), n_paths=2000, n_steps=1000, rng=1).paths
    assert not np.isnan(paths[:, 1]).any()
    assert np.mean(np.abs(paths[:, -1]) > 1) == pytest.approx(1 - math.exp(-1), abs=0.05)


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (
            fl.OrnsteinUhlenbeck(NOISE, rate=1000),
            {"scheme": "euler", "n_steps": 512},
            "too long.*scheme='exact'",
        ),
        (fl.GeometricLevy(NOISE, drift=-10), {"n_steps": 10}, "too long.*n_steps"),
        (fl.GeometricLevy(NOISE, drift=1000), {"n_steps": 10_000}, "50 of 50 paths overflowed"),
        (
            fl.OrnsteinUhlenbeck(NOISE, rate=500, x0=1e39),
            {"dtype": "float32", "n_steps": 5000},
            "50 of 50.*float64",
        ),
    ],
)
def test_a_doubtful_run_gets_one_warning_that_points_at_the_caller(process, options, message):
    with pytest.warns(RuntimeWarning, match=message) as caught:
        fl.simulate(process, n_paths=50, rng=1, **options)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.LevyMotion(1.5), "noise must be a Stable"),
        (lambda: fl.LevyMotion(NOISE, x0=[0, math.nan]), r"x0\[1\] is NaN"),
        (lambda: fl.LevyMotion(NOISE, x0=[[0]]), "x0 must be a number or one number per path"),
        (lambda: fl.OrnsteinUhlenbeck(NOISE, rate=-1), "rate"),
        (lambda: fl.GeometricLevy(NOISE, volatility=math.nan), "volatility"),
        (lambda: fl.simulate(NOISE), "process must be"),
        (lambda: fl.simulate(OU, t_end=0), "t_end"),
        (lambda: fl.simulate(OU, n_steps=0), "n_steps"),
        (lambda: fl.simulate(OU, n_paths=-5), "n_paths must be at least 1, got -5"),
        (lambda: fl.simulate(OU, n_paths=10**12), "memory.*generate"),
        (lambda: fl.simulate(OU, save_every=3), "save_every must divide"),
        (lambda: fl.simulate(OU, scheme="milstein"), "scheme must be one of"),
        (lambda: fl.simulate(WELL, scheme="exact"), "'exact' exists for"),
        (lambda: fl.simulate(OU, cutoff=0.1), "cutoff belongs"),
        (lambda: fl.simulate(OU, scheme="jump", cutoff=1e-9), "jumps a step.*larger cutoff"),
        (lambda: fl.simulate(fl.LevyMotion(NOISE, x0=[1, 2]), n_paths=3), "2 values for 3 paths"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_summaries_agree_with_numpy_when_taken_in_pieces(monkeypatch):
    ensemble = fl.simulate(OU, n_paths=501, n_steps=40, rng=1)
    monkeypatch.setattr(ensemble_module, "WORKING_VALUES", 2000)
    np.testing.assert_allclose(
        ensemble.quantiles([0, 0.033, 0.5, 1]), np.quantile(ensemble.paths, [0, 0.033, 0.5, 1], axis=0)
    )
    np.testing.assert_allclose(ensemble.quantiles(0.5), np.median(ensemble.paths, axis=0))
    np.testing.assert_allclose(ensemble.moment(0.5), np.sqrt(np.abs(ensemble.paths)).mean(axis=0))
    with pytest.warns(RuntimeWarning, match="no moment of order 2"):
        ensemble.moment(2)


def test_quantiles_ignore_infinities_further_out_and_show_nan():
    values = np.array([[1, 1], [2, np.nan], [np.inf, 3]])
    np.testing.assert_array_equal(
        ensemble_module.column_quantiles(values, np.array([0.5, 1])), [[2, np.nan], [np.inf, np.nan]]
    )
