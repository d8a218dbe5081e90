"""Regression adjustment: the arms' means, where more units have a score than a reward.

A linear model predicts the reward from the score. An arm's mean is then moved by how much higher
that prediction is over all its scored units than over its labelled ones. This is the regression
estimator of survey sampling (Cochran, 1977), and the paper's Proposition 1. With no further scores
it is the plain mean.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.core.pools import OfflinePool, Pools
from pipeline.core.ratios import ratio
from pipeline.inference.cells import cell_means, dated_chunks, units_by_period, weights_by_period
from pipeline.inference.effects import on_equal_items
from pipeline.inference.estimates import Estimates
from pipeline.inference.group_means import group_means
from pipeline.inference.standard_errors import MOST_ROWS, by_unit, effective_rows
from pipeline.policies.rule import PRIOR_COUNT

FEWEST_FURTHER = 0.02  # scored units beyond the labelled ones, as a share of those
MOST_STRATA, STRATUM_LABELS = 10, 5


class Adjusted(NamedTuple):
    estimates: Estimates
    unseen: np.ndarray  # by arm: the share of its units whose scores lie beyond any labelled one's


class _Sample(NamedTuple):
    """One arm's labelled rows, or its scored ones."""

    scores: np.ndarray
    shares: np.ndarray  # which add up to 1
    units: np.ndarray
    spread: np.ndarray | float  # the root of the independent units that a row stands for


def slope_of(
    steps: np.ndarray, values: np.ndarray, weights: np.ndarray, least: float = 0.0
) -> float | None:
    """Weighted least squares of the values on centred scores, the `steps`.

    None if the steps' sum of squares is no more than `least`.
    """
    squares = weights @ steps**2
    return float(weights @ (steps * values) / squares) if squares > least else None


def pooled_slope(pools: Pools) -> float:
    """The same for the reward on the surrogate within all arms, from their moments."""
    squares = pools.online_sizes @ pools.truth.surrogate_variance
    return float(pools.online_sizes @ pools.truth.covariance / squares) if squares else 0.0


def adjusted_means(pools: Pools, scored: OfflinePool, stratify: bool = False) -> Adjusted | None:
    """None if no arm has further scores. `stratify` is for labels that were picked by the score."""
    arms = range(len(pools.labels))
    samples = [(_labelled(pools, k), _scored(pools, scored, k)) for k in arms]
    shrinkage = [_shrinkage_weight(*pair, pools.clustered) for pair in samples]
    if not any(shrinkage) or not (stratify or pools.truth.surrogate_variance.any()):
        return None
    slopes, rows = _slopes(pools), effective_rows(pools)
    step = 1 + int(np.diff(pools.starts).max()) // MOST_ROWS
    moves, variances, unseen, influences = (
        np.zeros(len(rows)),
        np.zeros(len(rows)),
        np.zeros(len(rows)),
        [],
    )
    predictions = np.zeros(len(pools.values))
    lowest, highest = pools.values[:, 0].min(), pools.values[:, 0].max()
    for k, (labelled, everyone) in enumerate(samples):
        rewards = pools.values[pools.online_of(k), 0] - pools.truth.mean[k]
        fitted = 1  # beside the mean: the slope
        here, there = (slopes[k] * (s.scores - pools.truth.surrogate_mean[k]) for s in samples[k])
        if stratify:
            here, there, labelled, fitted = _by_strata(rewards, labelled, everyone)
            unseen[k] = _unseen(labelled, everyone)
        # However wild a score is, its row then moves the mean no further than a reward could.
        here, there = (each.clip(lowest - highest, highest - lowest) for each in (here, there))
        predictions[pools.online_of(k)] = here
        residuals = rewards - shrinkage[k] * here
        moves[k] = labelled.shares @ residuals + shrinkage[k] * (everyone.shares @ there)
        residuals -= labelled.shares @ residuals
        # The fit makes the residuals look smaller than they are.
        inflation = np.sqrt(max(rows[k], 4) / max(rows[k] - fitted - 1, 1))
        if pools.totals and not pools.clustered:
            inflation *= np.sqrt(pools.totals.dispersion)
        terms = [
            inflation * labelled.shares * residuals / labelled.spread,
            shrinkage[k] * everyone.shares * (there - everyone.shares @ there) / everyone.spread,
        ]
        variances[k], influence = _summed(
            np.concatenate(terms), np.concatenate([labelled.units, everyone.units]), step
        )
        variances[k] += _unseen_disagreement(rewards, rows[k], shrinkage[k] * here)
        influences.append(influence)
    means = (_fair_means(pools, predictions, shrinkage) + moves).clip(lowest, highest)
    return Adjusted(Estimates(means, np.sqrt(variances), influences), unseen)


