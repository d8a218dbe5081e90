"""Period and item fixed effects, by weighted least squares."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.core.pools import Pools
from pipeline.inference.cells import (
    cell_means,
    effective_sizes,
    units_by_period,
    weights_by_period,
)
from pipeline.inference.group_means import column_means, group_means
from pipeline.inference.items import can_pair, item_numbers
from pipeline.inference.shift import james_stein
from pipeline.inference.standard_errors import effective_rows, mean_errors

LEVEL = 1e-3  # of each test
SMOOTH = 2  # the degree of the curves that are tested apart from the rest
SWEEPS = 50
ITEM_SWEEPS, PRECISION = 200, 1e-12


def two_way_effects(
    values: np.ndarray,
    factors: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray | None,
    sweeps: int,
    precision: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit value = one factor's effect + the other's, by alternating projections (Gauss-Seidel).

    Each factor holds each row's level, from 0. The fit tends to weighted least squares with a dummy
    for every level, and ends once no effect of the second factor moves by over `precision`.
    """
    one, other = factors
    second = np.zeros(other.max() + 1)
    for _ in range(sweeps):
        first = group_means(values - second[other], one, weights)
        before, second = second, group_means(values - first[one], other, weights)
        if np.abs(second - before).max() <= precision:
            break
    return first, second


def on_equal_items(pools: Pools) -> Pools:
    """Item fixed effects: reward = arm effect + item effect, so skipping hard items earns nothing.

    For two arms, the gap is then that on the items which both have.
    """
    if not can_pair(pools):
        return pools
    items, arms = pools.derived(item_numbers), pools.row_arms
    if (np.bincount(items) == len(pools.labels)).all():
        return pools
    item_effects, offsets = two_way_effects(
        pools.values[:, 0] - pools.truth.mean[arms],
        (items, arms),
        None,
        ITEM_SWEEPS,
        PRECISION * np.sqrt(pools.truth.variance.max()),
    )
    return replace(pools, item_offsets=offsets + item_effects.mean())


class PeriodEffects(NamedTuple):
    fitted: np.ndarray  # by period. All 0 if there is no drift at all.
    kept: np.ndarray  # what of those exceeds noise
    interactions: np.ndarray  # (period, arm): what exceeds noise of each arm's own changes


def period_effects(pools: Pools, values: np.ndarray, arm_means: np.ndarray) -> PeriodEffects:
    """Period fixed effects of one value for each row, which average 0 over the traffic."""
    masses, sizes = pools.derived(weights_by_period)[0], effective_sizes(pools)
    means, count = cell_means(pools, values, arm_means), len(pools.labels)
    periods, arms = np.indices(sizes.shape).reshape(2, -1)
    fitted = two_way_effects(means.ravel(), (arms, periods), sizes.ravel(), SWEEPS)[1]
    fitted -= np.average(fitted, weights=pools.derived(units_by_period).sum(axis=1))
    own = column_means(means - fitted[:, None], sizes)
    squares = cell_means(pools, values, arm_means + np.add.outer(fitted, own), 2)
    variances = _design_effect(pools) * column_means(squares, masses)
    if not variances.any():
        return PeriodEffects(fitted, fitted, np.zeros(sizes.shape))
    precisions = sizes / np.maximum(variances, variances.mean() / 4)

    filled = int(np.count_nonzero(sizes.sum(axis=1)))
    rough = int(np.count_nonzero(sizes)) - filled - count + 1
    degree = min(SMOOTH, filled - 1)
    kept = _kept(fitted[:, None], precisions.sum(axis=1, keepdims=True), degree, degree, filled - 1)
    residuals = (means - fitted[:, None] - own) * (sizes > 0)
    interactions = _kept(residuals, precisions, degree, degree * (count - 1), rough)
    if not (kept.any() or interactions.any()):
        fitted = np.zeros(len(fitted))
    return PeriodEffects(fitted, kept[:, 0], interactions)


def _design_effect(pools: Pools) -> float:
    """Units with several rows make every variance so many times larger."""
    apart = pools.truth.variance.sum()
    return float(mean_errors(pools) ** 2 @ effective_rows(pools) / apart) if apart else 1.0


def _kept(
    effects: np.ndarray, precisions: np.ndarray, degree: int, smooth_freedom: int, freedom: int
) -> np.ndarray:
    """Each column's smooth curve and its rest, each shrunk by James and Stein's factor."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(effects)), degree)
    smooth = np.zeros(effects.shape)
    for k, roots in enumerate(np.sqrt(precisions).T):
        fit = np.linalg.lstsq(basis * roots[:, None], effects[:, k] * roots)[0]
        seen = np.flatnonzero(roots)  # a curve is not drawn on past an arm's own periods
        smooth[:, k] = (basis @ fit)[np.arange(len(roots)).clip(seen[0], seen[-1])]
    parts = (smooth, smooth_freedom), (effects - smooth, max(freedom - smooth_freedom, 0))
    shares = [james_stein(np.sum(precisions * e**2), df, LEVEL) for e, df in parts]
    return np.asarray(shares[0] * smooth + shares[1] * (effects - smooth) * (precisions > 0))
