"""Users' functions of a vector state, in each style."""

import math

import numpy as np
import pytest
from numba.core import event
from scipy import integrate

import fastlevy as fl
from tests.closed_forms import has_cf

PLANE, STILL = fl.Stable([1.5, 1.8]), fl.Stable(1.5, scale=[0, 0])
RUN = {"n_paths": 40, "n_steps": 50, "rng": 1, "scheme": "euler"}
TURN = np.array([[1, -2], [2, 1]])


def increments(noise):
    return np.diff(fl.simulate(fl.LevyMotion(noise), **RUN | {"scheme": "exact"}).paths, axis=1)


def assert_is_euler(process, db=None):
    """Compare with the textbook recursion, in which NumPy runs the user's own functions."""

    def times(coefficient, x, t, noise):
        value = np.array(coefficient(x.copy(), t, *process.args) if callable(coefficient) else coefficient)
        return value @ noise if value.ndim == 2 else value * noise

    paths, dl = fl.simulate(process, **RUN).paths, increments(process.noise)
    for path, step in [(0, 0), (7, 13), (39, 49)]:
        x, t = paths[path, step], step / 50
        expected = (
            x
            + times(process.drift, x, t, 0.02)
            + times(1 if process.jump is None else process.jump, x, t, dl[path, step])
        )
        if db is not None:
            expected += times(process.diffusion, x, t, db[path, step])
        np.testing.assert_allclose(paths[path, step + 1], expected, rtol=1e-9, atol=1e-11)


def pendulum(x, t, friction):
    angle, speed = x
    return speed, -math.sin(angle) - friction * speed


def ring(x, t, matrix):
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = x[i - 1] - 2 * x[i]
    x *= 2  # its own copy
    return out + np.tanh(x) - np.mean(x) - np.abs(x) ** 0.3 - np.cos(x) ** 3 - matrix @ x


def well(x, t, stiffness):
    square = x[0] ** 2 + x[1] ** 2
    return -square * x[0], -square * x[1] - stiffness * (x[1] - x[0])


def test_the_tuple_style_numpys_style_and_constants_all_give_the_textbook_step():
    assert_is_euler(fl.SDE(PLANE, pendulum, args=(0.5,), x0=(1, 0)))
    brownian = increments(fl.Stable(2, scale=[0, 0])) + np.diff(
        fl.simulate(fl.SDE(STILL, diffusion=1.0), **RUN).paths, axis=1
    )
    assert_is_euler(fl.SDE(PLANE, lambda x, t: -TURN @ x + t, lambda x, t: [1, x[0]], TURN, x0=1), brownian)


def test_a_matrix_lets_fewer_noises_drive_more_components():
    def jump(x, t):
        return (1, 0), (math.cos(x[2]), 2), (0, t)

    assert_is_euler(fl.SDE(PLANE, lambda x, t: np.array([x[1], 1, -x[0]]), jump=jump, x0=[1, 2, 3]))


def test_one_kernel_serves_every_long_state():
    def process(dim):
        matrix = np.random.default_rng(0).normal(size=(dim, dim)) / dim
        return fl.SDE(fl.Stable([1.5] * dim), ring, args=(matrix,))

    assert_is_euler(process(21))
    with event.install_recorder("numba:compile") as recorder:
        assert_is_euler(process(1000))
    assert not {e.data["dispatcher"].__name__ for _, e in recorder.buffer} & {"ring", "advance"}


@pytest.mark.parametrize("size", [3.0, 1e6, 1e120])
def test_a_far_state_comes_back_at_the_true_speed(size):
    ensemble = fl.simulate(fl.SDE(STILL, well, args=(0.0,), x0=[0.6 * size, -0.8 * size]), n_steps=100)
    expected = np.outer(1 / np.sqrt(size**-2 + 2 * ensemble.times[1:]), [0.6, -0.8])
    np.testing.assert_allclose(ensemble.paths[0, 1:], expected, rtol=3e-3)


@pytest.mark.parametrize("stiffness", [300.0, 1e9])
def test_a_stiff_coupling_is_followed(stiffness):
    ensemble = fl.simulate(fl.SDE(STILL, well, args=(stiffness,), x0=[5, -3]), n_steps=100)
    exact = integrate.solve_ivp(
        lambda t, x: well(x, t, stiffness), (0, 1), [5, -3], "Radau", ensemble.times, rtol=1e-8
    )
    np.testing.assert_allclose(ensemble.paths[0], exact.y.T, rtol=5e-3)


