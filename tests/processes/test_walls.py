import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastlevy as fl


def walked(x, lower, upper, kind):
    """Apply a wall in exact arithmetic."""
    if kind == "clamp" or lower <= x <= upper:
        return min(max(x, lower), upper)
    if math.isinf(upper - lower):
        return 2 * (lower if x < lower else upper) - x
    width = Fraction(upper) - Fraction(lower)
    rest = (Fraction(x) - Fraction(lower)) % (width if kind == "wrap" else 2 * width)
    return float(lower + min(rest, 2 * width - rest))


SIDES = [(-1, 2.5), (0.5, math.inf), (-math.inf, 2)]
BOXES = [(*sides, kind) for sides in SIDES for kind in ("mirror", "clamp")] + [(-1, 2.5, "wrap")]


@pytest.mark.parametrize("box", BOXES)
@given(st.floats(-1e6, 1e6))
def test_a_jump_of_any_length_is_folded_as_in_exact_arithmetic(box, jump):
    process = fl.SDE(fl.Stable(1, scale=0, loc=jump), x0=1, boundary=fl.Box(*box))
    found = fl.simulate(process, n_steps=1, scheme="euler").paths[0, 1]
    assert found == pytest.approx(walked(1 + jump, *box), abs=1e-9)


@pytest.mark.parametrize("scheme", ["euler", pytest.param("jump", marks=pytest.mark.long)])
@pytest.mark.parametrize("kind", ["mirror", "wrap"])
@pytest.mark.parametrize("alpha", [0.05, 1.5, 2])
def test_mirrored_or_wrapped_motion_becomes_uniform(alpha, kind, scheme):
    # At α = 0.05, one jump in five is too long for a float to say where in the box it ends.
    process = fl.SDE(fl.Stable(alpha), x0=0.9, boundary=fl.Box(-1, 1, kind))
    x = fl.simulate(process, t_end=12, n_steps=96, n_paths=20_000, rng=1, scheme=scheme).paths
    assert np.abs(x).max() <= 1
    assert (
        stats.kstest(x[:, -1], stats.uniform(-1, 2).cdf).pvalue
        > 1e-3
        > stats.kstest(x[:, 1], stats.uniform(-1, 2).cdf).pvalue
    )


@pytest.mark.long
@pytest.mark.parametrize("scheme", ["split", "jump"])
def test_clamped_motion_gathers_at_the_walls(scheme):
    process = fl.SDE(fl.Stable(1.5), boundary=fl.Box(-1, 1, "clamp"))
    x = fl.simulate(
        process, t_end=4, n_steps=8192, save_every=8192, n_paths=10_000, rng=1, scheme=scheme
    ).paths[:, -1]
    levels = np.array([0.05, 0.2, 0.5, 0.8, 0.95])
    np.testing.assert_allclose(
        ((1 + x[:, None]) / 2 < levels).mean(axis=0), stats.beta(0.75, 0.75).cdf(levels), atol=0.015
    )


@pytest.mark.long
@pytest.mark.parametrize("kind", ["clamp", "mirror"])
@pytest.mark.parametrize("side", [1, -1])
def test_brownian_motion_against_a_wall_is_exact_at_any_step(kind, side):
    box = fl.Box(0, None, kind) if side > 0 else fl.Box(None, 0, kind)
    process, run = (
        fl.SDE(fl.Stable(2, scale=0.3), -side, boundary=box),
        {"t_end": 10, "n_steps": 10, "rng": 1},
    )
    bridged, gridded = (
        side * fl.simulate(process, n_paths=20_000, scheme=scheme, **run).paths[:, -1]
        for scheme in (None, "euler")
    )
    law = stats.expon(scale=0.09).cdf
    assert stats.kstest(bridged, law).pvalue > 1e-3 > stats.kstest(gridded, law).pvalue


