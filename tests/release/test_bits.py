"""A seed gives the numbers that it gave in each release."""

import numpy as np
import pytest

from tests.release.records import entries, released
from tests.release.runs import BY_THE_PLATFORM, PLATFORM, RUNS, record


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:steps of .* probably miss")
@pytest.mark.parametrize("name", RUNS)
def test_a_seed_gives_the_released_bits(name):
    found = record(RUNS[name]())
    for release, _ in entries("bits", [name]):
        bits = released(release, "bits")
        np.testing.assert_allclose(found["last"], bits[name]["last"], rtol=1e-9)
        if bits["platform"] == PLATFORM or not any(word in name for word in BY_THE_PLATFORM):
            assert found["bits"] == bits[name]["bits"], release


def test_the_runs_are_those_on_record():
    assert {name for _, name in entries("bits")} == {"platform", *RUNS}


def test_one_bit_a_shape_or_a_type_changes_the_record():
    zeros = np.zeros(6)
    variants = [zeros, np.r_[5e-324, zeros[1:]], -zeros, zeros.reshape(2, 3), zeros.view(np.int64)]
    assert len({record([variant])["bits"] for variant in variants}) == len(variants)
