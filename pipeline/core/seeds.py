"""From the user's seed to NumPy's random numbers."""

import numpy as np


def random_state(seed: int, *purpose: int) -> np.random.RandomState:
    """Its stream is frozen, so a seed gives the same figures in every release of NumPy.

    It takes words of 32 bits, and a seed has up to 64. Each `purpose` has a stream of its own.
    """
    return np.random.RandomState([*divmod(seed, 2**32), *purpose])
