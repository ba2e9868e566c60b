"""`fit_ou` on uneven times, several tracks and dated Series."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastlevy as fl
from fastlevy.fitting.processes.ou import standard_residuals
from fastlevy.fitting.processes.spacing import unevenness
from fastlevy.fitting.processes.transitions import tracks_of

NAMES = ("alpha", "beta", "scale", "mean", "rate")


def process_of(alpha, beta, scale, mean, rate, form="S1"):
    noise = fl.Stable(alpha, beta, scale=scale, parameterization=form)
    return fl.OrnsteinUhlenbeck(noise, rate=rate, mean=mean, x0=mean)


def parameters(fit):
    noise = fit.process.noise
    return np.array([noise.alpha, noise.beta, noise.scale, fit.process.mean, fit.process.rate])


def errors(fit):
    return np.array([fit.stderr[name] for name in NAMES])


def thinned(process, n, seed=1):
    """Observe a simulated path at gaps of 1 to 30 of its steps."""
    steps = np.random.default_rng(seed).choice([1, 2, 7, 30], n).cumsum()
    path = fl.simulate(process, dt=0.05, t_end=0.05 * steps[-1], rng=seed).paths[0]
    return path[steps], 0.05 * steps


def loglik(values, times, alpha, beta, scale, mean, rate):
    """Sum the S1 transition densities, for α ≠ 1."""
    gaps = np.diff(times)
    scales = scale * (-np.expm1(-alpha * rate * gaps) / (alpha * rate)) ** (1 / alpha)
    shocks = values[1:] - mean - np.exp(-rate * gaps) * (values[:-1] - mean)
    return (fl.Stable(alpha, beta).logpdf(shocks / scales) - np.log(scales)).sum()


@pytest.mark.parametrize(
    ("alpha", "beta", "form"),
    [(2, 0, "S1"), (1.6, 0.5, "S1"), (1, 0.7, "S0"), (0.7, -0.4, "S1"), (0.6, 1, "S1"), (0.45, 0, "S1")],
)
def test_uneven_times_give_the_process_and_standard_residuals(alpha, beta, form):
    truth = (alpha, beta, 1.5, 3, 0.8)
    values, times = thinned(process_of(*truth, form), 2000)
    fit = fl.fit_ou(values, times=times, parameterization=form)
    assert fit.converged
    bounds = np.nan_to_num(4 * errors(fit), nan=0.01)
    if alpha < 0.7:  # a few huge values fix the rate, whose error is then tiny but not normal
        bounds[-1] = 1e-5
        assert fit.loglik > loglik(values, times, *truth)
    assert (np.abs(parameters(fit) - truth) <= bounds).all()
    standard = fl.Stable(alpha, beta, parameterization="S0")
    right, wrong = (
        standard_residuals(fit.process, tracks_of(values, 1.0, t).transitions())[0]
        for t in (times, times * 3)
    )
    assert stats.kstest(right, standard.cdf).pvalue > 0.01
    assert stats.kstest(wrong, standard.cdf).pvalue < 1e-6


def test_the_fit_is_the_top_of_the_exact_likelihood_and_its_errors_are_the_curvature():
    values, times = thinned(process_of(1.5, 0.4, 1.5, 3, 0.8), 600)
    times += np.random.default_rng(2).uniform(0, 0.01, times.size)
    fit = fl.fit_ou(values, times=times, parameterization="S1")
    top, nudges = parameters(fit), np.diag(0.02 * errors(fit))

    def at(nudge):
        return loglik(values, times, *(top + nudge))

    assert fit.loglik == pytest.approx(at(0), abs=1e-6)
    assert max(abs(at(a) - at(-a)) for a in nudges) < 1e-4
    hessian = [[(at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / 4 for a in nudges] for b in nudges]
    np.testing.assert_allclose(0.02 * np.sqrt(-np.linalg.inv(hessian).diagonal()), 1, rtol=0.01)


@pytest.mark.long
def test_the_intervals_cover_at_uneven_times():
    truth = (1.5, 0.3, 1, 1, 2)
    samples = (thinned(process_of(*truth), 1000, seed) for seed in range(300))
    fits = [fl.fit_ou(values, times=times) for values, times in samples]
    covered = [np.abs(parameters(fit) - truth) < 1.96 * errors(fit) for fit in fits]
    assert (np.abs(np.mean(covered, axis=0) - 0.95) <= 0.035).all()


@pytest.fixture(scope="module")
def paths():
    return fl.simulate(process_of(1.7, 0.3, 1, 5, 0.5), dt=0.5, t_end=100, n_paths=4, rng=1).paths


def test_even_times_are_a_step_and_dates_count_in_days(paths):
    expected = parameters(fl.fit_ou(paths[0], 0.5))
    dates = pd.date_range("2020-03-01", periods=201, freq="12h", tz="UTC").tz_convert("Europe/Paris")
    clocks = (
        7 + 0.5 * np.arange(201),
        dates,
        pd.Series(dates),
        dates - dates[0],
        list(dates.to_pydatetime()),
        list(dates.tz_convert(None).strftime("%Y-%m-%dT%H:%M")),
    )
    for times in clocks:
        np.testing.assert_allclose(parameters(fl.fit_ou(paths[0], times=times)), expected, rtol=1e-9)


def test_no_step_spans_two_tracks(paths):
    tracks = [paths[0], paths[1, :50], paths[2, :1], paths[3, :120]]
    clocks = [np.arange(track.size) ** 1.1 for track in tracks]
    for times in (None, clocks):
        fit = fl.fit_ou(tracks, times=times, parameterization="S1")
        parts = zip(tracks, times or [np.arange(track.size) for track in tracks], strict=True)
        assert fit.n == 200 + 49 + 119
        assert fit.loglik == pytest.approx(sum(loglik(*part, *parameters(fit)) for part in parts), abs=1e-6)
    assert fl.fit_ou(paths, times=clocks[0]) == fl.fit_ou(list(paths), times=[clocks[0]] * 4)


DAYS = pd.bdate_range("2020-01-01", periods=201)


@pytest.mark.parametrize(
    "index", [DAYS, DAYS.date, DAYS.strftime("%Y-%m-%d"), pd.period_range("2000-01", periods=201, freq="M")]
)
def test_a_dated_series_is_put_oldest_first_with_a_warning(paths, index):
    series, expected = pd.Series(paths[0], index), fl.fit_ou(paths[0])
    assert fl.fit_ou(series) == expected
    with pytest.warns(RuntimeWarning, match="newest first"):
        assert fl.fit_ou(series[::-1]) == expected


def test_so_is_a_data_array(paths):
    with pytest.warns(RuntimeWarning, match="newest first"):
        assert fl.fit_ou(pd.Series(paths[0], DAYS).to_xarray()[::-1]) == fl.fit_ou(paths[0])


def test_shuffled_and_uneven_dates_get_a_warning(paths):
    series = pd.Series(paths[0], DAYS)
    with pytest.warns(RuntimeWarning, match="out of order"):
        assert fl.fit_ou(series.sample(frac=1, random_state=1)) == fl.fit_ou(paths[0])
    with pytest.warns(RuntimeWarning, match="uneven.*times=series.index"):
        fl.fit_ou(pd.concat([series[:100], series[100::5]]))


@pytest.mark.parametrize(
    ("dates", "is_even"),
    [
        (DAYS.delete([3, 40, 41, 90, 91, 92, 93, 94]), True),
        (pd.bdate_range("2020-01-01", periods=200, freq="C", weekmask="Sun Mon Tue Wed Thu"), True),
        (pd.date_range("2000-01-01", periods=50, freq="BME"), True),
        (DAYS.delete(range(50, 80)), False),
        (DAYS[np.random.default_rng(1).random(201) < 0.7], False),
        (pd.date_range("2020-01-01", periods=200, freq="bh"), False),
    ],
)
def test_weekends_holidays_and_months_are_even_steps(dates, is_even):
    days = ((dates - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()
    assert (unevenness(days[:-1], np.diff(days), are_dates=True) is None) == is_even


def test_times_and_tracks_that_cannot_be_meant_are_refused(paths):
    clock = np.arange(201.0) ** 1.1
    for arguments, message in [
        ({"times": clock[1:]}, "one time for each value"),
        ({"times": clock // 2}, "times repeat"),
        ({"times": clock, "dt": 2}, "not both"),
        ({"times": np.where(clock > 9, clock, np.nan)}, "times must be finite"),
        ({"series": paths.T}, "looks like a table"),
        ({"series": pd.DataFrame(paths)}, "looks like a table"),
        ({"series": list(paths[0, :30].reshape(15, 2))}, "too few steps"),
        ({"series": 1.02**clock + paths[0], "times": clock}, "does not revert"),
        ({"series": np.diff(paths[0], 3), "times": clock[3:]}, "no memory"),
    ]:
        with pytest.raises(ValueError, match=message):
            fl.fit_ou(**{"series": paths[0]} | arguments)


def test_the_stationary_law_is_the_closed_form(paths):
    fit = fl.fit_ou(paths, parameterization="S1")
    alpha, beta, scale, mean, rate = parameters(fit)
    law = fit.stationary.convert("S1")
    assert (law.beta, law.scale, law.loc) == pytest.approx(
        (beta, scale / (alpha * rate) ** (1 / alpha), mean)
    )


def test_an_s0_location_is_not_called_the_mean(cli):
    values = fl.simulate(process_of(1.02, 0.9, 1, -20, 0.02, "S0"), dt=1, t_end=5000, rng=1).paths[0]
    np.savetxt("a.csv", values, header="x", comments="")
    text = cli("fit a.csv --model ou")[1]
    assert "\nmean" not in text
    assert "\nlocation " in text
    found = json.loads(cli("fit a.csv --model ou --json")[1])
    assert found["mean"] < 0 < found["stationary_median"]
    assert math.isclose(found["stationary_median"], np.median(values), rel_tol=0.3)
