import io

import numpy as np
import pytest
from scipy.stats import binomtest

import fastlevy as fl


def stopped_at(times, t_end):
    times = np.where(np.asarray(times) <= t_end, times, np.nan)
    return fl.StoppingTimes(times, times, np.zeros(times.size, bool), t_end, 0)


def test_the_curve_its_band_and_the_exponential_are_right_and_end_at_the_censoring():
    result = stopped_at(np.random.default_rng(1).exponential(0.5, 50_000), 2.0)
    figure = fl.plot_survival(result)
    curve, fitted, mark = figure.axes[0].lines
    times, shares = curve.get_data()
    np.testing.assert_allclose(shares, result.survival(times))
    np.testing.assert_allclose(fitted.get_ydata(), np.exp(-2 * fitted.get_xdata()), rtol=0.05)
    assert mark.get_xydata().tolist() == [[times[-1], shares[-1]]] == [[2, result.censored.mean()]]
    band = figure.axes[0].collections[0].get_paths()[0].vertices
    exact = binomtest(int(result.censored.sum()), 50_000).proportion_ci()
    np.testing.assert_allclose(np.unique(band[band[:, 0] == 2, 1]), exact, rtol=1e-6)
    assert [(p.get_xscale(), p.get_yscale()) for p in figure.axes] == [("linear", "log"), ("log", "log")]


@pytest.mark.parametrize("times", [[0.0, 0.0], [9.0, 9.0], [0.5], [0, 0.1, 9]])
def test_paths_that_all_stop_at_once_or_never_can_be_drawn(times):
    figure = fl.plot_survival(stopped_at(times, 1.0))
    figure.savefig(io.BytesIO(), dpi=20)
    assert any("censored" in text.get_text() for text in figure.legends[0].get_texts()) == (max(times) > 1)
