"""From the `rng` argument to a seed, and from a seed to a Philox key."""

import hashlib
import numbers
import secrets
from collections.abc import Sequence

import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence
from numpy.typing import NDArray

from fastlevy._checks import brief, whole

# What SPEC 7 of Scientific Python lists, and the legacy generator.
Seed = int | np.integer | Sequence[int] | NDArray[np.integer] | SeedSequence
Rng = Seed | Generator | BitGenerator | RandomState | None

_SEED_BITS = 63  # a drawn seed fits the signed integers of other tools
_RAW_64 = {np.random.PCG64, np.random.PCG64DXSM, np.random.Philox, np.random.SFC64}


def either_rng(rng: Rng, random_state: Rng) -> Rng:
    """Return whichever of the argument's two names was given."""
    if random_state is None:
        return rng
    if rng is not None:
        raise TypeError("rng and random_state are two names for one argument; give only one")
    return random_state


def seed_from(rng: Rng) -> int:
    """Return the integer that, passed as `rng`, repeats the same draws."""
    if isinstance(rng, Generator):
        bits = rng.bit_generator
        if type(bits) in _RAW_64:  # what `integers` would give, in a fifth of the time
            return bits.random_raw() >> 1
        return int(rng.integers(1 << _SEED_BITS))
    if isinstance(rng, int | numbers.Integral):
        return whole("rng", rng)
    if rng is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(rng, SeedSequence):
        return int(rng.generate_state(1, np.uint64)[0]) % (1 << _SEED_BITS)
    if isinstance(rng, BitGenerator):
        return seed_from(Generator(rng))
    if isinstance(rng, RandomState):
        return int(rng.randint(1 << _SEED_BITS, dtype=np.int64))
    if isinstance(rng, Sequence | np.ndarray) and not isinstance(rng, str | bytes):
        return seed_from(SeedSequence([whole("each item of rng", n) for n in np.array(rng, object).flat]))
    raise TypeError(
        "rng must be an int, a sequence of ints, None, or NumPy's SeedSequence, Generator, "
        f"BitGenerator or RandomState, got {brief(rng)}"
    )


def key_from(seed: int) -> np.uint64:
    """Return the seed itself if it fits 64 bits, and otherwise a hash of its decimal digits."""
    if seed >> 64:
        seed = int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8], "little")
    return np.uint64(seed)
