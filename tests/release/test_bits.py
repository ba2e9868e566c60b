"""A seed gives the numbers that it gave in the release."""

import numpy as np
import pytest

from tests.release.records import released
from tests.release.runs import PLATFORM, RUNS, record

BITS = released("bits")
SAME_PLATFORM = BITS.pop("platform") == PLATFORM


@pytest.mark.filterwarnings("ignore:steps of .* probably miss")
@pytest.mark.parametrize("name", BITS)
def test_a_seed_gives_the_released_bits(name):
    found = record(RUNS[name]())
    np.testing.assert_allclose(found["last"], BITS[name]["last"], rtol=1e-9)
    if SAME_PLATFORM or "jump" not in name:
        assert found["bits"] == BITS[name]["bits"]


def test_one_bit_a_shape_or_a_type_changes_the_record():
    zeros = np.zeros(6)
    variants = [zeros, np.r_[5e-324, zeros[1:]], -zeros, zeros.reshape(2, 3), zeros.view(np.int64)]
    assert len({record([variant])["bits"] for variant in variants}) == len(variants)
