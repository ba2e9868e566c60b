"""The strongest other ways to draw stable numbers and to step a scalar SDE."""

import functools
import math

import numba
import numpy as np
from scipy.stats import levy_stable

from bench.harness import Peer

ALPHA, BETA = 1.5, 0.5  # in S1, which is the form of every peer
DIFFUSIONX = "DiffusionX (wrong law)"  # in 0.3.0, its quantiles at 1% are out by a factor of 2 to 4
_GENERATOR = np.random.default_rng(0)
_TASKS = 64  # for the threads of stochastic-rs


def _formula(maths):
    """Return the Chambers-Mallows-Stuck formula, with its two powers as one exponential."""

    def draw(uniform, exponential, alpha, beta):
        skew = beta * maths.tan(math.pi * alpha / 2)
        v = math.pi * (uniform - 0.5)
        angle = alpha * v + maths.arctan(skew)
        size = maths.log1p(skew * skew) / 2 - maths.log(maths.cos(v))
        size += (1 - alpha) * maths.log(maths.cos(v - angle) / exponential)
        return maths.sin(angle) * maths.exp(size / alpha)

    return draw


def scipy_draws(size):
    return levy_stable.rvs(ALPHA, BETA, size=size, random_state=_GENERATOR)


def diffusionx_draws(size):
    import diffusionx

    return diffusionx.random.stable_rand(ALPHA, BETA, size=size)


def stochastic_rs_draws(size, in_parallel=True):
    law = _stochastic_rs_law()
    return law.sample_par(_TASKS, size // _TASKS) if in_parallel else law.sample(size)


@functools.cache
def _stochastic_rs_law():
    import stochastic_rs

    return stochastic_rs.PyAlphaStable(alpha=ALPHA, beta=BETA, scale=1.0, location=0.0)


def jax_stable(key, shape, beta):
    """Draw within a function that JAX traces."""
    import jax

    first, second = jax.random.split(key)
    return _formula(jax.numpy)(
        jax.random.uniform(first, shape), jax.random.exponential(second, shape), ALPHA, beta
    )


def jax_in_float64():
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


def jax_draws(size):
    return _jax_sampler(size)(1).block_until_ready()


@functools.cache
def _jax_sampler(size):
    jax = jax_in_float64()
    return jax.jit(lambda seed: jax_stable(jax.random.key(seed), (size,), BETA))


def samplers(size):
    """Return every library's way to make `size` draws."""
    return (
        Peer("SciPy", lambda: scipy_draws(size)),
        Peer(DIFFUSIONX, lambda: diffusionx_draws(size), faster=10, needs="diffusionx"),
        Peer("stochastic-rs", lambda: stochastic_rs_draws(size), needs="stochastic_rs"),
        Peer("a JAX jit", lambda: jax_draws(size), needs="jax", compiles=True, spins=0.2),
    )


_compiled_formula = numba.njit(fastmath=True, inline="always")(_formula(np))


@numba.njit(fastmath=True, inline="always")
def shock(h, beta):
    """Draw the noise's increment over a step."""
    return h ** (1 / ALPHA) * _compiled_formula(np.random.random(), np.random.exponential(), ALPHA, beta)


@functools.cache
def euler_loop(drift, beta=BETA):
    """Return Euler's scheme for dX = drift(X, t) dt + dL from 0, as one would write it in Numba."""
    inner = numba.njit(fastmath=True)(drift)

    @numba.njit(parallel=True, fastmath=True)
    def loop(n_paths, n_steps, h):
        out = np.empty((n_paths, n_steps + 1))
        for path in numba.prange(n_paths):
            x = out[path, 0] = 0.0
            for step in range(n_steps):
                x += inner(x, step * h) * h + shock(h, beta)
                out[path, step + 1] = x
        return out

    return loop


@numba.njit(parallel=True, fastmath=True)
def geometric_loop(n_paths, n_steps, h):
    """Return Euler's scheme for dX = 0.1·X dt + 0.2·X dB + X dL from 1."""
    out = np.empty((n_paths, n_steps + 1))
    for path in numba.prange(n_paths):
        x = out[path, 0] = 1.0
        for step in range(n_steps):
            x += x * (0.1 * h + 0.2 * math.sqrt(h) * np.random.standard_normal() + shock(h, BETA))
            out[path, step + 1] = x
    return out


@numba.njit(parallel=True, fastmath=True)
def exit_loop(n_paths, h):
    """Return when Euler's OU process first leaves (−1, 1)."""
    times = np.empty(n_paths)
    for path in numba.prange(n_paths):
        x, steps = 0.0, 0
        while abs(x) < 1:
            x += shock(h, BETA) - x * h
            steps += 1
        times[path] = steps * h
    return times


def by_hand(run, **options):
    return Peer("a prange loop", run, compiles=True, **options)
