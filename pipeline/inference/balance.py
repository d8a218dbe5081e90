"""Whether the arms got units of the same kind, as random assignment would give them.

A column is first turned into the reward that it predicts, Hansen's prognostic score ("The
prognostic analogue of the propensity score", 2008). So an imbalance counts as far as it would move
the gaps. Under random assignment, an arm's units have their period's mean score, within a known
error.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from pipeline.core.ratios import ratio
from pipeline.inference.effects import two_way_effects
from pipeline.inference.group_means import demeaned

SWEEPS, PRECISION = 20, 1e-3


class Assignments(NamedTuple):
    """Each field has a value for each row. Arms, periods and pairs are numbers from 0."""

    arms: np.ndarray
    periods: np.ndarray
    counts: np.ndarray  # of the units that a row stands for
    weights: np.ndarray
    pairs: np.ndarray | None  # of a unit and an arm. None if the rows are independent.

    @property
    def masses(self) -> np.ndarray:
        return np.asarray(self.counts * self.weights)


def prognostic_scores(
    rewards: np.ndarray, rows: Assignments, levels: np.ndarray, ranks: np.ndarray | None = None
) -> np.ndarray:
    """What a column's `levels` add to the reward within the arms.

    A column of numbers also has `ranks`. Their slope reaches arms that share no level.
    """
    line = np.zeros(len(rewards))
    if ranks is not None:
        steps = demeaned(ranks, rows.arms, rows.counts)
        if squares := rows.counts @ steps**2:
            line = ranks * (rows.counts @ (steps * rewards)) / squares
    factors, precision = (rows.arms, levels), PRECISION * rewards.std()
    effects = two_way_effects(rewards - line, factors, rows.counts, SWEEPS, precision)[1]
    return np.asarray(line + effects[levels])


def balance_p_value(scores: np.ndarray, rows: Assignments) -> float:
    """Of the hypothesis that every arm's units have the mean score of their period."""
    steps = demeaned(scores, rows.periods, rows.masses)
    count = rows.arms.max() + 1
    if count < 2 or np.abs(steps).max() <= 1e-9 * np.abs(scores).max():
        return 1.0
    excess = np.bincount(rows.arms, rows.masses * steps)
    variances, shares = _null_variances(steps, rows)
    terms, counts = _by_unit(rows.weights * steps, rows)
    variances *= max((counts @ terms**2) / (rows.counts @ (rows.weights * steps) ** 2), 1.0)
    # Cramer's correction. One rare value in a small arm is no evidence.
    skew = (counts @ terms**3) / max(counts @ terms**2, 1e-300) * (1 - 2 * shares)
    squares = ratio(excess**2, variances + (skew * excess).clip(0) / 3)
    spread = float(chdtrc(count - 1, squares @ (1 - shares)))
    if count == 2:
        return spread
    return min(2 * spread, 4 * count * float(ndtr(-np.sqrt(squares.max()))), 1.0)


def _null_variances(steps: np.ndarray, rows: Assignments) -> tuple[np.ndarray, np.ndarray]:
    """Of each arm's excess, for independent rows. With each arm's share of all rows."""
    shape = (rows.periods.max() + 1, rows.arms.max() + 1)

    def table(terms: np.ndarray) -> np.ndarray:
        cells = rows.periods * shape[1] + rows.arms
        return np.bincount(cells, terms, shape[0] * shape[1]).reshape(shape)

    masses, squared_weights = table(rows.masses), rows.masses * rows.weights
    totals = masses.sum(axis=1, keepdims=True)
    shares = ratio(masses, totals)
    spreads = ratio(table(rows.masses * steps**2).sum(axis=1, keepdims=True), totals)

    def variances(squares: np.ndarray) -> np.ndarray:
        others = squares.sum(axis=1, keepdims=True) - squares
        return np.asarray(((1 - shares) ** 2 * squares + shares**2 * others).sum(axis=0))

    found = variances(spreads * table(squared_weights))
    if np.ptp(rows.weights):  # large weights may go with large steps
        found = np.maximum(found, variances(table(squared_weights * steps**2)))
    return found, masses.sum(axis=0) / masses.sum()


def _by_unit(terms: np.ndarray, rows: Assignments) -> tuple[np.ndarray, np.ndarray]:
    """The independent terms, and how often each comes. A unit's rows on one arm are one term."""
    if rows.pairs is None:
        return terms, rows.counts
    sums = np.bincount(rows.pairs, rows.counts * terms)
    return sums, np.ones(len(sums))
