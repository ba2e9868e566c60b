import pickle

import numpy as np
import pytest
from scipy import stats

import fastlevy as fl
from tests.closed_forms import follows, has_cf

SHAPE = np.array([[2, 1, 0], [1, 1, -0.3], [0, -0.3, 0.5]])


def elliptical_cf(alpha, scale, loc, shape):
    return lambda t: np.exp(1j * (t * loc).sum() - (scale**2 * t @ shape @ t) ** (alpha / 2))


@pytest.mark.parametrize("alpha", [0.3, 1, 1.5, 2 - 1e-9, 2])
@pytest.mark.parametrize("dim", [1, 2, 3, 9])
def test_draws_have_the_isotropic_characteristic_function(alpha, dim):
    law, cf = fl.IsotropicStable(alpha, dim, scale=2, loc=1), elliptical_cf(alpha, 2, 1, np.eye(dim))
    x = law.rvs(100_000, rng=1)
    assert has_cf(x, cf, 0.4 / dim**0.5)
    assert follows(x.sum(axis=1) / dim**0.5, alpha, 0, 2, dim**0.5)
    assert law.cf(np.full(dim, 0.1)) == pytest.approx(cf(np.full(dim, 0.1)))
    independent = fl.Stable([alpha] * dim, scale=2, loc=1).rvs((100_000, dim), rng=1)
    assert has_cf(independent, cf, 0.4 / dim**0.5) == (dim == 1 or alpha > 1.9)


@pytest.mark.parametrize("shape", [SHAPE, np.outer([1, 2, -1], [1, 2, -1])], ids=["regular", "singular"])
def test_a_shape_makes_it_elliptical(shape):
    law = fl.IsotropicStable(1.2, shape=shape, loc=[1, 2, 3])
    x, t = law.rvs(100_000, rng=1), np.array([[0.1, -0.4, 0.3]])
    assert has_cf(x, elliptical_cf(1.2, 1, [1, 2, 3], shape), 0.5)
    assert not has_cf(x, elliptical_cf(1.2, 1, [1, 2, 3], np.diag(shape.diagonal())), 0.5)
    assert law.cf(t) == pytest.approx([elliptical_cf(1.2, 1, [1, 2, 3], shape)(t[0])])
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.long
def test_the_far_tail_of_the_length_is_that_of_the_cauchy_law():
    length = np.linalg.norm(fl.IsotropicStable(1, 2).rvs(2_000_000, rng=1), axis=1)
    assert stats.binomtest((length > 1000).sum(), length.size, (1 + 1000**2) ** -0.5).pvalue > 1e-3


def test_a_vector_depends_on_the_seed_and_its_number_alone():
    law = fl.IsotropicStable(1.5, 3)
    many, out = law.rvs((40, 1000), rng=1).reshape(-1, 3), np.empty((700, 3), np.float32)
    np.testing.assert_array_equal(law.rvs(rng=1), many[0])
    np.testing.assert_array_equal(law.rvs(rng=1, out=out), many[:700].astype(np.float32))
    assert law.rvs(0).shape == (0, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.IsotropicStable(1.5), "number of components"),
        (lambda: fl.IsotropicStable(2.5, 2), "alpha must be in"),
        (lambda: fl.IsotropicStable(1.5, 0), "dim must be at least 1"),
        (lambda: fl.IsotropicStable(1.5, 2, loc=[1, 2, 3]), "loc must be a number or 2"),
        (lambda: fl.IsotropicStable(1.5, 2, shape=SHAPE), "2 × 2"),
        (lambda: fl.IsotropicStable(1.5, shape=[[1, 1], [0, 1]]), "symmetric"),
        (lambda: fl.IsotropicStable(1.5, shape=[[1, 2], [2, 1]]), "semi-definite"),
        (lambda: fl.IsotropicStable(1.5, 2).cf([1, 2, 3]), "last axis"),
        (lambda: fl.IsotropicStable(1.5, 2).rvs(out=np.empty(3)), "last axis"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
