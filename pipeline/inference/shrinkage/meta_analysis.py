"""A random-effects meta-analysis of an archive: how large its effects are, and how well
predictions rank them. The spread is that of DerSimonian and Laird (1986), pooled over experiments.
"""

from typing import NamedTuple

import numpy as np

from pipeline.core.pools import Pools
from pipeline.inference.heterogeneity import Evidence, evidence_of
from pipeline.inference.standard_errors import effective_rows
from pipeline.policies.archive_prior import Prior

FEWEST_EXPERIMENTS = 5  # to learn a prior from
REAL_RANKING = 3.0  # times what noise gives, from which the arms' mean scores are taken to differ


class Effects(NamedTuple):
    """One experiment's."""

    evidence: Evidence
    variance: float  # of one unit's reward
    score_effects: np.ndarray  # the arms' mean scores around their middle. 0 if only noise.
    # Of the scores' and the rewards' means, as it adds to their weighted product.
    shared_noise: float


class Sufficient(NamedTuple):
    """The prior's sufficient statistics. Those of several experiments are the sums of theirs."""

    experiments: float = 0.0
    freedom: float = 0.0  # the arms less one
    q: float = 0.0  # Cochran's
    information: float = 0.0  # what Q is expected to gain for each unit of the squared spread
    q_squared: float = 0.0
    # For the regression of the rewards' effects on the scores', both in standard errors.
    product: float = 0.0
    squares: float = 0.0
    # The same, for a slope that grows with the experiment's scale.
    scaled_product: float = 0.0
    scaled_squares: float = 0.0
    ranked: float = 0.0  # experiments whose arms' mean scores differ


def effects_of(pools: Pools) -> Effects:
    evidence, truth, rows = evidence_of(pools, cautious=False), pools.truth, effective_rows(pools)
    weights = evidence.weights
    steps = truth.surrogate_mean - np.average(truth.surrogate_mean, weights=weights)
    noise, freedom = truth.surrogate_variance / rows, 1 - weights / weights.sum()
    if (
        weights @ steps**2
        <= REAL_RANKING * (weights * freedom) @ noise + 1e-24 * truth.surrogate_mean[0] ** 2
    ):
        steps, noise = 0 * steps, 0 * noise
    shared = np.sum(freedom * np.sqrt(truth.rho2 * noise) / evidence.errors)
    return Effects(evidence, float(np.average(truth.variance, weights=rows)), steps, float(shared))


def power_of(experiments: list[Pools]) -> float:
    is_binary = all(np.isin(np.abs(pools.values[:, 0]), (0, 1)).all() for pools in experiments)
    return 1.0 if is_binary else 0.5


def sufficient_statistics(effects: list[Effects], power: float) -> np.ndarray:
    """A row of `Sufficient` for each experiment."""
    return np.array([_sufficient(each, power) for each in effects], float)


def _sufficient(effects: Effects, power: float) -> Sufficient:
    evidence, variance, score_effects, shared_noise = effects
    if not variance:
        return Sufficient()
    precisions, scores = evidence.errors**-2.0, evidence.scores(evidence.means)
    scale, x, q = variance**power, score_effects / evidence.errors, scores @ scores
    product, squares = x @ scores - shared_noise, x @ x
    return Sufficient(
        experiments=1,
        freedom=len(scores) - 1,
        q=q,
        information=scale**2 * (precisions.sum() - precisions @ precisions / precisions.sum()),
        q_squared=q**2,
        product=product,
        squares=squares,
        scaled_product=scale * product,
        scaled_squares=scale**2 * squares,
        ranked=float(score_effects.any()),
    )


def prior_from(summed: np.ndarray, power: float) -> Prior:
    """The spread of the effects, and a slope on the scores that is shrunk by its own error."""
    sums = Sufficient(*summed.tolist())
    if sums.experiments < FEWEST_EXPERIMENTS:
        return Prior()
    # Effects that the archive cannot tell from none may yet be as large as its error.
    least = np.sqrt(max(sums.q_squared - sums.q**2 / sums.experiments, 2 * sums.freedom)) / 2
    slope = slope_power = explained = 0.0
    for product, squares, candidate in (
        (sums.product, sums.squares, 0.0),
        (sums.scaled_product, sums.scaled_squares, power),
    ):
        if sums.ranked >= FEWEST_EXPERIMENTS and product**2 / squares > explained:
            explained = product**2 / squares
            z_squared = explained / max(sums.q / sums.freedom, 1.0)
            slope, slope_power = product / squares * max(1 - 1 / z_squared, 0.0), candidate
    spread, unexplained = (
        np.sqrt(max(sums.q - sums.freedom - less, least) / sums.information)
        for less in (0.0, explained if slope else 0.0)
    )
    return Prior(float(spread), power, slope, slope_power, float(unexplained))


def priors_of(statistics: np.ndarray, power: float, times: list[float] | None) -> list[Prior]:
    """For each experiment, from the others. With times, which are sorted, from the earlier ones."""
    none = np.zeros(statistics.shape[1])
    before = np.vstack([none, statistics.cumsum(axis=0)])
    if times is not None:
        return [prior_from(sums, power) for sums in before[np.searchsorted(times, times)]]
    later = np.vstack([statistics[::-1].cumsum(axis=0)[::-1], none])
    return [prior_from(sums, power) for sums in before[:-1] + later[1:]]