def as_a_feature(pools: Pools) -> Adjusted | None:
    """If the scores were known before any arm was served, every unit's would serve every arm."""
    assert pools.units is not None
    arms, rows = len(pools.labels), len(pools.values)
    counts = pools.totals and np.tile(pools.totals.counts, arms)
    everyone = OfflinePool(
        np.arange(arms + 1) * rows,
        np.tile(pools.values[:, 1], arms),
        np.tile(pools.units, arms),
        counts,
    )
    return adjusted_means(pools, everyone)


def less_the_scores(pools: Pools, scored: OfflinePool) -> np.ndarray:
    """A calendar's rewards, less what the scores explain of them within the cells (CUPED).

    A score is centred on its arm's mean over all the `scored` units of its period, since its bias
    may drift.
    """
    score_means = _score_means(pools, scored)
    rewards, scores = pools.values.T
    centres, squares, products = cell_means(pools, scores), 0.0, 0.0
    for k, rows, periods in dated_chunks(pools):
        steps = scores[rows] - centres[:, k][periods]
        squares += float((pools.weights_in(rows) * steps**2).sum())
        products += float((pools.weights_in(rows) * steps * rewards[rows]).sum())
    # What rounding leaves of scores that are constant within a cell explains nothing.
    varies = squares > 1e-20 * float((pools.derived(weights_by_period)[0] * centres**2).sum())
    slope, rest = products / squares if varies else 0.0, np.empty(len(rewards))
    for k, rows, periods in dated_chunks(pools):
        rest[rows] = rewards[rows] - slope * (scores[rows] - score_means[periods, k])
    return rest


def _score_means(pools: Pools, scored: OfflinePool) -> np.ndarray:
    """Of shape (period, arm). A period with no scored unit has the arm's mean over all of them."""
    count = len(pools.derived(units_by_period))
    means = np.tile(replace(pools, offline=scored).offline_means, (count, 1))
    if scored.periods is None:
        return means
    for k in range(len(pools.labels)):
        periods, groups = np.unique(scored.periods[scored.rows_of(k)], return_inverse=True)
        is_logged = (periods >= 0) & (periods < count)
        own = group_means(scored.scores_of(k), groups, scored.counts_of(k))
        means[periods[is_logged], k] = own[is_logged]
    return means


def _labelled(pools: Pools, k: int) -> _Sample:
    scores, weights = pools.values[pools.online_of(k), 1], pools.weights_of(k)
    weights = np.ones(len(scores)) if weights is None else weights
    spread = 1.0 if pools.clustered else np.sqrt(pools.counts_of(k))
    return _Sample(scores, weights / weights.sum(), pools.units_of(k), spread)


def _scored(pools: Pools, scored: OfflinePool, k: int) -> _Sample:
    assert scored.units is not None
    scores, counts, units = (
        scored.scores_of(k),
        scored.counts_of(k),
        scored.units[scored.rows_of(k)],
    )
    counts = np.ones(len(scores)) if counts is None else counts
    if pools.clustered:
        return _Sample(scores, counts / counts.sum(), units, 1.0)
    # The id of a total names no unit, so it must not tie this row's error to a labelled one's.
    return _Sample(scores, counts / counts.sum(), ~units, np.sqrt(counts))


