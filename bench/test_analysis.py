import itertools

import numpy as np
import pytest
from scipy.stats import levy_stable

import fastlevy as fl
from bench.harness import Peer

LAW = fl.Stable(1.5, 0.5, parameterization="S0")
COUNTER = itertools.count()


def new_shape():
    """Return an (α, β) that no cache has seen."""
    nudge = next(COUNTER) * 1e-6
    return 1.5 + nudge, 0.5 - nudge


def levy():
    import levy

    return levy


@pytest.mark.parametrize(("name", "target"), [("pdf", 100), ("cdf", 50), ("ppf", 200)])
def test_distribution_function(race, shrink, name, target):
    x = np.random.default_rng(0).random(500) if name == "ppf" else fl.Stable(1.5, 0.5).rvs(500, rng=1)
    scipy = Peer("SciPy", lambda: getattr(levy_stable, name)(x[::shrink], *new_shape()), faster=target)
    race(
        f"{name}, 500 points, new law",
        lambda: getattr(fl.Stable(*new_shape()), name)(x),
        scipy,
        units=500,
        unit="point",
        rounds=100,
    )


def test_large_pdf(race):
    x = LAW.rvs(10**5, rng=1)
    peer = Peer("levy-stable", lambda: levy().pdf(x, alpha=new_shape()[0], beta=0.5), faster=10, needs="levy")
    race(
        "pdf, 10⁵ points, new law",
        lambda: fl.Stable(*new_shape(), parameterization="S0").pdf(x),
        peer,
        units=x.size,
        unit="point",
        rounds=60,
    )


def test_fit(race, record):
    data, theirs = LAW.rvs(10**4, rng=1), []
    peer = Peer("levy-stable", lambda: theirs.append(levy().fit(data).params), faster=10, needs="levy")
    race("fit, 10⁴ points", lambda: fl.fit_stable(data), peer, unit="fit")
    if theirs:
        found = theirs[0]
        rival = fl.Stable(found.alpha, found.beta, scale=found.sigma, loc=found.mu, parameterization="S0")
        lead = fl.fit_stable(data).loglik - rival.logpdf(data).sum()
        record("its log-likelihood less levy-stable's", lead, "")
        assert lead >= 0


def test_large_fit(race, shrink):
    data = LAW.rvs(10**6 // shrink, rng=1)
    small = Peer("ten fits of 10⁵", lambda: [fl.fit_stable(part) for part in np.split(data, 10)], within=1)
    race("fit, 10⁶ points", lambda: fl.fit_stable(data), small, units=data.size, unit="point", rounds=5)


def test_interpolation(race, shrink):
    generator = np.random.default_rng(0)
    fit, x = (
        fl.interpolate(generator.random((70, 4)), generator.random(70), 4),
        generator.random((10**6 // shrink, 4)),
    )

    def monomial_matrix():
        powers = [np.vander(column, 5, increasing=True) for column in x.T]
        matrix = powers[0][:, fit.exponents[:, 0]]
        for j in range(1, 4):
            matrix *= powers[j][:, fit.exponents[:, j]]
        return matrix @ fit.coefficients

    race(
        "interpolant, degree 4 in 4",
        lambda: fit(x),
        Peer("NumPy's matrix", monomial_matrix, faster=20),
        units=len(x),
        unit="point",
    )
