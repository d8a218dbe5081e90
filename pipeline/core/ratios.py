"""Dividing by a size, a weight or a variance, which is 0 for an empty cell or a constant."""

import numpy as np
from numpy.typing import ArrayLike


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> np.ndarray:
    """It is `otherwise` wherever the denominator is not above 0.

    A tiny floor under the denominator would not do: large rewards then overflow.
    """
    result = np.full(np.broadcast(numerator, denominator).shape, otherwise, float)
    np.divide(numerator, denominator, out=result, where=np.greater(denominator, 0))
    return result
