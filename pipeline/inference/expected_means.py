"""What each cell's mean is expected to be, from its arm's recent periods and its period's rivals.

It is expected at the arm's own recent level, or moved as its rivals' means were in that period, by
an amount or by a factor. Any value between those three is no surprise.
"""

from typing import NamedTuple

import numpy as np

from pipeline.core.ratios import ratio
from pipeline.inference.cells import Cells


class Expectation(NamedTuple):
    """The tables have the shape (period, arm)."""

    usual: np.ndarray  # the arm's recent level
    nearest: np.ndarray  # the expected value that lies nearest to the cell's mean
    own_noise: np.ndarray  # the variance of that mean less the recent level
    rivals_noise: np.ndarray  # the same for all its rivals together
    is_known: np.ndarray  # the arm has units, now and lately
    has_rivals: np.ndarray  # of which that is true


def expectation_of(cells: Cells, lookback: int) -> Expectation:
    """For a table of two periods or more."""
    sizes, means = cells.sizes, cells.means
    known = lately(sizes, lookback).round(6)  # a difference of sums leaves a little of 0
    usual = ratio(lately(sizes * means, lookback), known)
    usual_noises = ratio(lately(sizes * cells.variances, lookback), known**2)
    weights = sizes * (known > 0)
    others = _of_other_arms(weights)

    now, before = (ratio(_of_other_arms(weights * each), others) for each in (means, usual))
    factors = np.divide(
        now, before, out=np.ones(now.shape), where=cells.has_one_sign & (before != 0)
    )
    candidates = np.array([usual, usual + now - before, usual * factors])
    # A few units with high rewards may all agree, but rewards of that size would vary more.
    level = np.average(np.abs(means), weights=sizes)
    growth = ratio(np.abs(means), level).clip(1) if cells.has_one_sign else 1.0
    own = ratio(np.maximum(growth * cells.variances, cells.spreads), sizes)
    return Expectation(
        usual,
        means.clip(candidates.min(axis=0), candidates.max(axis=0)),
        own + usual_noises * factors.clip(1) ** 2,
        ratio(_of_other_arms(weights**2 * (cells.noises + usual_noises)), others**2),
        weights > 0,
        _of_other_arms(weights > 0) > 0,
    )


def lately(table: np.ndarray, lookback: int) -> np.ndarray:
    """For each period, the sum over the last ones before it. The first has the second instead."""
    sums = np.cumsum(np.vstack([np.zeros((lookback + 1, table.shape[1])), table]), axis=0)
    found = sums[lookback:-1] - sums[: -lookback - 1]
    found[0] = table[1]
    return np.asarray(found)


def _of_other_arms(table: np.ndarray) -> np.ndarray:
    """For each cell, the sum over the rest of its period."""
    return np.asarray(table.sum(axis=1, keepdims=True) - table)
