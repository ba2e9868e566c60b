import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fastlevy import Stable
from fastlevy.laws.stable import sampling, transforms
from tests.closed_forms import follows, happens

ENDS = [2.0**-53, 3 * 2.0**-53, 1e-12, 1e-6, 0.01, 0.2, 0.45]
UNIFORMS = [(round(u * 2**52 - 0.5) + 0.5) / 2**52 for u in ENDS]
UNIFORMS += [1 - u for u in UNIFORMS]


def textbook(u, w, alpha, beta, s0):
    """Chambers, Mallows and Stuck's formula, and the size below which it counts as next to a zero."""
    alpha, beta = mp.mpf(alpha), mp.mpf(beta)
    v, big_w = mp.pi * (mp.mpf(u) - 0.5), -mp.log(w)
    if alpha == 1:
        arm = mp.pi / 2 + beta * v
        return 2 / mp.pi * (arm * mp.tan(v) - beta * mp.log(mp.pi / 2 * big_w * mp.cos(v) / arm)), 0.5
    zeta = beta * mp.tan(mp.pi * alpha / 2)
    t = alpha * v + mp.atan(zeta)
    size = (
        (1 + zeta**2) ** (0.5 / alpha) / mp.cos(v) ** (1 / alpha) * (mp.cos(v - t) / big_w) ** (1 / alpha - 1)
    )
    return size * mp.sin(t) - s0 * zeta, max(0.5 * bool(s0 and beta), 1e-3 * size * min(u, 1 - u))


@pytest.mark.long
@pytest.mark.parametrize("s0", [False, True])
@pytest.mark.parametrize(
    "alpha", [0.1, 0.3, 0.5, 0.9, 0.995, 0.996, 1 - 1e-9, 1, 1 + 1e-12, 1.004, 1.005, 1.5, 1.9, 2 - 1e-9, 2]
)
def test_a_draw_is_the_formula_even_for_extreme_uniforms(alpha, s0):
    u, w = (axis.ravel() for axis in np.meshgrid(UNIFORMS, UNIFORMS[::2] + UNIFORMS[7:8]))
    for beta in (-1, -0.3, 0, 1e-4, 0.5, 1 - 1e-9, 1):
        recipes, out = sampling.make_recipes(alpha, beta, 1.0, 0.0, s0), np.empty(u.size)
        transforms._TRANSFORMS[recipes["method"].item()](
            sampling.as_rows(recipes)[0, 0], u.copy(), w.copy(), out
        )
        with mp.workdps(70):
            for draw, *pair in zip(out, u, w, strict=True):
                exact, floor = textbook(*pair, alpha, beta, s0)
                assert abs(draw - exact) <= 1e-12 * max(abs(exact), floor), (beta, pair)


@pytest.mark.long
@pytest.mark.parametrize("beta", [-1, 0, 0.5, 1])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.8, 1, 1.2, 1.5, 1.9, 2])
def test_a_million_draws_match_the_characteristic_function_and_the_tails(alpha, beta):
    law = Stable(alpha, beta, scale=2, loc=-1 if alpha > 0.1 else 0)
    draws = law.rvs(10**6, rng=round(100 * alpha + 10 * beta + 10))
    assert follows(draws, alpha, beta, 2, law.loc)
    assert not follows(draws, alpha * 0.97, beta, 2, law.loc)
    for share in (1e-2, 1e-4):
        assert happens(draws > law.isf(share), share)
        assert happens(draws < law.ppf(share), share)


@pytest.mark.parametrize(
    ("law", "peer"),
    [(Stable(2), stats.norm(0, math.sqrt(2))), (Stable(1), stats.cauchy()), (Stable(0.5, 1), stats.levy())],
)
def test_the_closed_form_cases(law, peer):
    draws = law.rvs(200_000, rng=1)
    assert stats.kstest(draws, peer.cdf).pvalue > 1e-3
    assert stats.kstest(1.03 * draws, peer.cdf).pvalue < 1e-3


def test_at_alpha_one_the_scale_shifts_s1_but_not_s0():
    standard = Stable(1, 1).rvs(1000, rng=1)
    s0, s1 = (Stable(1, 1, scale=3, loc=1, parameterization=form).rvs(1000, rng=1) for form in ("S0", "S1"))
    np.testing.assert_allclose(s0, 3 * standard + 1, atol=1e-12)
    np.testing.assert_allclose(s1 - s0, 2 / math.pi * 3 * math.log(3), atol=1e-10)


