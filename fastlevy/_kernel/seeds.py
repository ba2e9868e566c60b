"""From the `rng` argument to a seed, and from a seed to a Philox key."""

import hashlib
import numbers
import secrets

import numpy as np

from fastlevy._checks import brief, whole

Rng = int | np.integer | np.random.SeedSequence | np.random.Generator | None

_SEED_BITS = 63  # a drawn seed fits the signed integers of other tools


def seed_from(rng: Rng) -> int:
    """Return the integer that, passed as `rng`, repeats the same draws."""
    if isinstance(rng, int | numbers.Integral):
        return whole("rng", rng)
    if rng is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(1 << _SEED_BITS))
    if isinstance(rng, np.random.SeedSequence):
        return int(rng.generate_state(1, np.uint64)[0]) % (1 << _SEED_BITS)
    raise TypeError(f"rng must be an int, a SeedSequence, a NumPy Generator or None, got {brief(rng)}")


def key_from(seed: int) -> np.uint64:
    """Return the seed itself if it fits 64 bits, and otherwise a hash of its decimal digits."""
    if seed >> 64:
        seed = int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8], "little")
    return np.uint64(seed)