@pytest.mark.long
@pytest.mark.parametrize("scheme", ["split", "jump"])
def test_a_steep_coupled_well_keeps_its_tail(scheme):
    run = {"t_end": 400, "dt": 0.05, "n_paths": 1000, "rng": 1, "scheme": scheme}
    length = np.linalg.norm(
        fl.simulate(fl.SDE(fl.IsotropicStable(1, 2), well, args=(0.0,)), **run).paths[:, 50:], axis=2
    )
    # Jumps beyond z come at the rate 1/z, and each stays beyond r for (1/r² − 1/z²)/2.
    assert np.mean(length > 10) == pytest.approx(1 / (3 * 10**3), rel=0.07)


@pytest.mark.long
def test_a_stiff_component_in_small_units_is_not_hidden_by_a_large_one():
    process = fl.SDE(fl.Stable(1, scale=[1e6, 1]), lambda x, t: (0, -(x[1] ** 3)))
    x = fl.simulate(process, t_end=500, dt=0.05, n_paths=500, rng=1).paths[:, 50:, 1]
    assert np.mean(x * x) == pytest.approx(1, rel=0.015)


@pytest.mark.long
def test_dry_friction_brings_a_sliding_body_to_rest():
    path = fl.simulate(
        fl.SDE(STILL, lambda x, t: (x[1], 0.2 - np.sign(x[1])), x0=[0, 0.4]), n_steps=200
    ).paths[0]
    assert path[-1] == pytest.approx([0.1, 0], abs=2e-4)


@pytest.mark.long
@pytest.mark.parametrize("scheme", ["split", "jump"])
@pytest.mark.parametrize("dim", [3, 18])
def test_matrices_mix_both_noises_in_every_scheme(scheme, dim):
    jump, diffusion = np.random.default_rng(1).normal(size=(2, dim, 2))
    process = fl.SDE(PLANE, lambda x, t: -x, lambda x, t: diffusion, jump)
    x = fl.simulate(process, n_steps=32, save_every=32, n_paths=30_000, rng=1, scheme=scheme).paths[:, -1]

    def cf(u, gain=1.0):
        weights = -np.expm1(-PLANE.alpha) / PLANE.alpha
        return np.exp(
            -weights @ np.abs(u @ jump) ** PLANE.alpha
            + gain * np.sum((u @ diffusion) ** 2) * np.expm1(-2) / 4
        )

    assert has_cf(x, cf, dim**-0.5)
    assert not has_cf(x, lambda u: cf(u, 0.3), dim**-0.5)


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (lambda: fl.SDE(fl.Stable([1.5] * 3), pendulum, args=(0.5,)), "'pendulum' fails at x0, a state of 3"),
        (lambda: fl.SDE(PLANE, lambda x, t: (x[0], x[2])), "2 components: index is out of bounds"),
        (lambda: fl.SDE(PLANE, lambda x, t: (1, 2, 3)), "gives 3 numbers, but the state has 2"),
        (lambda: fl.SDE(PLANE, lambda x, t: -x[0]), "gives one number.*per_path"),
        (lambda: fl.SDE(PLANE, jump=lambda x, t: 1.0, x0=[1, 2, 3]), "give a 3 × 2 matrix"),
        (lambda: fl.SDE(PLANE, jump=np.ones((3, 3))), "give a 3 × 2 matrix"),
        (lambda: fl.SDE(PLANE, drift=[1, 2, 3]), "give 2 numbers"),
        (lambda: fl.SDE(PLANE, lambda x, t: "ab"), "must always return real numbers"),
        (lambda: fl.SDE(fl.Stable(1.5), pendulum, args=(0.5,), x0=(1, 0)), "needs noise of its shape"),
        (lambda: fl.SDE(fl.Stable(1.5), diffusion=[1, 2]), "unless the noise is a vector"),
    ],
)
def test_a_shape_that_does_not_fit_says_what_to_write(process, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fl.simulate(process(), **RUN | {"n_paths": 2})


def test_our_functions_stand_behind_every_spelling():
    from math import exp

    def drift(x, t, power):
        x **= 1.5
        return (
            math.sin(x)
            + np.cos(t)
            + exp(-x)
            + np.log(2)
            + math.tanh(x)
            + x**power
            + pow(2, -x)
            + x**2
            + x**0.5
        )

    x0 = np.array([0, 0.3, 2, 1e9])
    process = fl.SDE(fl.Stable(1, scale=0), drift, args=(0.7,), x0=x0)
    step = fl.simulate(process, n_steps=1, n_paths=4, scheme="euler").paths[:, 1]
    np.testing.assert_allclose(step, [x + drift(x, 0.0, 0.7) for x in x0], rtol=1e-14)