@pytest.mark.long
@pytest.mark.parametrize(
    ("process", "t_end", "power", "mean"),
    [
        (fl.SDE(fl.Stable(1.5), boundary=fl.Box(-1, 1, "clamp")), 100, 2, 0.4),
        (
            fl.SDE(
                fl.Stable(2, scale=0),
                lambda x, t: 0.02 - x / 2,
                lambda x, t: math.sqrt(x),
                x0=0.04,
                boundary=fl.Box(0),
            ),
            1,
            1,
            0.04,
        ),
    ],
)
def test_the_default_is_within_two_percent_beside_a_wall(process, t_end, power, mean):
    x = fl.simulate(process, t_end=t_end, n_paths=400_000 // t_end, save_every=64, rng=1).paths[:, 1:]
    assert np.mean(x**power) == pytest.approx(mean, rel=0.02)


ELASTIC = fl.Box([-1, None], [1, None], velocities={0: 1})


@pytest.mark.parametrize(
    "scheme", ["euler", *(pytest.param(s, marks=pytest.mark.long) for s in ("split", "jump"))]
)
@given(speed=st.floats(-50, 50))
def test_a_free_ball_bounces_any_number_of_times_in_a_step(scheme, speed):
    ball = fl.SDE(fl.Stable(2, scale=[0, 0]), lambda x, t: (x[1], 0), x0=(0.1, speed), boundary=ELASTIC)
    x, v = fl.simulate(ball, n_steps=3, scheme=scheme).paths[0, -1]
    assert x == pytest.approx(walked(0.1 + speed, -1, 1, "mirror"), abs=1e-3)
    if abs(x) < 0.99:
        assert v == pytest.approx(speed * (-1) ** math.floor((1.1 + speed) / 2))


@pytest.mark.long
def test_a_thermal_ball_is_uniform_only_if_its_velocity_is_reversed(tmp_path):
    def near_a_wall(box):
        ball = fl.SDE(fl.Stable(2, scale=[0, 1]), lambda x, t: (x[1], -x[1]), boundary=box)
        path = fl.generate(
            tmp_path / "a.h5", ball, t_end=50, n_steps=2000, n_paths=1000, rng=1, overwrite=True
        )
        with fl.open_ensemble(path) as stored:
            assert stored.process.boundary == box
            return np.mean(np.abs(stored.paths[:, 200:, 0]) > 0.9)

    assert near_a_wall(ELASTIC) == pytest.approx(0.1, rel=0.02)
    assert near_a_wall(fl.Box([-1, None], [1, None])) > 0.5


def test_each_component_has_its_own_wall():
    box, run = fl.Box([-1, 0, None], [1, None, None], ["wrap", "mirror", "clamp"]), {"n_paths": 40, "rng": 1}
    noise = fl.Stable([1.2] * 3)
    paths = fl.simulate(fl.SDE(noise, boundary=box), scheme="euler", **run).paths
    free = paths[:, :-1] + np.diff(fl.simulate(fl.LevyMotion(noise), **run).paths, axis=1)
    expected = np.stack([(free[..., 0] + 1) % 2 - 1, np.abs(free[..., 1]), free[..., 2]], axis=-1)
    np.testing.assert_allclose(paths[:, 1:], expected, atol=1e-9)


def test_a_drift_that_exists_only_within_the_walls_is_never_asked_beyond_them():
    process = fl.SDE(fl.Stable(1.2), lambda x, t: -math.sqrt(x), boundary=fl.Box(0), x0=1)
    assert fl.simulate(process, n_paths=500, t_end=10, rng=1).paths.min() >= 0


@pytest.mark.parametrize("scheme", ["euler", "jump"])
@pytest.mark.parametrize("n_paths", [1, 5])
def test_a_function_resets_the_state_after_each_step(scheme, n_paths):
    neuron = fl.SDE(
        fl.Stable(1, scale=0, loc=1), args=(0.3,), boundary=lambda x, t, top: -t if x > top else x
    )
    paths = fl.simulate(neuron, n_steps=8, n_paths=n_paths, scheme=scheme).paths
    assert (8 * paths[-1]).tolist() == [0, 1, 2, -3, -2, -1, 0, 1, 2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.Box(1, -1), "lower must be below upper"),
        (lambda: fl.Box(), "needs a wall"),
        (lambda: fl.Box(0, None, "wrap"), "needs both walls"),
        (lambda: fl.Box(0, 1, "reflect"), "kind must be one of"),
        (lambda: fl.Box([0, 0], [1, 1, 1]), "one length"),
        (lambda: fl.Box(0, 1, velocities={0: 1}), "a velocity must have no walls"),
        (lambda: fl.Box([0, None], velocities={1: 0}), "component 1, which has no mirror"),
        (lambda: fl.Box([0, None], kind="clamp", velocities={0: 1}), "no mirror"),
        (lambda: fl.Box([0, None], velocities={0: 2}), "a velocity in velocities"),
        (lambda: fl.Box([0, 0, None], velocities={0: 2, 1: 2}), "a velocity of its own"),
        (lambda: fl.Box([0, None], velocities=[1]), "velocities must map"),
        (lambda: fl.Box(math.nan, 1), "lower must be finite"),
        (
            lambda: fl.SDE(fl.Stable(1), boundary=fl.Box([0, 0])),
            "lists 2 components, but the state is a scalar",
        ),
        (lambda: fl.SDE(fl.Stable(1), boundary=fl.Box(1, 2)), "x0 must lie within"),
        (lambda: fl.SDE(fl.Stable(1), boundary=(0, 1)), "must be a Box"),
        (lambda: fl.simulate(fl.SDE(fl.Stable(1), boundary=fl.Box(0, 1)), per_path={"x0": [2]}), "within"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
