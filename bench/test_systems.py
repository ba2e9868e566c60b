"""Vector states."""

import functools
import math

import numba
import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer, clock
from bench.peers import ALPHA, by_hand, jax_in_float64, jax_stable, shock

PATHS, STEPS, H = 2048, 1024, 0.01
SCALAR = fl.Stable(ALPHA)


def paths_of(process, n_paths=PATHS, h=H, **options):
    return lambda: fl.simulate(process, n_paths=n_paths, n_steps=STEPS, t_end=STEPS * h, rng=1, **options)


def noise(dim):
    return fl.Stable([ALPHA] * dim)


def pendulum(x, t, friction):
    angle, speed = x
    return speed, -math.sin(angle) - friction * speed


@numba.njit(parallel=True, fastmath=True)
def pendulum_by_hand(n_paths):
    out = np.empty((n_paths, STEPS + 1, 2))
    for path in numba.prange(n_paths):
        angle, speed = 1.0, 0.0
        out[path, 0, 0], out[path, 0, 1] = angle, speed
        for step in range(STEPS):
            force = -math.sin(angle) - 0.5 * speed
            angle, speed = angle + speed * H + shock(H, 0.0), speed + force * H + shock(H, 0.0)
            out[path, step + 1, 0], out[path, step + 1, 1] = angle, speed
    return out


@functools.cache
def diffrax_solver():
    import diffrax
    import jax.numpy as jnp

    jax = jax_in_float64()
    times = jnp.arange(STEPS + 1) * H

    def solve(key):
        shocks = jax_stable(key, (STEPS, 2), beta=0.0)
        driver = jnp.concatenate([jnp.zeros((1, 2)), jnp.cumsum(shocks * H ** (1 / ALPHA), axis=0)])
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, y, args: jnp.array([y[1], -jnp.sin(y[0]) - 0.5 * y[1]])),
            diffrax.ControlTerm(lambda t, y, args: jnp.eye(2), diffrax.LinearInterpolation(times, driver)),
        )
        start, keep = jnp.array([1.0, 0.0]), diffrax.SaveAt(t0=True, steps=True)
        return diffrax.diffeqsolve(
            terms, diffrax.Euler(), 0, STEPS * H, H, start, saveat=keep, max_steps=STEPS
        ).ys

    batch, keys = jax.jit(jax.vmap(solve)), jax.random.split(jax.random.key(1), PATHS)
    return lambda: batch(keys).block_until_ready()


def test_pendulum(race):
    peers = (
        by_hand(lambda: pendulum_by_hand(PATHS), faster=10),
        Peer("diffrax", lambda: diffrax_solver()(), faster=15, needs="diffrax", compiles=True, spins=0.2),
    )
    process = fl.SDE(noise(2), pendulum, args=(0.5,), x0=(1, 0))
    race("pendulum, 2,048 × 1,024", paths_of(process), *peers, units=PATHS * STEPS, unit="step")


def test_pendulum_in_eulers_scheme(race):
    ours = paths_of(fl.SDE(noise(2), pendulum, args=(0.5,), x0=(1, 0)), scheme="euler")
    race("pendulum, Euler", ours, by_hand(lambda: pendulum_by_hand(PATHS)), units=PATHS * STEPS, unit="step")


def well(x, t):
    return x - x**3


def two_wells(x, t):
    a, b = x
    return a - a**3 + 0.5 * b, b - b**3 + 0.5 * a


def three_wells(x, t):
    a, b, c = x
    return a - a**3 + 0.5 * b, b - b**3 + 0.5 * c, c - c**3 + 0.5 * a


def eight_wells(x, t):
    a, b, c, d, e, f, g, h = x
    first = a - a**3 + 0.5 * b, b - b**3 + 0.5 * c, c - c**3 + 0.5 * d, d - d**3 + 0.5 * e
    return *first, e - e**3 + 0.5 * f, f - f**3 + 0.5 * g, g - g**3 + 0.5 * h, h - h**3 + 0.5 * a


@pytest.mark.parametrize(("dim", "drift"), [(2, two_wells), (3, three_wells), (8, eight_wells)])
def test_tuple_style(race, dim, drift):
    n_paths = 4608 // dim
    scalar = Peer("a scalar well", paths_of(fl.SDE(SCALAR, well), 4608), within=1.4, compiles=True)
    ours = paths_of(fl.SDE(noise(dim), drift), n_paths)
    race(f"coupled wells, d={dim}", ours, scalar, units=4608 * STEPS, unit="component")


def mean_field(x, t, coupling):
    return x - x**3 + 0.5 * (np.mean(x) - x)


def network(x, t, coupling):
    return coupling @ np.tanh(x) - x


@functools.cache
def array_loop(drift):
    inner = numba.njit(fastmath=True)(drift)

    @numba.njit(parallel=True, fastmath=True)
    def loop(n_paths, coupling):
        out = np.zeros((n_paths, STEPS + 1, len(coupling)))
        for path in numba.prange(n_paths):
            for step in range(STEPS):
                speed = inner(out[path, step], step * H, coupling)
                for i in range(speed.size):
                    out[path, step + 1, i] = out[path, step, i] + speed[i] * H + shock(H, 0.0)
        return out

    return loop


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Euler's steps overflow, as the loop's do
@pytest.mark.parametrize(("scheme", "target"), [("split", 5), ("euler", None)])
@pytest.mark.parametrize("drift", [mean_field, network])
def test_numpy_style(race, drift, scheme, target):
    coupling = np.random.default_rng(0).normal(size=(100, 100)) / 10
    loop = by_hand(lambda: array_loop(drift)(64, coupling), faster=target)
    ours = paths_of(fl.SDE(noise(100), drift, args=(coupling,)), 64, scheme=scheme)
    name = f"NumPy style, d=100, {drift.__name__}, {scheme}"
    race(name, ours, loop, units=6400 * STEPS, unit="component", rounds=9)


def test_isotropic_draws(race):
    law, n = fl.IsotropicStable(ALPHA, 3), 3 << 20
    stable = Peer("stable draws", lambda: SCALAR.rvs(n, rng=1), within=1.3)
    race("isotropic draws, d=3", lambda: law.rvs(n // 3, rng=1), stable, units=n, unit="component")


@pytest.mark.parametrize("dim", [100, 1000])
def test_compile_time(record, dim):
    paths_of(fl.SDE(noise(100), mean_field, args=(np.eye(100),)), 1)()  # what all share is cached on disk
    pull = np.random.default_rng().random()  # makes a model that no cache has seen
    process = fl.SDE(noise(dim), lambda x, t: x - x**3 + pull * np.mean(x))
    record(f"compiling a new SDE, d={dim:,}", clock(lambda: fl.simulate(process, n_steps=1)), "s")
