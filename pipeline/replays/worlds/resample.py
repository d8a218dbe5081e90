"""The cluster bootstrap, by unit: logs that the same population might have given instead."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import pdtr

from pipeline.core.jit import compiled_loop
from pipeline.core.pools import OfflinePool, Pools, starts_of
from pipeline.core.randomness import RESAMPLE, random_share, stream_key
from pipeline.core.seeds import random_state

POISSON_CDF = pdtr(np.arange(12), 1.0)


def resampled(
    pools: Pools, seed: int, number: int, offline: bool = True, named: bool = False
) -> Pools:
    """Give each unit a Poisson(1) number of copies. Its rows stay together on all arms.

    Without `offline` that pool stays as it is, for a replay that takes only its size. Without
    `named` the online rows forget their units, to save memory.
    """
    key = stream_key(seed, number, RESAMPLE)
    again = _online(pools, key, named)
    if offline and pools.offline:
        return replace(again, offline=offline_resampled(pools.offline, key))
    return again


def _online(pools: Pools, key: int, named: bool) -> Pools:
    assert pools.units is not None
    totals = pools.totals
    if totals and not totals.clustered:
        assert pools.weights is not None
        counts = _recounted(totals.counts, pools.units, pools.starts, key, totals.dispersion)
        weights = pools.weights / totals.counts * counts
        return replace(pools, weights=weights, totals=totals._replace(counts=counts))
    copies, starts = _copies(pools.units, pools.starts, key)
    units = np.repeat(pools.units, copies) if named else None
    weights, totals = pools.weights, pools.totals
    if weights is not None:
        weights = _repeated(weights, copies, starts[-1])
    if totals:
        totals = totals._replace(counts=_repeated(totals.counts, copies, starts[-1]))
    values = _repeated(pools.values, copies, starts[-1])
    contexts = pools.contexts and pools.contexts._replace(
        items=np.repeat(pools.contexts.items, copies)
    )
    return replace(
        pools,
        starts=starts,
        values=values,
        units=units,
        weights=weights,
        totals=totals,
        contexts=contexts,
        signals=None if pools.signals is None else _repeated(pools.signals, copies, starts[-1]),
    )


def offline_resampled(pool: OfflinePool, key: int) -> OfflinePool:
    assert pool.units is not None
    if pool.counts is not None:
        return replace(pool, counts=_recounted(pool.counts, pool.units, pool.starts, key))
    copies, starts = _copies(pool.units, pool.starts, key)
    scores = _repeated(pool.scores, copies, starts[-1])
    return replace(pool, starts=starts, scores=scores, units=None)


def _recounted(
    counts: np.ndarray, units: np.ndarray, starts: np.ndarray, key: int, dispersion: float = 1.0
) -> np.ndarray:
    """The Poisson(1) copies of a total's units add up to a Poisson(count).

    Units that scatter more than independent ones are drawn in bundles of `dispersion`.
    """
    _, first, numbers = np.unique(units, return_index=True, return_inverse=True)
    drawn = dispersion * random_state(key % 2**64).poisson(counts[first] / dispersion)
    again = np.asarray((drawn / counts[first])[numbers] * counts)
    for start, stop in pairwise(starts):
        if not again[start:stop].any():
            again[start:stop] = counts[start:stop]
    return again


def copies_of(units: np.ndarray, key: int) -> np.ndarray:
    copies = np.empty(len(units), np.uint8)
    _fill_copies(units, key, copies)
    return copies


def _copies(units: np.ndarray, starts: np.ndarray, key: int) -> tuple[np.ndarray, np.ndarray]:
    copies = copies_of(units, key)
    by_arm = np.split(copies, starts[1:-1])
    for arm in by_arm:
        if not arm.any():  # an arm cannot be played without rows
            arm[:] = 1
    return copies, starts_of([int(arm.sum()) for arm in by_arm])


def _repeated(values: np.ndarray, copies: np.ndarray, total: int) -> np.ndarray:
    """np.repeat along the rows, without its 8-byte counts and its hold on the interpreter."""
    result = np.empty((total, *values.shape[1:]))
    _fill_repeated(values.reshape(len(values), -1), copies, result.reshape(total, -1))
    return result


@compiled_loop
def _fill_copies(units: np.ndarray, key: int, copies: np.ndarray) -> None:
    for row in range(len(units)):
        share = random_share(key, units[row])
        count = 0
        for step in range(len(POISSON_CDF)):
            count += share > POISSON_CDF[step]
        copies[row] = count


@compiled_loop
def _fill_repeated(values: np.ndarray, copies: np.ndarray, result: np.ndarray) -> None:
    filled = 0
    for row in range(len(values)):
        for _ in range(copies[row]):
            for column in range(values.shape[1]):
                result[filled, column] = values[row, column]
            filled += 1
