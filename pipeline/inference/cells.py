"""A log as a table of periods by arms. Within a period, the arms' units are exchangeable."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pipeline.core.pools import Pools
from pipeline.core.ratios import ratio
from pipeline.inference.offered import offered_in
from pipeline.inference.standard_errors import effective_rows, mean_errors

UNEQUAL = 1.01  # weights within a cell, as their mean square over their squared mean
PADDING = 30.0  # observations' worth of the pooled variance, for an arm whose own is smaller


class Cells(NamedTuple):
    """The tables have the shape (period, arm). More is better."""

    units: np.ndarray
    sizes: np.ndarray  # effective ones, which unequal weights make smaller
    means: np.ndarray  # weighted, and less what the scores explain
    earned: np.ndarray  # the same with no weights
    offered: np.ndarray
    spreads: np.ndarray  # one unit's variance, as each cell's own rows have it
    variances: np.ndarray  # the same from all cells, and allowing for units that return
    shares_move: bool = False  # within a period, so a cell's size may follow from its own rewards

    @property
    def is_contextual(self) -> bool:
        """A unit's propensities depend on more than its period."""
        return bool((self.units > UNEQUAL * self.sizes).any())

    @property
    def has_one_sign(self) -> bool:
        """So that one mean can be told as a multiple of another."""
        return bool(self.means.min() >= 0 or self.means.max() <= 0)

    @property
    def noises(self) -> np.ndarray:
        """The variance of each cell's mean, and 0 for one with no unit."""
        return ratio(self.variances, self.sizes)

    @property
    def shares(self) -> np.ndarray:
        """Of each period's units. All 0 in a period that has none."""
        return ratio(self.units, self.units.sum(axis=1, keepdims=True))

    def between(self, start: int, stop: int | None = None) -> "Cells":
        return self.with_tables(table[start:stop] for table in self.tables)

    @property
    def tables(self) -> tuple[np.ndarray, ...]:
        return self[:-1]

    def with_tables(self, tables: Iterable[np.ndarray]) -> "Cells":
        changed: dict[str, Any] = dict(zip(self._fields[:-1], tables, strict=True))
        return self._replace(**changed)


def cells_of(pools: Pools, rewards: np.ndarray | None = None) -> Cells:
    """`rewards` stand in for the pools' own, such as what the scores leave unexplained."""
    units, sizes = pools.derived(units_by_period), effective_sizes(pools)
    rewards = pools.values[:, 0] if rewards is None else rewards
    means = earned = cell_means(pools, rewards)
    if pools.weights is not None:
        sums = cell_sums(pools, lambda k, rows, periods: pools.counts_in(rows) * rewards[rows])
        earned = ratio(sums, units)
    residuals = rewards.copy()
    subtract(pools, residuals, means)
    # Large weights decide a cell's error, so their rows count most towards its variance.
    squares = cell_sums(
        pools, lambda k, rows, periods: _squared_weights(pools, rows) * residuals[rows] ** 2
    )
    spreads = ratio(squares, pools.derived(weights_by_period)[1])
    variances = modelled_variances(sizes, means, spreads) * _clustering(pools, residuals)
    return Cells(units, sizes, means, earned, offered_of(pools), spreads, variances)


def dated_chunks(pools: Pools) -> Iterator[tuple[int, slice, np.ndarray]]:
    """An arm's number, some of its rows, and their periods."""
    assert pools.periods is not None
    for k in range(len(pools.labels)):
        for rows in pools.chunks_of(k):
            yield k, rows, pools.periods[rows].astype(np.intp)


def cell_sums(pools: Pools, terms_of: Callable[[int, slice, np.ndarray], np.ndarray]) -> np.ndarray:
    """Of shape (period, arm). `terms_of` takes what `dated_chunks` yields."""
    sums = np.zeros((pools.derived(_count_of_periods), len(pools.labels)))
    for k, rows, periods in dated_chunks(pools):
        sums[:, k] += np.bincount(periods, terms_of(k, rows, periods), len(sums))
    return sums


