"""Parts of a log's pools: some of its arms, or half of its units on each side."""

from dataclasses import replace

import numpy as np

from pipeline.core.pools import OfflinePool, Pools, starts_of
from pipeline.core.units import ROLE, shares_of_keys

Rows = list[np.ndarray]  # their numbers, for each arm that is kept


def some_arms(pools: Pools, labels: list[str]) -> Pools:
    numbers = [pools.labels.index(label) for label in labels]

    def rows_in(starts: np.ndarray) -> Rows:
        return [np.arange(starts[k], starts[k + 1]) for k in numbers]

    spans = pools.listed or {}
    return replace(
        _online(pools, rows_in(pools.starts)),
        labels=tuple(labels),
        offline=pools.offline and _offline(pools.offline, rows_in(pools.offline.starts)),
        listed={place: spans[k] for place, k in enumerate(numbers) if k in spans},
    )


def held_out(pools: Pools, seed: int) -> Pools:
    """The halves that `--offline-from holdout --seed` makes, with the same arms and surrogate."""
    held = pools.offline
    assert pools.units is not None and held is not None and held.units is not None

    def rows_in(starts: np.ndarray, is_kept: np.ndarray) -> Rows:
        kept = np.flatnonzero(is_kept)
        return np.split(kept, kept.searchsorted(starts[1:-1]))

    online = rows_in(pools.starts, shares_of_keys(pools.units, seed, ROLE) >= 0.5)
    offline = rows_in(held.starts, shares_of_keys(held.units, seed, ROLE) < 0.5)
    return replace(_online(pools, online), offline=_offline(held, offline))


def _online(pools: Pools, by_arm: Rows) -> Pools:
    rows, totals = np.concatenate(by_arm), pools.totals
    return Pools(
        pools.labels,
        starts_of([len(each) for each in by_arm]),
        pools.values[rows],
        _some(pools.units, rows),
        _some(pools.weights, rows),
        totals and totals._replace(counts=totals.counts[rows]),
        periods=_some(pools.periods, rows),
        first_period=pools.first_period,
    )


def _offline(pool: OfflinePool, by_arm: Rows) -> OfflinePool:
    rows = np.concatenate(by_arm)
    return replace(
        pool,
        starts=starts_of([len(each) for each in by_arm]),
        scores=pool.scores[rows],
        units=_some(pool.units, rows),
        counts=_some(pool.counts, rows),
        periods=_some(pool.periods, rows),
    )


def _some(column: np.ndarray | None, rows: np.ndarray) -> np.ndarray | None:
    return None if column is None else column[rows]
