"""Covariate shift: how far the offline pool's mean surrogates truly differ from the online pool's.

Two pools always differ by sampling noise, which a policy would take for a lasting bias of the
surrogate. So the difference is cut in two, a part that all arms share and each arm's own, and each
is shrunk by James and Stein's factor (1961).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pipeline.core.pools import Pools
from pipeline.inference.heterogeneity import cochran_q
from pipeline.inference.standard_errors import by_unit

LEVEL = 5e-4  # of each of the two tests
MOST_ROWS = 2_000_000  # of both pools, for the standard errors


class Shift(NamedTuple):
    kept: tuple[float, float]  # the shares that are real: of the common part, and of the arms' own
    scores: np.ndarray  # each arm's whole difference, in standard errors


def james_stein(statistic: float, freedom: float, level: float) -> float:
    """The share of an effect to keep, from its chi-square: James and Stein's, if it is clear."""
    return 1 - freedom / statistic if freedom and chdtrc(freedom, statistic) < level else 0.0


def measure_shift(pools: Pools) -> Shift:
    differences, arms = pools.offline_excess, len(pools.labels)
    assert pools.offline is not None
    step = 1 + (len(pools.values) + len(pools.offline.scores)) // MOST_ROWS
    by_arm = [_influences(pools, k, step) for k in range(arms)]
    # A unit may be in both pools and on many arms, so its parts are added before they are squared.
    variances = step * np.array([influence @ influence for _, influence in by_arm])
    _, on_mean = by_unit(*map(np.concatenate, zip(*by_arm, strict=True)))
    common_variance = step * float(on_mean @ on_mean) / arms**2
    # Errors that the arms share do not move their differences.
    unshared = (1 - arms * common_variance / (variances.sum() or 1.0)) / (1 - 1 / arms)

    common = differences.mean()
    noise = 1e-9 * np.abs(pools.offline_means).max() + 1e-150  # of rounding
    spreads = variances * max(unshared, 0.0) + noise**2
    kept = (
        james_stein(common**2 / (common_variance + noise**2), 1, LEVEL),
        james_stein(cochran_q(differences, spreads), arms - 1, LEVEL),
    )
    return Shift(kept, differences / np.sqrt(variances + noise**2))


def _influences(pools: Pools, k: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """What each of a sample of the units adds to the error of arm k's difference."""
    held, weights = pools.offline, pools.weights_of(k)
    assert held is not None and held.units is not None
    scores, offline = pools.values[pools.online_of(k), 1], held.scores_of(k)
    shares = np.full(len(scores), 1 / len(scores)) if weights is None else weights / weights.sum()
    # Both are taken around the other pool's spread if that is larger, so that a pool without a
    # rare high score passes.
    spreads = np.sqrt([pools.truth.surrogate_variance[k], offline.var()])
    scales = spreads.max() / np.where(spreads > 0, spreads, np.inf)
    terms = [
        -shares * (scores - pools.truth.surrogate_mean[k]) * scales[0],
        (offline - pools.offline_means[k]) / len(offline) * scales[1],
    ]
    if (counts := held.counts_of(k)) is not None:
        terms[1] *= len(offline) * (counts if pools.clustered else np.sqrt(counts)) / counts.sum()
    if not pools.clustered:
        terms[0] /= np.sqrt(pools.counts_of(k))
    for pool, spread, size in zip(terms, spreads, (len(scores), len(offline)), strict=True):
        if not spread:
            pool += spreads.max() / size * (-1.0) ** np.arange(size)
    units = np.concatenate([pools.units_of(k), held.units[held.rows_of(k)]])
    kept = units % step == 0
    return by_unit(units[kept], np.concatenate(terms)[kept])
