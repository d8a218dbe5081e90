"""A test that all arms are equal: Cochran's Q, and Bonferroni's for one arm that stands out."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from pipeline.core.pools import Pools
from pipeline.core.ratios import ratio
from pipeline.inference.estimates import Estimates, plain_estimates
from pipeline.inference.group_means import group_means
from pipeline.inference.standard_errors import MOST_ROWS, Influences, correlations, effective_rows

NEIGHBOURS = 2  # on either side in the ranking, whose gaps give an arm its error
LONE_SHARE = 0.2  # of the test's level, for one arm that stands out. Cochran's Q has the rest.


class Evidence(NamedTuple):
    """The arms as independent estimates. Only their differences mean anything."""

    means: np.ndarray
    errors: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        return np.asarray((self.errors.min() / self.errors) ** 2)

    def scores(self, means: np.ndarray) -> np.ndarray:
        """In errors from their weighted mean. The last axis is the arm."""
        middle = np.average(means, axis=-1, weights=self.weights, keepdims=True)
        return np.asarray((means - middle) / self.errors)

    @property
    def p_value(self) -> float:
        """Of the hypothesis that all arms are equal."""
        scores, arms = self.scores(self.means), len(self.means)
        spread = equality_p_value(self.means, self.errors**2)
        if arms == 2:
            return spread
        free = np.sqrt((1 - self.weights / self.weights.sum()).clip(1e-12))
        lone = 2 * arms * float(ndtr(-np.abs(scores / free).max()))
        return min(spread / (1 - LONE_SHARE), lone / LONE_SHARE, 1.0)


def cochran_q(means: np.ndarray, variances: np.ndarray) -> float:
    """Cochran's Q (1954). For equal true means it is chi-square, with one degree less than arms."""
    middle = np.average(means, weights=variances.min() / variances)
    return float(np.sum((means - middle) ** 2 / variances))


def equality_p_value(means: np.ndarray, variances: np.ndarray) -> float:
    return float(chdtrc(len(means) - 1, cochran_q(means, variances)))


def evidence_of(pools: Pools, cautious: bool = True, adjusted: Estimates | None = None) -> Evidence:
    """A `cautious` error is never below the arm's own. Over many logs, that would be a bias."""
    _, errors, influences = adjusted or plain_estimates(pools)
    means = -(adjusted.gaps if adjusted else pools.overall_gaps)
    errors = _steadied(pools, errors, cautious)
    if influences:
        errors = errors * np.sqrt(_unshared(influences, means, errors))
    # Rewards that never vary, or vary alike on all arms, leave only the error of rounding.
    return Evidence(means, errors.clip(max(1e-9 * errors.max(), 1e-12 * np.ptp(means), 1e-100)))


def _steadied(pools: Pools, errors: np.ndarray, cautious: bool) -> np.ndarray:
    """An arm that missed the rare high rewards has a low mean, and too small an error as well.

    So a variance under the pooled one is raised towards that, as far as chance explains how the
    arms' variances differ.
    """
    variances, rows = pools.truth.variance, effective_rows(pools)
    varies, pooled = variances > 0, float(np.average(variances, weights=rows))
    if not varies.any():
        return errors
    logs = np.log(variances[varies])
    kurtosis = np.mean([_kurtosis(pools, k) for k in np.flatnonzero(varies).tolist()])
    # Rewards of two equally common values have a kurtosis of 1, and still an uncertain variance.
    noise = max(kurtosis - 1, 1) / rows[varies]
    real = max(logs.var(ddof=1) - 2 * noise.mean(), 0.0) if len(logs) > 1 else 0.0
    trust = real / (real + noise)
    steps = np.log(pooled) - logs
    raised = np.exp((1 - trust) * (steps.clip(0) if cautious else steps) / 2)
    # An arm that never varied may yet do so, by the log's whole range, once in its rows.
    steadied = np.minimum(np.sqrt(pooled / rows), 2 * np.ptp(pools.values[:, 0]) / rows)
    steadied[varies] = errors[varies] * raised
    return np.asarray(steadied * np.sqrt(rows / np.maximum(rows - 1, 1)))


def _kurtosis(pools: Pools, k: int) -> float:
    rewards, weights = pools.values[pools.online_of(k), 0], pools.weights_of(k)
    some = slice(None, None, 1 + len(rewards) // MOST_ROWS)
    scores = (rewards[some] - pools.truth.mean[k]) / np.sqrt(pools.truth.variance[k])
    return float(np.average((scores**2) ** 2, weights=None if weights is None else weights[some]))


def _unshared(influences: Influences, means: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The share of each arm's variance that does not cancel against its neighbours'."""
    order, steps = np.argsort(means, kind="stable"), range(1, NEIGHBOURS + 1)
    one = np.concatenate([order[:-step] for step in steps])
    other = np.concatenate([order[step:] for step in steps])
    apart = errors[one] ** 2 + errors[other] ** 2
    shared = 2 * correlations(influences, one, other) * errors[one] * errors[other]
    left = 1 - ratio(shared, apart)
    return group_means(np.tile(left.clip(0), 2), np.concatenate([one, other]))
