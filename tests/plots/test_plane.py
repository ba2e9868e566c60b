import numpy as np
import pytest

import fastlevy as fl
from tests.plots.test_ensemble import holding

FLIGHT = fl.LevyMotion(fl.Stable([2, 2]))


def walk(n_paths, n_times):
    return np.random.default_rng(1).normal(size=(n_paths, n_times, 2)).cumsum(axis=1)


def panels_of(figure):
    return [panel for panel in figure.axes if panel.get_xlabel()]


def test_a_trajectory_has_equal_axes_and_a_close_up_only_where_a_jump_dwarfs_the_rest():
    paths = walk(1, 1000)
    (panel,) = panels_of(fl.plot_trajectory(holding(paths, FLIGHT)))
    assert (panel.get_aspect(), np.ptp(panel.get_xlim())) == (1, pytest.approx(np.ptp(panel.get_ylim())))
    paths[:, 300:, 0] += 1e6
    whole, close = panels_of(fl.plot_trajectory(holding(paths, FLIGHT)))
    assert np.ptp(whole.get_xlim()) > 1e6
    assert 1e6 - 100 < close.get_xlim()[0] < paths[0, 300:, 0].min() < close.get_xlim()[1] < 1e6 + 100


@pytest.mark.parametrize("plot", [fl.plot_trajectory, fl.plot_phase])
@pytest.mark.parametrize(("kind", "is_broken"), [("wrap", True), ("mirror", False)])
def test_a_step_through_a_wrapping_wall_is_not_drawn_across_the_picture(plot, kind, is_broken):
    process = fl.SDE(FLIGHT.noise, boundary=fl.Box(0, 20, ["clamp", kind]))
    paths = np.abs(walk(2, 1000)) % 20
    line = plot(holding(paths, process), n_paths=2).axes[0].lines[0].get_ydata()
    assert (np.nanmax(np.abs(np.diff(line))) < 10) == is_broken
    np.testing.assert_array_equal(line[~np.isnan(line)], paths[0, :, 1])


def test_the_phase_portrait_shades_the_density_of_the_chosen_components():
    paths = np.random.default_rng(1).normal([0, 9, 5], [1, 1, 3], (2000, 1000, 3))
    mesh = (
        fl.plot_phase(holding(paths, fl.LevyMotion(fl.Stable([2] * 3))), components=(2, 0))
        .axes[0]
        .collections[0]
    )
    corners = mesh.get_coordinates()
    x, y = np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, -1, 0)
    exact = np.exp(-((x - 5) ** 2) / 18 - y**2 / 2) / (6 * np.pi)
    np.testing.assert_allclose(mesh.get_array().reshape(x.shape), exact, atol=0.008)


@pytest.mark.parametrize(
    ("components", "message"), [((0, 0), "two different"), (0, "two"), ((0, 2), "at most 1")]
)
def test_a_plane_needs_two_components(components, message):
    with pytest.raises(ValueError, match=message):
        fl.plot_trajectory(holding(walk(1, 5), FLIGHT), components=components)
