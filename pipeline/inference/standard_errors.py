"""Cluster-robust standard errors of the arms' means (Liang and Zeger, 1986), by unit."""

import numpy as np
from scipy.special import ndtri, stdtrit

from pipeline.core.pools import CHUNK, Pools

MOST_ROWS = 200_000  # of an arm, for a standard error
FEW_UNITS = 100  # of an arm, below which their own scatter is an unsure measure of the error
# For each arm: a sample of its units, and in proportion what each adds to the error of its mean.
Influences = list[tuple[np.ndarray, np.ndarray]]


def effective_rows(pools: Pools) -> np.ndarray:
    """Kish's effective sample size of each arm."""
    if pools.weights is None:
        return pools.online_sizes.astype(float)
    starts = pools.starts[:-1]
    squares = pools.weights**2 / pools.row_counts
    return np.asarray(
        np.add.reduceat(pools.weights, starts) ** 2 / np.add.reduceat(squares, starts)
    )


def mean_errors(pools: Pools) -> np.ndarray:
    """The standard error of each arm's mean, as an estimate for other units."""
    return pools.derived(_mean_errors)


def _mean_errors(pools: Pools) -> np.ndarray:
    inflations = [_clustering(pools, k) for k in range(len(pools.labels))]
    return np.asarray(np.sqrt(pools.truth.variance * inflations / effective_rows(pools)))


def influences_of(pools: Pools) -> Influences | None:
    if not pools.clustered:
        return None
    step = 1 + int(np.diff(pools.starts).max()) // MOST_ROWS
    return [_influences(pools, k, step) for k in range(len(pools.labels))]


def correlations(influences: Influences | None, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of the errors of some pairs' means, from the units that both arms have."""
    if influences is None:
        return np.asarray(one == other, float)
    found = np.zeros(len(one))
    for pair, (k, j) in enumerate(zip(one, other, strict=True)):
        (units, mine), (their_units, theirs) = influences[k], influences[j]
        _, here, there = np.intersect1d(units, their_units, assume_unique=True, return_indices=True)
        if scale := np.sqrt(mine @ mine) * np.sqrt(theirs @ theirs):
            found[pair] = mine[here] @ theirs[there] / scale
    return found


def _influences(pools: Pools, k: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    kept, weights = rows_of_some_units(pools.units_of(k), step), pools.weights_of(k)
    terms = pools.values[pools.online_of(k), 0][kept] - pools.truth.mean[k]
    return by_unit(pools.units_of(k)[kept], terms if weights is None else terms * weights[kept])


def rows_of_some_units(units: np.ndarray, step: int) -> np.ndarray:
    """Those of about one unit in `step`. Units are hashes, so they are a random few."""
    if step == 1:
        return np.arange(len(units))
    found = []
    for first in range(0, len(units), CHUNK):
        some = units[first : first + CHUNK]
        found.append(first + np.flatnonzero(some // step * step == some))  # faster than %
    return np.concatenate(found)


def by_unit(units: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, numbers = np.unique(units, return_inverse=True)
    return distinct, np.bincount(numbers, terms)


def _clustering(pools: Pools, k: int) -> float:
    """How many times larger the variance of arm k's mean is, because units have several rows."""
    if pools.totals and not pools.clustered:
        return pools.totals.dispersion
    rows, counts, weights = pools.online_of(k), pools.counts_of(k), pools.weights_of(k)
    units, weights = pools.units_of(k), counts if weights is None else weights
    kept = rows_of_some_units(units, 1 + len(units) // MOST_ROWS)
    if len(kept) < 2:
        return 1.0
    values = pools.values[rows, 0][kept]
    terms = weights[kept] * (values - np.average(values, weights=weights[kept]))
    _, together = by_unit(units[kept], terms)
    apart = float(terms @ (terms / counts[kept]))
    inflation = float(together @ together) / apart if apart else 1.0
    if len(together) < min(counts.sum(), FEW_UNITS):
        inflation *= allowance_for(len(together) - 1) * len(together) / max(len(together) - 1, 1)
    return max(inflation, 1.0)


def allowance_for(freedom: int) -> float:
    """The factor on a variance that makes a normal 95% interval as wide as Student's."""
    return float(stdtrit(max(freedom, 1), 0.975) / ndtri(0.975)) ** 2
