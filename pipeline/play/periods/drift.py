"""A log's calendar: its traffic, and as much of its drift as exceeds chance.

A period's rows are few, so its own means are mostly luck. Each arm keeps all its rows, less their
periods' effects, and the replay adds back the effects that are real.
"""

from dataclasses import replace

import numpy as np

from pipeline.play.periods.by_period import (
    cell_sums,
    dated_chunks,
    units_by_period,
    weights_by_period,
)
from pipeline.play.periods.offered import offered_of
from pipeline.play.pools import Calendar, Pools
from pipeline.play.precision import effective_rows, mean_errors
from pipeline.play.shift import beyond_chance

LEVEL = 1e-3  # of each test
SMOOTH = 2  # the degree of the curves that are tested apart from the rest
SWEEPS = 50
OVERTAKEN = 0.05  # of the traffic, in which another arm may lead the best one


def with_calendar(pools: Pools) -> Pools:
    values, signals = pools.values.copy(), None if pools.signals is None else pools.signals.copy()
    traffic = pools.derived(units_by_period).sum(axis=1)
    cells = _Cells(pools)

    fitted, levels, changes = cells.effects(values[:, 0], pools.truth.mean, traffic)
    changes -= np.average(changes, axis=0, weights=traffic)
    taken_out, offsets = fitted[:, None] + changes, levels[:, None] + changes
    if len(np.unique(values[:100_000, 0])) > 2:
        cells.take_out(values[:, 0], taken_out)
    else:  # rows of 0 and 1 stay so, or a run of zeros would seem to vary
        offsets -= _average(taken_out, cells.masses, axis=0)
    fitted_x, levels_x, _ = cells.effects(values[:, 1], pools.truth.surrogate_mean, traffic)
    cells.take_out(values[:, 1], fitted_x[:, None])

    if signals is not None:  # its trend is not put back, since a policy takes that out anyway
        usual = cells.sums(signals, np.zeros(1)).sum(axis=0) / cells.masses.sum(axis=0)
        cells.take_out(signals, cells.effects(signals, usual, traffic)[0][:, None])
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
        levels = np.zeros(self.shape[0])
        for _ in range(SWEEPS):
            own = _average(means - levels[:, None], self.sizes, axis=0)
            levels = _average(means - own, self.sizes, axis=1)
        levels -= np.average(levels, weights=traffic)
        own = _average(means - levels[:, None], self.sizes, axis=0)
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
