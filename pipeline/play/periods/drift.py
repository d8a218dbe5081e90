"""A log's calendar: its traffic, and as much of its drift as exceeds chance.

A period's rows are few, so its own means are mostly luck. Each arm keeps all its rows, less their
periods' effects, and the replay adds back the effects that are real.
"""

from dataclasses import replace

import numpy as np

from pipeline.play.periods.offered import offered_of
from pipeline.play.pools import Calendar, Pools
from pipeline.play.precision import effective_rows, mean_errors
from pipeline.play.shift import beyond_chance

LEVEL = 1e-3  # of each test
SMOOTH = 2  # the degree of the curves that are tested apart from the rest
SWEEPS = 50
OVERTAKEN = 0.05  # of the traffic, in which another arm may lead the best one


def with_calendar(pools: Pools) -> Pools:
    count, values, periods = len(pools.labels), pools.values.copy(), pools.periods
    assert periods is not None
    arms = pools.row_arms
    traffic = np.bincount(periods, pools.totals.counts if pools.totals else None).astype(float)
    cells = _Cells(pools, periods * count + arms, (len(traffic), count))

    fitted, levels, changes = cells.effects(values[:, 0] - pools.truth.mean[arms], traffic)
    changes -= np.average(changes, axis=0, weights=traffic)
    taken_out = fitted[periods] + changes[periods, arms]
    offsets = levels[:, None] + changes
    if len(np.unique(values[:100_000, 0])) > 2:
        values[:, 0] -= taken_out
    else:  # rows of 0 and 1 stay so, or a run of zeros would seem to vary
        offsets -= np.bincount(arms, cells.weights * taken_out) / np.bincount(arms, cells.weights)
    fitted_x, levels_x, _ = cells.effects(values[:, 1] - pools.truth.surrogate_mean[arms], traffic)
    values[:, 1] -= fitted_x[periods]

    signals = pools.signals
    if signals is not None:  # its trend is not put back, since a policy takes that out anyway
        usual = np.bincount(arms, cells.weights * signals) / np.bincount(arms, cells.weights)
        signals = signals - cells.effects(signals - usual[arms], traffic)[0][periods]
    world = replace(pools, values=values, periods=None, signals=signals)
    drift = "shared" if levels.any() else "none"
    if changes.any():
        means = offsets - world.truth.gap
        best = np.average(means, axis=0, weights=traffic).argmax()
        overtaken = np.average(means.argmax(axis=1) != best, weights=traffic)
        drift = "places" if overtaken > OVERTAKEN else "gaps"
    offered = offered_of(pools)
    return replace(
        world,
        calendar=Calendar(traffic, offsets, levels_x, drift, None if offered.all() else offered),
    )


def with_later_periods(pools: Pools, traffic: list[float]) -> Pools:
    """The calendar goes on through the periods whose units are all unripe, at its usual level."""
    if not (pools.calendar and traffic):
        return pools
    known, offsets, surrogate_offsets, drift, offered = pools.calendar
    if offered is not None:
        offered = np.pad(offered, ((0, len(traffic)), (0, 0)), "edge")
    usual = np.tile(np.average(offsets, 0, known), (len(traffic), 1))
    longer = (
        np.append(known, traffic),
        np.vstack([offsets, usual]),
        np.pad(surrogate_offsets, (0, len(traffic))),
    )
    return replace(pools, calendar=Calendar(*longer, drift, offered))


class _Cells:
    """The log as a table of periods by arms."""

    def __init__(self, pools: Pools, numbers: np.ndarray, shape: tuple[int, int]) -> None:
        self.numbers, self.shape = numbers, shape
        self.weights = np.ones(len(numbers)) if pools.weights is None else pools.weights
        self.masses = self._sums(self.weights)
        squares = self._sums(self.weights**2 / pools.row_counts)
        self.sizes = self.masses**2 / np.where(squares > 0, squares, 1)
        apart = pools.truth.variance.sum()  # units with several rows make every error larger
        self.clustering = (
            (mean_errors(pools) ** 2 @ effective_rows(pools)) / apart if apart else 1.0
        )

    def _sums(self, terms: np.ndarray) -> np.ndarray:
        return np.bincount(self.numbers, terms, self.shape[0] * self.shape[1]).reshape(self.shape)

    def effects(self, values: np.ndarray, traffic: np.ndarray) -> tuple[np.ndarray, ...]:
        """The periods' levels as fitted and as kept, and the kept changes of each arm's own."""
        means = self._sums(self.weights * values) / np.where(self.masses > 0, self.masses, 1)
        levels = np.zeros(self.shape[0])
        for _ in range(SWEEPS):
            own = _average(means - levels[:, None], self.sizes, axis=0)
            levels = _average(means - own, self.sizes, axis=1)
        levels -= np.average(levels, weights=traffic)
        own = _average(means - levels[:, None], self.sizes, axis=0)
        squares = self._sums(
            self.weights * (values - np.add.outer(levels, own).flat[self.numbers]) ** 2
        )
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


def _average(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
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
