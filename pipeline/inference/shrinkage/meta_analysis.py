"""What an archive says of its effects: how large they are, and how well predictions rank them."""

from typing import NamedTuple

import numpy as np

from pipeline.bandits.archive_prior import Prior
from pipeline.inference.heterogeneity import Evidence, evidence_of
from pipeline.inference.pools import Pools
from pipeline.inference.standard_errors import effective_rows

FEWEST_TEACHERS = 5
REAL_RANKING = 3.0  # times what luck gives, from which the arms' mean scores are taken to differ


class Effects(NamedTuple):
    """One experiment's."""

    evidence: Evidence
    variance: float  # of one unit's reward
    standings: np.ndarray  # the arms' mean scores around their middle. 0 if they differ by luck.
    # Of the scores' and the rewards' means, as it adds to their weighted product.
    shared_luck: float


def effects_of(pools: Pools) -> Effects:
    evidence, truth, rows = evidence_of(pools, cautious=False), pools.truth, effective_rows(pools)
    weights = evidence.weights
    standings = truth.surrogate_mean - np.average(truth.surrogate_mean, weights=weights)
    luck, freedom = truth.surrogate_variance / rows, 1 - weights / weights.sum()
    if (
        weights @ standings**2
        <= REAL_RANKING * (weights * freedom) @ luck + 1e-24 * truth.surrogate_mean[0] ** 2
    ):
        standings, luck = 0 * standings, 0 * luck
    shared = np.sum(freedom * np.sqrt(truth.rho2 * luck) / evidence.errors)
    return Effects(
        evidence, float(np.average(truth.variance, weights=rows)), standings, float(shared)
    )


def power_of(experiments: list[Pools]) -> float:
    is_binary = all(np.isin(np.abs(pools.values[:, 0]), (0, 1)).all() for pools in experiments)
    return 1.0 if is_binary else 0.5


def lessons_of(effects: list[Effects], power: float) -> np.ndarray:
    """A row of sums for each experiment, so that any set of them teaches by the sum of its rows."""
    rows = np.zeros((len(effects), 10))
    for row, (evidence, variance, standings, shared_luck) in zip(rows, effects, strict=True):
        if not variance:
            continue
        precisions, scores = evidence.errors**-2.0, evidence.scores(evidence.means)
        scale, x = variance**power, standings / evidence.errors
        information = scale**2 * (precisions.sum() - precisions @ precisions / precisions.sum())
        product, squares = x @ scores - shared_luck, x @ x
        row[:5] = 1, len(scores) - 1, scores @ scores, information, (scores @ scores) ** 2
        row[5:] = product, squares, scale * product, scale**2 * squares, standings.any()
    return rows


def prior_from(sums: np.ndarray, power: float) -> Prior:
    """DerSimonian and Laird's spread, pooled, and a slope that is shrunk by its own error."""
    count, freedom, statistic, information, squared, *products, ranked = sums.tolist()
    if count < FEWEST_TEACHERS:
        return Prior()
    # Effects that the archive cannot tell from none may yet be as large as its error.
    least = np.sqrt(max(squared - statistic**2 / count, 2 * freedom)) / 2
    slope = slope_power = explained = 0.0
    for product, squares, candidate in ((*products[:2], 0.0), (*products[2:], power)):
        if ranked >= FEWEST_TEACHERS and product**2 / squares > explained:
            explained = product**2 / squares
            clarity = explained / max(statistic / freedom, 1.0)  # its z, squared
            slope, slope_power = product / squares * max(1 - 1 / clarity, 0.0), candidate
    spread, unexplained = (
        np.sqrt(max(statistic - freedom - less, least) / information)
        for less in (0.0, explained if slope else 0.0)
    )
    return Prior(float(spread), power, slope, slope_power, float(unexplained))


def priors_of(lessons: np.ndarray, power: float, times: list[float] | None) -> list[Prior]:
    """For each experiment, from the others. With times, which are sorted, from the earlier ones."""
    before = np.vstack([np.zeros(lessons.shape[1]), lessons.cumsum(axis=0)])
    if times is not None:
        return [prior_from(sums, power) for sums in before[np.searchsorted(times, times)]]
    later = np.vstack([lessons[::-1].cumsum(axis=0)[::-1], np.zeros(lessons.shape[1])])
    return [prior_from(sums, power) for sums in before[:-1] + later[1:]]
