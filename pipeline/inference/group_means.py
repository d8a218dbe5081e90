"""Weighted means within groups of rows, such as arms, strata or items."""

import numpy as np

from pipeline.core.ratios import ratio


def group_means(
    values: np.ndarray, groups: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """`groups` are numbers from 0. One with no weight has a mean of 0."""
    sums = np.bincount(groups, values if weights is None else weights * values)
    return ratio(sums, np.bincount(groups, weights))


def demeaned(
    values: np.ndarray, groups: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The within transformation: each value less its group's mean."""
    return np.asarray(values - group_means(values, groups, weights)[groups])


def column_means(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Where a group is a column, as an arm is in the table of periods by arms."""
    return ratio((table * weights).sum(axis=0), weights.sum(axis=0))