def _shrinkage_weight(labelled: _Sample, scored: _Sample, clustered: bool) -> float:
    """How far towards the scored units' mean to go: 1 if they include the labelled ones, and
    N / (n + N) if they are others. 0 if they are no more than the labelled ones.
    """
    if not clustered:
        n, total = (1 / np.sum((each.shares / each.spread) ** 2) for each in (labelled, scored))
        if not np.isin(labelled.units, ~scored.units).any():
            return float(total / (n + total))
        return float(total > (1 + FEWEST_FURTHER) * n)
    if np.isin(scored.units, labelled.units) @ scored.shares > 1 - FEWEST_FURTHER:
        return 0.0
    units = np.concatenate([labelled.units, scored.units])
    own = by_unit(units, np.concatenate([labelled.shares, 0 * scored.shares]))[1]
    apart = by_unit(units, np.concatenate([labelled.shares, -scored.shares]))[1]
    return float(np.clip(own @ apart / (apart @ apart), 0, 1))


def _slopes(pools: Pools) -> np.ndarray:
    """Each arm's own, with its correlation leaning on that of all arms while its labels are few."""
    truth, rows = pools.truth, effective_rows(pools)
    varies = (truth.variance > 0) & (truth.surrogate_variance > 0)
    own = np.sign(truth.covariance) * np.sqrt(truth.rho2)
    pooled = np.average(own, weights=rows * varies) if varies.any() else 0.0
    correlations = (rows * own + PRIOR_COUNT * pooled) / (rows + PRIOR_COUNT)
    return np.asarray(correlations * np.sqrt(ratio(truth.variance, truth.surrogate_variance)))


def _by_strata(
    rewards: np.ndarray, labelled: _Sample, scored: _Sample
) -> tuple[np.ndarray, np.ndarray, _Sample, int]:
    """Post-stratification. One slope may be far off for units unlike the labelled ones, so each
    stratum of the score gets its own intercept and its due weight.

    Returns both samples' predictions, the labelled rows with
    those weights, and the number of fitted values.
    """
    values = np.unique(labelled.scores)
    if len(values) > MOST_STRATA:
        count = int(np.clip(len(rewards) // (2 * STRATUM_LABELS), 1, MOST_STRATA))
        values = np.unique(np.quantile(labelled.scores, np.arange(count) / count, method="lower"))
    here, there = (values[1:].searchsorted(s.scores, "right") for s in (labelled, scored))
    masses = np.bincount(here, labelled.shares)
    levels, middles = (
        group_means(each, here, labelled.shares) for each in (rewards, labelled.scores)
    )
    steps = labelled.scores - middles[here]
    slope = slope_of(steps, rewards, labelled.shares, 1e-12 * labelled.scores.var()) or 0.0
    due = np.bincount(there, scored.shares, len(masses))
    return (
        levels[here] + slope * steps,
        levels[there] + slope * (scored.scores - middles[there]),
        labelled._replace(shares=labelled.shares * (due / masses)[here]),
        len(masses),
    )


def _unseen(labelled: _Sample, scored: _Sample) -> float:
    beyond = (scored.scores < labelled.scores.min()) | (scored.scores > labelled.scores.max())
    return float(scored.shares @ beyond)


def _summed(
    terms: np.ndarray, units: np.ndarray, step: int
) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
    """The variance, and a sample of the units with their parts in the error."""
    kept = units % step == 0
    distinct, together = by_unit(units[kept], terms[kept])
    apart = terms[kept] @ terms[kept]
    return float(terms @ terms * (together @ together / apart if apart else 1.0)), (
        distinct,
        together,
    )


def _unseen_disagreement(rewards: np.ndarray, rows: float, predictions: np.ndarray) -> float:
    """A judge of right and wrong that has not erred on few labels may yet do so. So one more label
    counts, on which it is no help.
    """
    is_two_valued = ((rewards == rewards.min()) | (rewards == rewards.max())).all()
    return float(np.ptp(predictions) ** 2 / 4 / rows**2) if is_two_valued else 0.0


def _fair_means(pools: Pools, predictions: np.ndarray, shrinkage: list[float]) -> np.ndarray:
    """What the scores explain of the items that an arm lacks must not be allowed for twice.

    So the item effects of the predictions are taken off again, as far as that arm uses its scores.
    """
    if pools.item_offsets is None:
        return pools.overall_means
    values = np.broadcast_to(predictions[:, None], pools.values.shape)
    explained = on_equal_items(replace(pools, values=values, item_offsets=None)).item_offsets
    assert explained is not None
    return np.asarray(pools.overall_means - np.multiply(shrinkage, explained))
