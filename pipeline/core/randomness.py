"""Random numbers that are looked up by key and position instead of drawn in turn.

What a key yields at a position never depends on what else was asked for, so results are the same
on any number of threads and beside any other policies. The generator is SplitMix64.
"""

import numpy as np

from pipeline.core.jit import inlined

# One stream for each purpose. Stored `Bandit` states rely on these values.
ROWS, OFFLINE, TIES, DRAWS, RESAMPLE, FLOOR = range(6)


@inlined
def random_bits(key: int, position: int) -> int:
    """64 random bits, as a signed integer. They also serve as the key of a sub-stream."""
    bits = np.uint64(key) + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def random_share(key: int, position: int) -> float:
    """Uniform on [0, 1)."""
    return (random_bits(key, position) & (2**53 - 1)) * 2.0**-53


@inlined
def stream_key(seed: int, repeat: int, purpose: int) -> int:
    return random_bits(random_bits(random_bits(seed, 0), repeat), purpose)
