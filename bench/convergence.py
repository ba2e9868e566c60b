"""Measure the orders of convergence quoted in docs/processes.md: python -m bench.convergence."""

import math

import numpy as np

import fastlevy as fl

NOISE = fl.Stable(1.5, 0.5)
OU, WRITTEN_OU = fl.OrnsteinUhlenbeck(NOISE, x0=1), fl.SDE(NOISE, lambda x, t: -x, x0=1)
GEOMETRIC = fl.GeometricLevy(fl.Stable(1.5, scale=0.8), drift=0.4, volatility=0.5)
WRITTEN_GEOMETRIC = fl.SDE(GEOMETRIC.noise, lambda x, t: 0.4 * x, lambda x, t: 0.5 * x, lambda x, t: x, x0=1)
NEGATIVE = -math.expm1(-2 * 0.8**1.5 * math.gamma(1.5) * math.sin(0.75 * math.pi) / math.pi) / 2


def final(process, scheme, n_steps, n_paths, **options):
    run = {"n_steps": n_steps, "save_every": n_steps, "n_paths": n_paths, "rng": 1}
    return fl.simulate(process, scheme=scheme, **run, **options).paths[:, -1]


def additive(scheme, n_steps):
    """The median distance from the exact solution on the same random numbers."""
    exact = final(OU, "jump" if scheme == "jump" else "exact", n_steps, 20_000)
    return np.median(np.abs(final(WRITTEN_OU, scheme, n_steps, 20_000) - exact))


def multiplicative(scheme, n_steps):
    """The error in P(X < 0); for the jump scheme, which gets that right, the median distance."""
    if scheme != "jump":
        return abs(np.mean(final(GEOMETRIC, scheme, n_steps // 4, 20_000_000) < 0) - NEGATIVE)
    written, exact = (final(p, scheme, n_steps, 20_000, cutoff=0.1) for p in (WRITTEN_GEOMETRIC, GEOMETRIC))
    return np.median(np.abs(written - exact))


if __name__ == "__main__":
    steps = [16, 32, 64, 128]
    for error in (additive, multiplicative):
        for scheme in ("euler", "split", "jump"):
            errors = [error(scheme, n) for n in steps]
            order = -np.polyfit(np.log(steps), np.log(errors), 1)[0]
            print(f"{error.__name__:15}{scheme:6} order {order:.2f}  errors", *(f"{e:.1e}" for e in errors))
