"""Which estimate of the arms' means ranks them, and its intervals."""

from typing import NamedTuple

import numpy as np

from pipeline.inference.pools import Pools
from pipeline.inference.standard_errors import Influences, correlations, influences_of, mean_errors


class Estimates(NamedTuple):
    """The arms' means, as well as the log can tell them."""

    means: np.ndarray
    errors: np.ndarray
    influences: Influences | None  # None if the arms' errors are independent

    @property
    def gaps(self) -> np.ndarray:
        return np.asarray(self.means.max() - self.means)

    def gap_errors(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The standard errors of some pairs' differences. Shared units make them smaller."""
        mine, theirs = self.errors[one], self.errors[other]
        covariances = correlations(self.influences, one, other) * mine * theirs
        return np.asarray(np.sqrt((mine**2 + theirs**2 - 2 * covariances).clip(0)))


def plain_estimates(pools: Pools) -> Estimates:
    return Estimates(pools.overall_means, mean_errors(pools), influences_of(pools))
