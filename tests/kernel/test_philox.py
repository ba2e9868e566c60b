import numba
import numpy as np
import pytest

from fastlevy._kernel.maths.philox import open_uniform, philox, uniform_pair
from fastlevy._kernel.maths.seeds import key_from, seed_from

generate = numba.njit(lambda words, key: philox(words, key))
pair = numba.njit(lambda key, path, step, purpose: uniform_pair(key, path, step, purpose))


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), (0, 0), "6627e8d5e169c58dbc57ac4c9b00dbd8"),
        ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, "408f276d41c83b0ea20bc7c66d5451fd"),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            "d16cfe0994fdcceb5001e42024126ea1",
        ),
    ],
)
def test_known_answers_of_random123(counter, key, expected):
    halves = generate(tuple(map(np.uint64, counter)), np.uint64(key[0] | key[1] << 32))
    assert "".join(f"{half:016x}" for half in halves) == expected


def test_uniforms_never_touch_the_ends():
    convert = numba.njit(lambda bits: open_uniform(bits))
    assert [convert(np.uint64(0)), convert(np.uint64(2**64 - 1))] == [2.0**-53, 1 - 2.0**-53]


def test_the_counter_is_laid_out_as_documented():
    path, second = 0x05A308D3243F6A88, 0x0370734413198A2E
    words = tuple(np.uint64(w) for w in (path & 0xFFFFFFFF, path >> 32, second & 0xFFFFFFFF, second >> 32))
    expected = tuple((bits % 2**52 + 0.5) / 2**52 for bits in generate(words, np.uint64(7)))
    assert pair(np.uint64(7), path, second % 2**40, second >> 40) == expected


def test_every_kind_of_rng_gives_a_seed_that_repeats():
    generator = np.random.default_rng(0)
    assert seed_from(generator) != seed_from(generator)
    assert seed_from(np.random.SeedSequence(3)) == seed_from(np.random.SeedSequence(3))
    assert seed_from(None) != seed_from(None)
    assert len({key_from(seed) for seed in (1, 2**64 + 1, 2**65 + 1)}) == 3


@pytest.mark.parametrize("rng", [-1, 1.5, "1", True, object()])
def test_a_bad_rng_is_named(rng):
    with pytest.raises((TypeError, ValueError), match="rng must"):
        seed_from(rng)
