"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011), and uniforms from its bits.

The generator is a pure function of a counter and a key, so any draw of any path can be made
without the ones before it. Each 32-bit word rides in a 64-bit lane, where one vector
instruction gives both halves of a product.
"""

from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import from_bits
from fastlevy._kernel.compiler.jit import inline

Words = tuple[Any, Any, Any, Any]

STREAM_VERSION = 1  # of the draws; a run whose scheme has since been corrected has a higher one

# What a draw is for: the top of counter word 3. The j-th jump of a step takes JUMPS + 2j,
# and the normal that goes with it the next number.
NOISE, BROWNIAN, PARAMETERS, KICK_TIME, LANDING, RESET, RESET_AGE, BOUNDARY = range(8)
JUMPS = 16
# The uses of `side_key`. A law within a law takes another use, or their keys could meet.
NEAR_IMPULSES, FAR_IMPULSES, PAST, ARRIVALS, SIZES, DIRECTIONS, WAITS, CLOCK = range(1, 9)
_STEP_BITS = 40
MAX_STEPS = 1 << _STEP_BITS
NEXT_EVENT = 2 << _STEP_BITS  # added to a step, it moves the purposes on to the next jump
MAX_PATHS = 1 << 62

_MULTIPLIER_0, _MULTIPLIER_1 = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEP_0, _KEY_STEP_1 = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_ONE = np.uint64(0x3FF << 52)
_MANTISSA = np.uint64((1 << 52) - 1)


@inline
def _round(words: Words, key0: Any, key1: Any) -> Words:
    """Do one round. The upper half of a lane holds rubbish, which the masks keep out."""
    product0 = (words[0] & _LOW) * _MULTIPLIER_0
    product1 = (words[2] & _LOW) * _MULTIPLIER_1
    return ((product1 >> _HALF) ^ words[1] ^ key0, product1, (product0 >> _HALF) ^ words[3] ^ key1, product0)


@inline
def philox(words: Words, key: Any) -> tuple[Any, Any]:
    """Map four 32-bit counter words and a 64-bit key (word 0 lowest) to four random words.

    They come back in pairs, 0:1 and 2:3, with the first of a pair in the upper half. That is
    how the last round's products hold them already.
    """
    key0, key1 = key & _LOW, key >> _HALF
    for _ in range(9):
        words = _round(words, key0, key1)
        key0, key1 = key0 + _KEY_STEP_0, key1 + _KEY_STEP_1
    return (
        (words[2] & _LOW) * _MULTIPLIER_1 ^ (words[1] ^ key0) << _HALF,
        (words[0] & _LOW) * _MULTIPLIER_0 ^ (words[3] ^ key1) << _HALF,
    )


@inline
def open_uniform(bits: Any) -> float:
    """Turn the low 52 bits m into (m + ½)/2⁵², which lies in [2⁻⁵³, 1 − 2⁻⁵³], exactly."""
    return from_bits(np.int64(bits & _MANTISSA | _ONE)) - (1.0 - 2.0**-53)


@inline
def component_key(key: Any, component: int) -> Any:
    """Return the key of one component's streams: the key itself for component 0.

    The counter has no bits to spare, and distinct keys give independent streams. The component
    is spread over all 64 bits by the finaliser of SplitMix64, which keeps 0.
    """
    mixed = np.uint64(component) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return key ^ mixed ^ mixed >> np.uint64(31)


@inline
def side_key(key: Any, use: int, number: int) -> Any:
    """Return the key of one of the many further streams that a law or a model has for some use."""
    return component_key(np.uint64(0), component_key(key, (use << 48) + number))


@inline
def random_bits(key: Any, path: int, step: int, purpose: int) -> tuple[Any, Any]:
    """Return the 128 bits of one draw.

    Counter words 0 and 1 hold the path; words 2 and 3 hold step + purpose·2⁴⁰.
    """
    first, second = np.uint64(path), np.uint64(step + (purpose << _STEP_BITS))
    return philox((first, first >> _HALF, second, second >> _HALF), key)


@inline
def uniform_pair(key: Any, path: int, step: int, purpose: int) -> tuple[float, float]:
    """Return the two uniforms of one draw."""
    u_bits, w_bits = random_bits(key, path, step, purpose)
    return open_uniform(u_bits), open_uniform(w_bits)
