import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastlevy as fl
from fastlevy.plots.density import histogram

OU = fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=5)


def holding(paths, process=OU, kind=fl.Ensemble):
    return kind(paths, process, 0, "exact", 1.0, paths.shape[1] - 1)


def density_of(panel):
    heights, edges, _ = panel.patches[-1].get_data()
    return (edges[1:] + edges[:-1]) / 2, heights


def legend_of(figure):
    legend = figure.legends[0]
    return legend.get_title().get_text(), [text.get_text() for text in legend.get_texts()]


def test_the_density_of_the_cubic_well_under_cauchy_noise_is_right_and_has_two_modes():
    x = np.tan(np.linspace(-1.57, 1.57, 100_001))
    exact = 1 / (np.pi * (1 - x**2 + x**4))
    values = np.interp(np.random.default_rng(1).random((2000, 200)), np.cumsum(exact * np.gradient(x)), x)
    panel = fl.plot_ensemble(holding(values)).axes[2]
    centres, heights = density_of(panel)
    np.testing.assert_allclose(heights, np.interp(centres, x, exact), atol=0.025)
    left, middle, right = np.interp([-0.7, 0, 0.7], centres, heights)
    assert min(left, right) > 1.2 * middle
    assert panel.get_title().startswith("density over")


def test_a_faint_second_mode_shows_among_heavy_tails():
    values = fl.Stable(1.0, scale=0.03).rvs((20_000, 1), rng=1)
    values[:1000] += 2
    heights, edges, _ = histogram(values)
    assert 2 < edges[-1] < 3
    assert heights[edges[1:] > 1.8].max() > 5 * heights[(edges[1:] > 1) & (edges[1:] < 1.5)].max()


@given(st.lists(st.floats(), min_size=1, max_size=200))
def test_a_histogram_and_the_share_beyond_it_add_to_one(values):
    heights, edges, beyond = histogram(np.array(values)[:, None])
    assert heights @ np.diff(edges) + beyond == pytest.approx(1)


def test_a_law_that_still_spreads_is_drawn_at_the_end_alone():
    panel = fl.plot_ensemble(
        fl.simulate(fl.LevyMotion(fl.Stable(1)), n_paths=10_000, n_steps=16, rng=1)
    ).axes[2]
    centres, heights = density_of(panel)
    np.testing.assert_allclose(heights, 1 / (np.pi * (1 + centres**2)), atol=0.03)
    assert panel.get_title() == "density at t = 1"


def test_a_vector_gets_a_row_for_each_component_drawn():
    ensemble = fl.simulate(fl.LevyMotion(fl.Stable(1.5, scale=np.ones(6))), n_paths=50, n_steps=8, rng=1)
    assert len(fl.plot_ensemble(ensemble).axes) == 12
    panels = fl.plot_ensemble(ensemble, components=[5, 2]).axes
    for panel, k in zip(panels[::3], (5, 2), strict=True):
        np.testing.assert_array_equal(panel.lines[0].get_ydata(), ensemble.paths[0, :, k])
    np.testing.assert_allclose(panels[1].lines[0].get_ydata(), np.median(ensemble.paths[..., 5], axis=0))


def test_a_sweep_is_drawn_by_the_parameter_that_matters_or_that_is_named():
    per_path = {"alpha": np.linspace(1.5, 1.6, 900), "mean": np.tile([-5.0, 0, 5], 300)}
    ensemble = fl.simulate(OU, n_paths=900, n_steps=8, per_path=per_path, rng=1)
    figure = fl.plot_ensemble(ensemble)
    assert legend_of(figure) == ("mean\n(pooled over\nalpha)", ["-5", "0", "5"])
    medians = [line.get_ydata()[-1] for line in figure.axes[1].lines if line.get_label()[0] != "_"]
    np.testing.assert_allclose(medians, [-5, 0, 5], atol=0.15)
    assert legend_of(fl.plot_ensemble(ensemble, by="alpha"))[1][::3] == ["1.5 to 1.52", "1.58 to 1.6"]
    assert len(legend_of(fl.plot_ensemble(ensemble, by=["mean", "alpha"]))[1]) == 12
    assert legend_of(fl.plot_ensemble(ensemble, by=()))[1][-1] == "median"


@pytest.mark.parametrize(
    ("options", "message"),
    [({"by": "alpha"}, "no parameter differs"), ({"components": 0}, "scalar"), ({"n_paths": -1}, "at least")],
)
def test_what_cannot_be_drawn_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fl.plot_ensemble(holding(np.ones((3, 4))), **options)


@pytest.mark.parametrize("plot", [fl.plot_ensemble, fl.plot_trajectory, fl.plot_phase])
def test_lost_huge_and_constant_paths_can_be_drawn(plot):
    paths = np.zeros((3, 40, 2))
    paths[0, 20:, 0], paths[1, 5:, 0], paths[2, 9:, 0] = 1e200, np.nan, -np.inf
    plot(holding(paths, fl.LevyMotion(fl.Stable([1, 1]))), n_paths=3).savefig(io.BytesIO(), dpi=20)


@pytest.mark.parametrize("plot", [fl.plot_ensemble, fl.plot_trajectory, fl.plot_phase])
def test_only_a_bounded_part_of_the_complete_paths_is_read(plot):
    reads = []

    class Enormous:
        shape = (1_000_000, 1_000_001, 500)

        def __len__(self):
            return self.shape[0]

        def __getitem__(self, key):
            assert key[0].max() < 40
            reads.append(np.broadcast(*key).size)
            return np.broadcast_to(np.sin(key[0] + key[1] / 1e5), np.broadcast(*key).shape)

    class Unfinished(fl.Ensemble):
        complete = np.arange(1_000_000) < 40

    plot(holding(Enormous(), fl.LevyMotion(fl.Stable(np.ones(500))), Unfinished), components=(3, 499))
    assert 0 < max(reads) < 3e6


def test_times_over_decades_get_a_log_axis_that_counts_from_the_start():
    def axis(**options):
        panel = fl.plot_ensemble(fl.simulate(OU, n_paths=50, t_start=2, rng=1, **options)).axes[0]
        return panel.get_xscale(), panel.get_xlabel(), tuple(np.round(panel.get_xlim(), 9))

    assert axis(times=2 + np.geomspace(0.01, 100, 20)) == ("log", "t − 2", (0.01, 100))
    assert axis(times=[3, 4.5, 6]) == axis(t_end=6) == ("linear", "t", (2, 6))


def test_an_observable_is_named_on_its_axis():
    ensemble = fl.simulate(OU, n_paths=50, n_steps=8, observe=lambda x, t: np.cos(x), rng=1)
    assert fl.plot_ensemble(ensemble).axes[0].get_ylabel() == "g(X)"
