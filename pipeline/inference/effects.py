"""Period and item fixed effects."""

from dataclasses import replace

import numpy as np

from pipeline.inference.cells import cell_sums, dated_chunks, weights_by_period
from pipeline.inference.group_means import group_means
from pipeline.inference.items import can_pair, item_numbers
from pipeline.inference.pools import Pools
from pipeline.inference.shift import beyond_chance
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


class PeriodTable:
    """The log as a table of periods by arms."""

    def __init__(self, pools: Pools) -> None:
        self.masses, squares = weights_by_period(pools)
        self.pools, self.shape = pools, self.masses.shape
        self.sizes = self.masses**2 / np.where(squares > 0, squares, 1)
        apart = pools.truth.variance.sum()  # units with several rows make every error larger
        self.clustering = (
            (mean_errors(pools) ** 2 @ effective_rows(pools)) / apart if apart else 1.0
        )

    def sums(self, values: np.ndarray, centres: np.ndarray, power: int = 1) -> np.ndarray:
        """Weighted, of the values' distances from their cells' centres."""
        centres, weights = np.broadcast_to(centres, self.shape), self.pools.weights

        def terms_of(k: int, rows: slice, periods: np.ndarray) -> np.ndarray:
            terms = (values[rows] - centres[:, k][periods]) ** power
            return np.asarray(terms if weights is None else weights[rows] * terms)

        return cell_sums(self.pools, terms_of)

    def take_out(self, values: np.ndarray, effects: np.ndarray) -> None:
        effects = np.broadcast_to(effects, self.shape)
        for k, rows, periods in dated_chunks(self.pools):
            values[rows] -= effects[:, k][periods]

    def effects(
        self, values: np.ndarray, usual: np.ndarray, traffic: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The periods' levels as fitted and as kept, and the kept changes of each arm's own."""
        means = self.sums(values, usual) / np.where(self.masses > 0, self.masses, 1)
        periods, arms = np.indices(self.shape).reshape(2, -1)
        levels = two_way_effects(means.ravel(), (arms, periods), self.sizes.ravel(), SWEEPS)[1]
        levels -= np.average(levels, weights=traffic)
        own = average(means - levels[:, None], self.sizes, axis=0)
        squares = self.sums(values, usual + np.add.outer(levels, own), 2)
        variances = self.clustering * squares.sum(axis=0) / self.masses.sum(axis=0)
        if not variances.any():
            return levels, levels, np.zeros(self.shape)
        precisions = self.sizes / np.maximum(variances, variances.mean() / 4)

        filled = int(np.count_nonzero(self.sizes.sum(axis=1)))
        rough = int(np.count_nonzero(self.sizes)) - filled - self.shape[1] + 1
        degree = min(SMOOTH, filled - 1)
        kept = _kept(
            levels[:, None], precisions.sum(axis=1, keepdims=True), degree, degree, filled - 1
        )
        residuals = (means - levels[:, None] - own) * (self.sizes > 0)
        changes = _kept(residuals, precisions, degree, degree * (self.shape[1] - 1), rough)
        if not (kept.any() or changes.any()):
            levels = np.zeros(len(levels))
        return levels, kept[:, 0], changes


def average(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    return np.asarray((values * weights).sum(axis) / weights.sum(axis).clip(1e-300))


def _kept(
    effects: np.ndarray, precisions: np.ndarray, degree: int, smooth_freedom: int, freedom: int
) -> np.ndarray:
    """Each column's smooth curve and its rest, each shrunk by how clearly it exceeds chance."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(effects)), degree)
    smooth = np.zeros(effects.shape)
    for k, roots in enumerate(np.sqrt(precisions).T):
        fit = np.linalg.lstsq(basis * roots[:, None], effects[:, k] * roots)[0]
        seen = np.flatnonzero(roots)  # a curve is not drawn on past an arm's own periods
        smooth[:, k] = (basis @ fit)[np.arange(len(roots)).clip(seen[0], seen[-1])]
    parts = (smooth, smooth_freedom), (effects - smooth, max(freedom - smooth_freedom, 0))
    shares = [beyond_chance(np.sum(precisions * e**2), df, LEVEL) for e, df in parts]
    return np.asarray(shares[0] * smooth + shares[1] * (effects - smooth) * (precisions > 0))
