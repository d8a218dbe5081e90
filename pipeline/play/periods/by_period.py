"""A log's rows, summed into a table of periods by arms."""

from collections.abc import Callable, Iterator

import numpy as np

from pipeline.play.pools import Pools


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


def units_by_period(pools: Pools) -> np.ndarray:
    return cell_sums(pools, lambda k, rows, periods: pools.counts_in(rows))


def weights_by_period(pools: Pools) -> tuple[np.ndarray, np.ndarray]:
    """The sums of the units' weights, and of their squares."""
    if pools.weights is None:
        return pools.derived(units_by_period), pools.derived(units_by_period)
    return (
        cell_sums(pools, lambda k, rows, periods: pools.weights_in(rows)),
        cell_sums(pools, lambda k, rows, periods: squared_weights(pools, rows)),
    )


def squared_weights(pools: Pools, rows: slice) -> np.ndarray:
    """Summed over the units that each row stands for."""
    return np.asarray(pools.weights_in(rows) ** 2 / pools.counts_in(rows))


def _count_of_periods(pools: Pools) -> int:
    assert pools.periods is not None
    return int(pools.periods.max()) + 1
