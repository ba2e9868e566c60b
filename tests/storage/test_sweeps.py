import numpy as np
import pytest
import xarray
from scipy import stats

import fastlevy as fl
from tests.storage.writing.test_damage import flip, offset_of

OU = fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.5), rate=2)
RUN = {"n_steps": 150, "rng": 7}


def alone(ensemble, row, stream, process):
    for name, values in ensemble.parameters.items():
        process = process._with(name, values[row])
    return fl.simulate(process, first_path=stream, scheme=ensemble.scheme, **RUN).paths[0]


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize(
    ("process", "scheme", "name"),
    [
        (OU, None, "rate"),
        (fl.GeometricLevy(OU.noise), "jump", "volatility"),
        (fl.SDE(OU.noise, lambda x, t, k: -k * x**3, args=(1,)), None, "arg0"),
    ],
)
def test_each_path_is_the_one_that_its_own_parameters_give(tmp_path, process, scheme, name, common):
    axes = {
        "grid": {"alpha": [0.7, 1, 2], "x0": [1, 2]},
        "ranges": {"beta": (-1, 1)},
        "log_ranges": {name: (0.1, 3)},
    }
    path = fl.sweep(tmp_path / "a.h5", process, **axes, n_paths=7, common_noise=common, scheme=scheme, **RUN)
    with fl.open_ensemble(path) as ensemble:
        assert ensemble.parameters["alpha"].tolist() == [0.7] * 14 + [1] * 14 + [2] * 14
        assert ensemble.parameters["x0"].tolist() == ([1] * 7 + [2] * 7) * 3
        assert len(set(ensemble.parameters["beta"])) == (7 if common else 42)
        for row in range(42):
            np.testing.assert_array_equal(
                ensemble.paths[row], alone(ensemble, row, row % 7 if common else row, process)
            )


def test_long_paths_with_their_own_laws_do_not_depend_on_what_is_saved(tmp_path):
    options = {
        "ranges": {"alpha": (0.5, 2), "rate": (0, 5), "x0": (0, 1)},
        "n_paths": 43,
        "n_steps": 1100,
        "rng": 1,
    }
    whole, thinned = (
        fl.open_ensemble(fl.sweep(tmp_path / f"{k}.h5", OU, **options, save_every=k)) for k in (1, 2)
    )
    np.testing.assert_array_equal(whole.paths[:, ::2], thinned.paths)


def test_drawn_parameters_are_uniform_independent_and_labelled_for_xarray(tmp_path):
    axes = {"ranges": {"alpha": (0.5, 2)}, "log_ranges": {"rate": (0.1, 10)}}
    path = fl.sweep(tmp_path / "a.h5", OU, **axes, n_paths=20_000, n_steps=2, rng=1)
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert data.paths.alpha.dims == data.paths.rate.dims == ("path",)
        assert "alpha" not in data.attrs
        assert stats.kstest(data.alpha, stats.uniform(0.5, 1.5).cdf).pvalue > 1e-3
        assert stats.kstest(data.rate, stats.loguniform(0.1, 10).cdf).pvalue > 1e-3
        assert stats.spearmanr(data.alpha, data.rate).pvalue > 1e-3


def test_a_sweep_resumes_like_any_run(tmp_path):
    options = {"grid": {"rate": [1, 2], "mean": [0, 1]}, "ranges": {"alpha": (1, 2)}, "n_paths": 50, **RUN}
    path = fl.sweep(tmp_path / "a.h5", OU, **options)
    whole = path.read_bytes()
    flip(path, offset_of(path, 9))
    with pytest.raises(ValueError, match="grid is"):
        fl.sweep(path, OU, **options | {"grid": {"mean": [0, 1], "rate": [1, 2]}}, resume=True)
    assert fl.sweep(path, OU, **options, resume=True).read_bytes() == whole


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a parameter to vary"),
        ({"grid": {"drift": [1]}}, "must be one of .*'rate'.* got 'drift'"),
        ({"grid": {"alpha": [1, 2.5]}}, r"alpha must be in \(0, 2\], got 2.5"),
        ({"grid": {"alpha": []}}, "list of numbers"),
        ({"ranges": {"rate": (2, 1)}}, "low ≤ high"),
        ({"log_ranges": {"rate": (0, 1)}}, "above 0"),
        ({"grid": {"rate": [1]}, "ranges": {"rate": (1, 2)}}, "given twice"),
    ],
)
def test_bad_input_is_named(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        fl.sweep(tmp_path / "a.h5", OU, **options)
