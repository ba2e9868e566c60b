import numpy as np
import pytest
from numpy import random

import fastlevy as fl
from fastlevy._kernel.maths.seeds import seed_from

LAW = fl.Stable(1.5, 0.5)
BITS = [random.PCG64, random.PCG64DXSM, random.Philox, random.SFC64, random.MT19937]


@pytest.mark.parametrize("bits", BITS)
def test_a_generator_gives_the_seeds_that_integers_would(bits):
    ours, bare, theirs = random.Generator(bits(1)), bits(1), random.Generator(bits(1))
    for _ in range(50):
        assert seed_from(ours) == seed_from(bare) == theirs.integers(1 << 63)
        assert len({float(g.random(dtype="f4")) for g in (ours, random.Generator(bare), theirs)}) == 1


@pytest.mark.parametrize("items", [[1, 2**70], (1, 2**70), range(3), np.array([4, 5], "u1")], ids=repr)
def test_a_sequence_of_integers_is_its_seed_sequence(items):
    assert LAW.rvs(rng=items) == LAW.rvs(random_state=random.SeedSequence(items)) != LAW.rvs(rng=[9, 9])


def test_a_random_state_is_advanced_and_repeats():
    state = random.RandomState(1)
    assert LAW.rvs(rng=state) == LAW.rvs(random_state=random.RandomState(1)) != LAW.rvs(rng=state)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rng": 0, "random_state": 0}, "two names"),
        ({"rng": [1.5]}, "each item of rng must be an integer"),
        ({"rng": [1, -1]}, "at least 0"),
        ({"rng": "12"}, "rng must be"),
        ({"random_state": 1.0}, "rng must be"),
    ],
)
def test_a_bad_seed_is_named(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LAW.rvs(**keywords)