def test_s0_and_s1_differ_by_beta_tan():
    gap = Stable(1.9, 0.1).rvs(1000, rng=1) - Stable(1.9, 0.1, parameterization="S0").rvs(1000, rng=1)
    np.testing.assert_allclose(gap, 0.1 * math.tan(0.95 * math.pi), atol=1e-13)


@pytest.mark.parametrize("alpha", [1 - 1e-9, 1 + 1e-9])
def test_s0_is_continuous_through_alpha_one(alpha):
    near, at = (Stable(a, 0.5, scale=3, parameterization="S0").rvs(10_000, rng=1) for a in (alpha, 1))
    np.testing.assert_allclose(near, at, rtol=1e-7, atol=1e-7)


def test_the_mean_cosine_and_the_levy_support():
    assert np.cos(Stable(1.5).rvs(10**6, rng=1)).mean() == pytest.approx(math.exp(-1), abs=3e-3)
    assert Stable(0.5, 1).rvs(10**6, rng=1).min() > 0


def test_a_tiny_alpha_overflows_to_infinity():
    draws = Stable(0.01).rvs(10**6, rng=1)
    assert happens(np.isinf(draws), 1 - math.exp(-(np.finfo(float).max ** -0.01) * 0.9943))


@given(st.floats(5e-324, 2), st.floats(-1, 1), st.floats(0, 1e100), st.sampled_from(["S0", "S1"]))
def test_no_law_gives_nan(alpha, beta, scale, form):
    assert not np.isnan(Stable(alpha, beta, scale=scale, parameterization=form).rvs(2000, rng=1)).any()


@pytest.mark.parametrize("alpha", [0.01, 1, 1.5])
def test_scale_zero_gives_the_location(alpha):
    assert (Stable(alpha, 0.7, scale=0, loc=2.5).rvs(1000, rng=1) == 2.5).all()


def test_neighbouring_seeds_and_draws_are_independent():
    ranks = np.array([stats.rankdata(Stable(1.5).rvs(100_000, rng=seed)) for seed in range(6)])
    correlations = np.corrcoef(np.vstack([ranks[:, 1:], ranks[:, :-1]])) - np.eye(12)
    assert np.abs(correlations).max() < 4.5 / math.sqrt(100_000)


@given(st.integers(0, 70_000))
def test_a_longer_sample_extends_a_shorter_one_and_float32_only_rounds(size):
    law = Stable(1.3, -0.4)
    whole = law.rvs(70_000, rng=5)
    np.testing.assert_array_equal(law.rvs(size, rng=5), whole[:size])
    np.testing.assert_array_equal(law.rvs(size, rng=5, dtype=np.float32), whole[:size].astype(np.float32))


@pytest.mark.parametrize("seed", [1, 2**63 + 1, 2**70])
@pytest.mark.parametrize(
    ("alpha", "beta", "scale"),
    [(1.5, 0.5, 2), (1, 0.5, 2), (1, 0, 2), (2, 0, 2), (1.0001, 1, 2), (0.5, 0, 0)],
)
def test_a_few_draws_begin_a_long_sample(alpha, beta, scale, seed):
    law = Stable(alpha, beta, scale=scale, loc=3, parameterization="S0")
    np.testing.assert_array_equal(law.rvs(600, rng=seed), law.rvs(40_000, rng=seed)[:600])


def test_shapes_and_out():
    law, out = Stable(1.5), np.empty((4, 3))
    assert law.rvs(out=out, rng=1) is out
    np.testing.assert_array_equal(out, law.rvs((4, 3), rng=1))
    assert law.rvs(rng=1) == out[0, 0]
    assert isinstance(law.rvs(), float)
    assert pickle.loads(pickle.dumps(law)) == law != Stable(1.5, 0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Stable(2.1), r"alpha must be in \(0, 2\], got 2.1"),
        (lambda: Stable(0), "alpha"),
        (lambda: Stable(math.nan), "alpha.*nan"),
        (lambda: Stable("1.5"), "alpha must be a real number"),
        (lambda: Stable(1, -1.5), r"beta must be in \[-1, 1\]"),
        (lambda: Stable(1, scale=-1), "scale"),
        (lambda: Stable(1, loc=math.inf), "loc must be finite"),
        (lambda: Stable(1, parameterization="S2"), "parameterization"),
        (lambda: Stable(1).rvs(-1), "size must be at least 0"),
        (lambda: Stable(1).rvs(1e3), "size must be an integer"),
        (lambda: Stable(1).rvs(10**15), "memory"),
        (lambda: Stable(1).rvs(3, dtype=int), "dtype"),
        (lambda: Stable(1).rvs(3, out=np.empty(4)), "out has shape"),
        (lambda: Stable(1).rvs(out=np.empty(8)[::2]), "contiguous"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
