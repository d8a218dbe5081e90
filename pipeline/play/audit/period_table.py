"""A log as a table of periods by arms. Within a period, the arms' units are alike."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.play.periods.offered import offered_of, units_by_period
from pipeline.play.pools import Pools
from pipeline.play.precision import effective_rows, mean_errors

UNEQUAL = 1.01  # weights within a cell, as their mean square over their squared mean
PADDING = 30.0  # observations' worth of the pooled variance, for an arm whose own is smaller


class Cells(NamedTuple):
    """The tables have the shape (period, arm). More is better."""

    units: np.ndarray
    sizes: np.ndarray  # effective ones, which unequal weights make smaller
    means: np.ndarray  # weighted, and less what the scores explain
    earned: np.ndarray  # the same with no weights
    offered: np.ndarray
    variances: np.ndarray  # of one unit, allowing for units that return
    is_personal: bool  # a unit's chances depend on more than its period


def cells_of(pools: Pools, score_means: np.ndarray | None = None) -> Cells:
    """`score_means` are each arm's over all units, if those are known. They then cut the noise."""
    assert pools.periods is not None
    units, arms = units_by_period(pools).astype(float), pools.row_arms
    numbers = pools.periods * len(pools.labels) + arms
    counts = pools.row_counts * np.ones(len(arms))
    weights = counts if pools.weights is None else pools.weights

    def sums(terms: np.ndarray) -> np.ndarray:
        return np.bincount(numbers, terms, units.size).reshape(units.shape)

    def means_of(values: np.ndarray, masses: np.ndarray) -> np.ndarray:
        return np.asarray(sums(masses * values) / sums(masses).clip(1e-300))

    rewards = pools.values[:, 0]
    if score_means is not None:
        scores = pools.values[:, 1] - score_means[arms]
        steps = scores - means_of(scores, weights).flat[numbers]
        squares = weights @ steps**2
        rewards = rewards - scores * (weights @ (steps * rewards) / squares if squares else 0.0)
    means, squared = means_of(rewards, weights), weights**2 / counts
    sizes = sums(weights) ** 2 / sums(squared).clip(1e-300)
    residuals = rewards - means.flat[numbers]
    # Large weights decide a cell's error, so their rows count most towards its variance.
    variances = _variances(means_of(residuals**2, squared) * sizes, (sizes - 1).clip(0), rewards)
    variances *= _clustering(pools, residuals)
    is_personal = bool((units > UNEQUAL * sizes).any())
    return Cells(
        units, sizes, means, means_of(rewards, counts), offered_of(pools), variances, is_personal
    )


def _variances(squares: np.ndarray, freedom: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    """A factor for each arm, times one for each period, since noise grows with a trend.

    A starved arm has seen few of the rare high rewards, so its own variance is too small.
    """
    if not squares.any():
        return np.full(squares.shape, rewards.var())
    pooled, steps = squares.sum() / freedom.sum(), rewards - rewards.mean()
    steps *= steps
    kurtosis = max(steps @ steps * len(steps) / steps.sum() ** 2, 3.0)
    padding = PADDING * kurtosis / 3
    arms, periods = np.ones(squares.shape[1]), np.ones(len(squares))
    for _ in range(5):
        arms = (squares.sum(axis=0) / pooled + padding) / (periods @ freedom + padding)
        periods = (squares.sum(axis=1) / pooled + padding) / (freedom @ arms + padding)
    # The unluckiest arm is the starved one, and its few rewards decide every gap's error.
    plausible = arms * (1 + 2 * np.sqrt((kurtosis - 1) / freedom.sum(axis=0).clip(1)))
    arms = np.maximum(arms, plausible.clip(max=1.0))
    arms = np.maximum(arms, squares.sum(axis=0) / pooled / (periods @ freedom).clip(1))
    return np.asarray(pooled * np.outer(periods, arms))


def _clustering(pools: Pools, residuals: np.ndarray) -> np.ndarray:
    left = replace(pools, values=np.column_stack([residuals, pools.values[:, 1]]))
    apart = left.truth.variance / effective_rows(left)
    return np.asarray(
        np.divide(mean_errors(left) ** 2, apart, out=np.ones(len(apart)), where=apart > 0)
    )