def cell_means(
    pools: Pools, values: np.ndarray, centres: np.ndarray | float = 0.0, power: int = 1
) -> np.ndarray:
    """Weighted, of the values' distances from their cells' centres. An empty cell has 0."""
    masses = pools.derived(weights_by_period)[0]
    table = np.broadcast_to(centres, masses.shape)

    def terms_of(k: int, rows: slice, periods: np.ndarray) -> np.ndarray:
        terms = (values[rows] - table[:, k][periods]) ** power
        return np.asarray(terms if pools.weights is None else pools.weights[rows] * terms)

    return ratio(cell_sums(pools, terms_of), masses)


def subtract(pools: Pools, values: np.ndarray, effects: np.ndarray) -> None:
    """From each row's value, in place, its cell's effect."""
    table = np.broadcast_to(effects, pools.derived(units_by_period).shape)
    for k, rows, periods in dated_chunks(pools):
        values[rows] -= table[:, k][periods]


def units_by_period(pools: Pools) -> np.ndarray:
    return cell_sums(pools, lambda k, rows, periods: pools.counts_in(rows))


def weights_by_period(pools: Pools) -> tuple[np.ndarray, np.ndarray]:
    """The sums of the units' weights, and of their squares."""
    if pools.weights is None:
        return pools.derived(units_by_period), pools.derived(units_by_period)
    return (
        cell_sums(pools, lambda k, rows, periods: pools.weights_in(rows)),
        cell_sums(pools, lambda k, rows, periods: _squared_weights(pools, rows)),
    )


def effective_sizes(pools: Pools) -> np.ndarray:
    """Kish's effective sample size of each cell."""
    masses, squared_masses = pools.derived(weights_by_period)
    return ratio(masses**2, squared_masses)


def offered_of(pools: Pools) -> np.ndarray:
    return offered_in(pools.derived(units_by_period), pools.listed or {})


def _squared_weights(pools: Pools, rows: slice) -> np.ndarray:
    """Summed over the units that each row stands for."""
    return np.asarray(pools.weights_in(rows) ** 2 / pools.counts_in(rows))


def _count_of_periods(pools: Pools) -> int:
    assert pools.periods is not None
    return int(pools.periods.max()) + 1


def modelled_variances(sizes: np.ndarray, means: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """A factor for each arm, times one for each period, since noise grows with a trend.

    A starved arm has seen few of the rare high rewards, so its own variance is too small. Only
    the cells' moments are used, so totals give what their rows would.
    """
    squares, freedom = sizes * spreads, (sizes - 1).clip(0)
    if not (squares.any() and freedom.any()):
        steps = means - np.average(means, weights=sizes)
        return np.full(squares.shape, np.average(steps**2, weights=sizes))
    pooled, level = squares.sum() / freedom.sum(), np.average(np.abs(means), weights=sizes)
    # That of a gamma distribution. Moments cannot show it, and a sample's own is far too small.
    kurtosis = 3 + 6 * pooled / level**2 if level else 3.0
    padding = PADDING * kurtosis / 3
    periods = np.ones(len(squares))
    for _ in range(5):
        arms = (squares.sum(axis=0) / pooled + padding) / (periods @ freedom + padding)
        periods = (squares.sum(axis=1) / pooled + padding) / (freedom @ arms + padding)
    # The unluckiest arm is the starved one, and its few rewards decide every gap's error.
    plausible = arms * (1 + 2 * np.sqrt((kurtosis - 1) / freedom.sum(axis=0).clip(1)))
    arms = np.maximum(arms, plausible.clip(max=1.0))
    arms = np.maximum(arms, squares.sum(axis=0) / pooled / (periods @ freedom).clip(1))
    return np.asarray(pooled * np.outer(periods, arms))


def _clustering(pools: Pools, residuals: np.ndarray) -> np.ndarray:
    left = replace(pools, values=np.broadcast_to(residuals[:, None], pools.values.shape))
    apart = left.truth.variance / effective_rows(left)
    return ratio(mean_errors(left) ** 2, apart, 1.0)
