"""Which estimate of the arms' means ranks them, and its intervals."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pipeline.core.pools import Pools
from pipeline.inference.standard_errors import Influences, correlations, influences_of, mean_errors

Z = 1.96  # standard errors on either side, for a 95% interval


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def normal_interval(value: float, error: float) -> Interval:
    """Wald's, at 95%."""
    return Interval(value, value - Z * error, value + Z * error)


def student_interval(value: float, error: float, freedom: float) -> Interval:
    margin = float(stdtrit(freedom, 0.975)) * error
    return Interval(value, value - margin, value + margin)


def wilson_interval(rate: float, error: float, rows: float) -> Interval:
    """For a share, which it keeps within 0 and 1. The error says how many `rows` it is worth,
    unless all of them are alike.
    """
    rate = min(max(rate, 0.0), 1.0)
    size = rate * (1 - rate) / error**2 if 0 < rate < 1 and error else rows
    middle = (rate + Z**2 / (2 * size)) / (1 + Z**2 / size)
    margin = Z * (rate * (1 - rate) / size + (Z / (2 * size)) ** 2) ** 0.5 / (1 + Z**2 / size)
    return Interval(
        rate, min(max(middle - margin, 0.0), rate), max(min(middle + margin, 1.0), rate)
    )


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

    @property
    def level_with_best(self) -> list[int]:
        """The arms whose gap to the best has 0 in its interval, from the nearest on."""
        order = np.argsort(self.gaps, kind="stable")
        others = order[1:]
        errors = self.gap_errors(others, np.full(len(others), order[0]))
        return [int(k) for k in others[self.gaps[others] <= Z * errors]]


def plain_estimates(pools: Pools) -> Estimates:
    return Estimates(pools.overall_means, mean_errors(pools), influences_of(pools))
