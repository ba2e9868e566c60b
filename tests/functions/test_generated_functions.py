"""Generated functions give what plain Python and NumPy give, for each form of the state."""

import pytest

from tests.functions.programs import compare, generate

SCALAR, SHORT_AND_LONG = [None], [4, 20]


@pytest.mark.long
@pytest.mark.parametrize(
    ("sort", "dims", "count", "seed"),
    [
        ("scalar", SCALAR, 30, 0),
        ("vector", SHORT_AND_LONG, 10, 0),
        pytest.param("scalar", SCALAR, 60, 1, marks=pytest.mark.long),
        pytest.param("vector", SHORT_AND_LONG, 20, 1, marks=pytest.mark.long),
    ],
)
def test_a_generated_function_gives_pythons_value_or_names_the_line(sort, dims, count, seed):
    n_equal, n_refused, faults = compare(generate(sort, count, seed), dims)
    assert faults == []
    assert n_equal > 3 * count * len(dims) > 20 * n_refused
