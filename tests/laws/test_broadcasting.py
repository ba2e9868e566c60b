import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastlevy import Stable

SHAPES = [(0.3, 0.5), (0.5, 1), (0.95, -1), (1, 0), (1, 0.6), (1 + 1e-8, -0.4), (1.5, 1), (1.8, 0), (2, 0.3)]
ALPHA, BETA = np.array(SHAPES).T
SCALE, LOC = np.array([[2.5], [0.0]]), -0.75
POINTS, LEVELS = [-np.inf, -40, -0.75, 0.3, 1e9, np.nan], [0, 1e-20, 0.3, 0.99, 1, 2]
ARGUMENTS = {
    **dict.fromkeys(["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "score"], POINTS),
    **dict.fromkeys(["ppf", "isf", "expected_shortfall"], LEVELS),
    **dict.fromkeys(["mean", "var", "std", "median", "entropy", "support", "stats"]),
    "cf": [-2, 0, 0.3],
    "interval": [0, 0.9, 1],
}


def test_no_method_is_left_out():
    assert {name for name in dir(Stable) if callable(getattr(Stable, name)) and name[0] != "_"} == {
        *ARGUMENTS,
        "rvs",
        "convert",
    }


@pytest.mark.parametrize("form", ["S0", "S1"])
@pytest.mark.parametrize("name", ARGUMENTS)
def test_an_array_of_laws_gives_what_each_does_alone(name, form):
    args = [] if ARGUMENTS[name] is None else [np.array(ARGUMENTS[name])]
    many = getattr(Stable(ALPHA, BETA, scale=SCALE, loc=LOC, parameterization=form), name)
    together = np.array(many(*(x[:, None, None] for x in args)))
    for row, k in np.ndindex(2, len(SHAPES)):
        law = Stable(*SHAPES[k], scale=SCALE[row, 0], loc=LOC, parameterization=form)
        np.testing.assert_allclose(together[..., row, k], getattr(law, name)(*args), rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize("name", ["logpdf", "logsf", "ppf", "score"])
def test_common_laws_are_tabulated_and_rare_ones_are_not_lost(name):
    generator = np.random.default_rng(0)
    alpha = generator.permutation(np.r_[[1.5] * 2000, [0.7] * 2000, generator.uniform(0.3, 2, 300)])
    x = generator.random(alpha.size)
    values = getattr(Stable(alpha, 0.5), name)(x)
    np.testing.assert_array_equal(values[alpha == 0.7], getattr(Stable(0.7, 0.5), name)(x[alpha == 0.7]))
    alone = [getattr(Stable(a, 0.5), name)(point) for a, point in zip(alpha[:400], x, strict=False)]
    np.testing.assert_allclose(values[:400], alone, rtol=1e-8 if name == "score" else 1e-10)


@pytest.mark.parametrize("name", ARGUMENTS)
@pytest.mark.parametrize(
    "keywords", [{"loc": [1, 2]}, {"scale": []}, {"beta": []}, {"loc": [1, 2], "scale": 0}]
)
def test_any_parameter_gives_its_shape(name, keywords):
    values = getattr(Stable(1.5, **keywords), name)(*([] if ARGUMENTS[name] is None else [0.5]))
    assert np.shape(values)[-1:] == np.shape(next(iter(keywords.values())))


def test_conversion_broadcasts():
    moved = Stable(ALPHA, BETA, scale=SCALE).convert("S0").loc
    alone = [[Stable(*shape, scale=scale).convert("S0").loc for shape in SHAPES] for scale in SCALE[:, 0]]
    np.testing.assert_allclose(moved, alone, rtol=1e-15)


laws = st.tuples(
    st.floats(1e-300, 2) | st.sampled_from([0.01, 0.5, 1 - 1e-9, 1, 1.003, 2]),
    st.floats(-1, 1) | st.sampled_from([-1, 0, 1]),
    st.floats(0, 1e300) | st.sampled_from([0, 1e-310, 1]),
    st.floats(-1e3, 1e3),
)


@given(st.lists(laws, min_size=8, max_size=8), st.sampled_from(["S0", "S1"]), st.sampled_from(["f8", "f4"]))
def test_each_draw_has_the_bits_of_its_own_law(some, form, dtype):
    def draw(alpha, beta, scale, loc):
        return Stable(alpha, beta, scale=scale, loc=loc, parameterization=form).rvs(1000, rng=5, dtype=dtype)

    together = draw(*np.tile(np.array(some).T, 125))
    for k, law in enumerate(some):
        np.testing.assert_array_equal(together[k::8], draw(*law)[k::8])


@pytest.mark.parametrize(
    ("own", "size"),
    [
        ((3,), (999, 3)),
        ((300, 1), (300, 200)),
        ((300, 1), (2, 300, 7)),
        ((700,), (500, 700)),
        ((4, 1, 99), (4, 5, 99)),
    ],
)
@pytest.mark.parametrize(("alphas", "beta"), [((1.5, 0.7), 0.4), ((1, 2), 0.4), ((1, 0.7), 0)])
def test_the_layout_of_the_laws_changes_no_bit(own, size, alphas, beta):
    which = np.random.default_rng(0).random(own) < 0.5
    expected = np.where(which, *(Stable(alpha, beta, scale=2).rvs(size, rng=3) for alpha in alphas))
    np.testing.assert_array_equal(Stable(np.where(which, *alphas), beta, scale=2).rvs(size, rng=3), expected)


def test_a_grid_of_laws_is_drawn_in_little_memory():
    law, out = Stable(np.linspace(0.5, 1.9, 2000)[:, None], np.linspace(-1, 1, 2000)), np.empty((2000, 2000))
    law.rvs(out=out)
    tracemalloc.start()
    law.rvs(out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes / 2


@given(laws, st.sampled_from([0, 7, 2**63, 2**64 - 1, 2**70]))
def test_a_single_draw_is_the_first_of_a_sample(parameters, seed):
    law = Stable(*parameters[:2], scale=parameters[2], loc=parameters[3])
    assert law.rvs(rng=seed) == law.rvs(3, rng=seed)[0]
    assert type(law.rvs(rng=seed)) is float
