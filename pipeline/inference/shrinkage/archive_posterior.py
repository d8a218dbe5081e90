"""The posterior of an archive's means. Empirical Bayes learns from all how far arms differ.

In some share of the experiments the arms are equal, apart from what the predictions foresee. In the
others they scatter normally, with a spread that is lognormal over the experiments. That share, and
the lognormal's centre and width, are averaged over on a grid, by their likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, logsumexp

from pipeline.core.seeds import random_state
from pipeline.inference.shrinkage.meta_analysis import Effects
from pipeline.policies.archive_prior import Prior

SPREADS = 32
EQUAL_SHARES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.999)
WIDTHS = (0.15, 0.3, 0.5, 0.75, 1.0)  # of the spreads' logarithm
# With few or skewed rewards, equal arms give a statistic up to 6% above its degrees of freedom.
# One experiment cannot show that, but summed over thousands it would pass for an effect.
ALLOWANCE = 1.1


class Worlds(NamedTuple):
    means: list[np.ndarray]  # by experiment: (world, arm), on the scale of its evidence
    # (resample, experiment, world): how much more likely that world is under another shape
    # of the spreads that the archive also allows.
    reweights: np.ndarray


def p_value_of(effects: list[Effects]) -> float:
    """That an archive with no effect at all would look like this one."""
    varying = [each.evidence for each in effects if each.variance or np.ptp(each.evidence.means)]
    if not varying:
        return 1.0
    statistic = sum(float((each.scores(each.means) ** 2).sum()) for each in varying)
    freedom = sum(len(each.means) - 1 for each in varying)
    overall = float(chdtrc(freedom, statistic / ALLOWANCE))
    # A lone effect has to be extreme, since far tails are the least sure part of each test.
    lone = 100 * len(varying) * min(each.p_value for each in varying)
    return min(overall, lone, 1.0)


def likely_worlds(
    effects: list[Effects], prior: Prior, power: float, count: int, resamples: int, seed: int
) -> Worlds:
    """`count` worlds for each experiment, each drawn from its posterior."""
    random = random_state(seed)
    foreseen = [
        prior.slope * each.variance**prior.slope_power * each.score_effects for each in effects
    ]
    spreads = _grid(effects, power)
    fits = np.array(
        [
            _log_fits(each, shift, spreads, power)
            for each, shift in zip(effects, foreseen, strict=True)
        ]
    )
    fits = np.exp(fits - fits.max(axis=1, keepdims=True))
    shapes = _shapes(spreads)
    pieces = np.array_split(fits, 1 + len(fits) // 1000)
    likelihoods = sum(np.log(piece @ shapes.T).sum(axis=0) for piece in pieces)
    shape_weights = np.exp(likelihoods - logsumexp(likelihoods))
    posterior = _posterior(fits, shape_weights @ shapes)
    # At even steps over all worlds of like experiments, so that the draws add little noise.
    order = np.argsort(posterior @ np.arange(len(spreads)), kind="stable").argsort()
    lots = ((order[:, None] * 0.618034 + random.random_sample()) % 1 + np.arange(count)) / count
    drawn = (lots[:, :, None] > posterior.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
    means = [
        _means(each, shift, spreads[places] * each.variance**power, random)
        for each, shift, places in zip(effects, foreseen, drawn, strict=True)
    ]
    usual = np.take_along_axis(posterior, drawn, axis=1).clip(1e-300)
    reweights = np.empty((resamples, *drawn.shape))
    for row, shape in zip(
        reweights, shapes[random.choice(len(shapes), resamples, p=shape_weights)], strict=True
    ):
        row[:] = np.take_along_axis(_posterior(fits, shape), drawn, axis=1) / usual
    return Worlds(means, reweights)


def _posterior(fits: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return np.asarray(fits * shape / (fits @ shape)[:, None])


def _grid(effects: list[Effects], power: float) -> np.ndarray:
    """From 0, and then from well under a typical error to well over the widest gap."""
    sizes = [
        np.array([each.evidence.errors.min(), np.ptp(each.evidence.means)]) / each.variance**power
        for each in effects
        if each.variance
    ]
    errors, gaps = np.array(sizes or [(1.0, 1.0)]).T
    smallest = np.quantile(errors, 0.25) / 4
    return np.append(0.0, np.geomspace(smallest, max(1.5 * gaps.max(), 20 * smallest), SPREADS - 1))


def _shapes(spreads: np.ndarray) -> np.ndarray:
    """Each is a distribution over the spreads, of shape (shape, spread)."""
    logs, shapes = np.log(spreads[1:]), []
    for width in WIDTHS:
        for centre in np.linspace(logs[0], logs[-1], 2 * len(logs) - 1):
            bell = (
                np.exp(-(((logs - centre) / max(width, (logs[1] - logs[0]) / 2)) ** 2) / 2) + 1e-9
            )
            shapes += [
                np.append(equal + 1e-9, (1 - equal) * bell / bell.sum()) for equal in EQUAL_SHARES
            ]
    return np.array(shapes)


def _log_fits(
    effects: Effects, foreseen: np.ndarray, spreads: np.ndarray, power: float
) -> np.ndarray:
    """For each spread, with the experiment's level integrated out."""
    if not effects.variance:
        return np.zeros(len(spreads))
    means, errors = effects.evidence
    weights = 1 / np.add.outer((spreads * effects.variance**power) ** 2, errors**2)
    totals = weights.sum(axis=1)
    steps = means - foreseen - (weights @ (means - foreseen) / totals)[:, None]
    return np.asarray(
        (np.log(weights).sum(axis=1) - np.log(totals) - (weights * steps**2).sum(axis=1)) / 2
    )


def _means(
    effects: Effects, foreseen: np.ndarray, spreads: np.ndarray, random: np.random.RandomState
) -> np.ndarray:
    means, errors = effects.evidence
    if not effects.variance:
        return np.tile(means, (len(spreads), 1))
    weights = 1 / np.add.outer(spreads**2, errors**2)
    levels = weights @ (means - foreseen) / weights.sum(axis=1)
    centres, kept = levels[:, None] + foreseen, spreads[:, None] ** 2 * weights
    return np.asarray(
        centres
        + kept * (means - centres)
        + np.sqrt(kept) * errors * random.standard_normal(kept.shape)
    )
