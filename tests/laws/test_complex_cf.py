"""`cf` off the real line, against integrals of the density and the exponent in mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special

import fastlevy as fl
from tests.laws.tempered_reference import exponent


def by_the_density(law, t):
    low, high = law.ppf(1e-300), law.isf(1e-300)
    low, high = (low, law.median() + 80) if t.imag > 0 else (law.median() - 80, high)
    x = np.linspace(low, high, 40_001)
    return integrate.simpson(np.exp(1j * t * x + law.logpdf(x)), x=x)


@pytest.mark.parametrize("form", ["S0", "S1"])
@pytest.mark.parametrize("alpha", [0.8, 1, 1.5, 1.99, 2])
@pytest.mark.parametrize("beta", [1, -1])
def test_a_stable_law_with_a_light_tail_continues_to_that_side(alpha, beta, form):
    law, times = fl.Stable(alpha, beta, scale=0.7, loc=0.3, parameterization=form), np.array([0.5j, 1j - 2])
    np.testing.assert_allclose(law.cf(beta * times), [by_the_density(law, beta * t) for t in times], 1e-7)


def test_it_is_continuous_through_one_in_s0_and_meets_the_real_line():
    laws = fl.Stable([[1 - 1e-12], [1], [1 + 1e-12]], 1, scale=2, parameterization="S0")
    values = laws.cf([0.3 + 2j, 0.3 + 1e-14j, 0.3])
    np.testing.assert_allclose(values, values[[1, 1, 1]], rtol=1e-10)
    np.testing.assert_allclose(values[:, 1], values[:, 2], rtol=1e-10)


def test_normal_and_constant_laws_take_any_argument():
    t = np.array([1 - 2j, 3j])
    np.testing.assert_allclose(fl.Stable(2, 0.5, scale=0.5, loc=1).cf(t), np.exp(1j * t - t**2 / 4))
    for constant in (fl.Stable(1.5, scale=0, loc=2), fl.TemperedStable(1.5, scale=0, loc=2)):
        np.testing.assert_allclose(constant.cf(t), np.exp(2j * t))
    shape = np.array([[2, 1], [1, 1]])
    assert fl.IsotropicStable(2, loc=1, shape=shape).cf(t) == pytest.approx(
        np.exp(1j * t.sum() - t @ shape @ t)
    )
    assert fl.IsotropicStable(1.5, loc=1, shape=np.diag([1, 0])).cf([1, -1j]) == pytest.approx(np.exp(1j))


@pytest.mark.parametrize("alpha", [0.01, 0.5, 0.8, 1 - 1e-6, 1, 1.29, 1.99])
@pytest.mark.parametrize("beta", [0.3, 1, -1])
def test_a_tempered_law_continues_to_the_edges_of_its_strip(alpha, beta):
    law = fl.TemperedStable(alpha, beta, (2, 3), scale=0.4 * (1e-5 if alpha == 1 - 1e-6 else 1), loc=0.1)
    times = [-1j, 0.7 - 2.5j, -4 + 1j, 1 - 3j, -3j, 2j, 1e-9j, *[9j * beta, 1 + 9j * beta] * (abs(beta) == 1)]
    with mp.workdps(60):
        nudge = 1 - mp.mpf(10) ** -50 * (alpha == 1)  # 0·ln 0
        expected = [complex(mp.exp(exponent(law, 1j * mp.mpc(t) * nudge))) for t in times]
    np.testing.assert_allclose(law.cf(times), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("law", "t", "message"),
    [
        (fl.Stable(1.5), -1j, r"upper tail.*E exp\(1·X\) is infinite.*must be real"),
        (fl.Stable(1.5, 1), [1j, 2 - 1j], r"cf\(2-1j\).*in \[0, inf\]"),
        (fl.Stable([2, 1.9], -1), 1j, "lower tail"),
        (fl.TemperedStable(1.5, tempering=(2, 0.5)), -1j, r"upper tail.*in \[-0.5, 2\]"),
        (fl.IsotropicStable(1.5, 2), [1, 1j], "every direction"),
    ],
)
def test_where_it_is_infinite_the_error_says_why(law, t, message):
    with pytest.raises(ValueError, match=message):
        law.cf(t)


@pytest.mark.parametrize(("power", "price"), [(0.5, 19.812948843), (1.5, 49.790905469), (1.98, 99.999905510)])
def test_a_martingale_drift_and_a_fourier_integral_give_the_published_call_price(power, price):
    """Fang and Oosterlee (2008): S = K = 100, r = 0.1, T = 1, C = 1, G = M = 5."""
    drift = 0.1 - math.log(fl.TemperedStable.from_cgmy(1, 5, 5, power).cf(-1j).real)
    law = fl.TemperedStable.from_cgmy(1, 5, 5, power, loc=drift)
    lewis = integrate.quad(lambda u: law.cf(u - 0.5j).real / (u * u + 0.25), 0, np.inf, epsabs=1e-12)[0]
    assert 100 - 100 * math.exp(-0.1) / math.pi * lewis == pytest.approx(price, abs=1e-7)


@pytest.mark.parametrize("power", [0.5, 1.29])
def test_the_papers_drift_is_a_martingales_only_below_one(power):
    omega = -special.gamma(-power) * (9**power - 10**power + 6**power - 5**power)
    forward = fl.TemperedStable.from_cgmy(1, 5, 10, power, loc=omega).cf(-1j)
    assert (forward == pytest.approx(1)) == (power < 1)
