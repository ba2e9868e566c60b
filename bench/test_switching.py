"""The work of those who come from SciPy."""

import numpy as np
from scipy import stats

import fastlevy as fl
from bench.harness import Peer, clock

LAW = fl.Stable(1.5, 0.5)
GENERATOR = np.random.default_rng(0)
LOOP_MS = 28  # a fit of 500 points in release 1.0, on two cores of an AMD EPYC


def test_draws_with_their_own_alpha(race, shrink):
    alpha = GENERATOR.uniform(0.5, 2, (1 << 20) // shrink)
    scipy = Peer("SciPy", lambda: stats.levy_stable.rvs(alpha, 0.5, random_state=GENERATOR), faster=15)
    race(
        "2²⁰ draws, each with its own α",
        lambda: fl.Stable(alpha, 0.5).rvs(rng=GENERATOR),
        scipy,
        units=alpha.size,
        unit="draw",
    )


def test_densities_with_their_own_shape(race, shrink):
    alpha, beta = np.random.default_rng(1).uniform([[0.5], [-1]], [[2], [1]], (2, 10**4 // shrink))
    x = fl.Stable(alpha, beta).rvs(rng=1)
    some = np.flatnonzero(np.abs(alpha - 1) > 0.01)[::10]  # next to 1, SciPy's can raise
    scipy = Peer(
        "SciPy", lambda: stats.levy_stable.pdf(x[some], alpha[some], beta[some]), faster=100, units=some.size
    )
    race(
        "10⁴ densities, each with its own α and β",
        lambda: fl.Stable(alpha, beta).pdf(x),
        scipy,
        units=x.size,
        unit="point",
    )


def test_one_draw(race):
    calls = range(10_000)
    normal = Peer("NumPy's normal", lambda: [GENERATOR.standard_normal() for _ in calls], within=6)
    race("one draw", lambda: [LAW.rvs(rng=GENERATOR) for _ in calls], normal, units=len(calls))


def test_draws_through_levy_stable(race, shrink):
    n = 10**6 // shrink
    race(
        "levy_stable.rvs, 10⁶ values",
        lambda: fl.levy_stable.rvs(1.5, 0.5, size=n, random_state=GENERATOR),
        Peer("Stable", lambda: LAW.rvs(n, rng=GENERATOR), within=1.5),
        units=n,
        unit="draw",
    )


def test_densities_through_levy_stable(race, shrink):
    x = LAW.rvs(10**6 // shrink, rng=1)
    race(
        "levy_stable.pdf, 10⁶ values",
        lambda: fl.levy_stable.pdf(x, 1.5, 0.5),
        Peer("Stable", lambda: LAW.pdf(x), within=1.5),
        units=x.size,
        unit="point",
    )


def test_many_fits(race, record, shrink):
    data = LAW.rvs((1000 // shrink, 500), rng=1)
    some = data[: len(data) // 10]
    loop = Peer("a loop of single fits", lambda: [fl.fit_stable(row) for row in some], units=len(some))
    race(
        "1,000 fits of 500 points",
        lambda: fl.fit_stable(data, axis=1),
        loop,
        units=len(data),
        unit="fit",
        rounds=3,
    )
    each = clock(lambda: fl.fit_stable(data, axis=1)) / len(data) * 1e3
    record(f"one of those fits, against a quarter of {LOOP_MS} ms", each, "ms", LOOP_MS / 4)
