"""Falls of the most served arm, and whether its rivals fell with it.

The constants were chosen on simulated months: see benchmarks/whole_loop.py.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.core.ratios import ratio
from pipeline.inference.adaptive import information_of
from pipeline.inference.cells import Cells
from pipeline.inference.group_means import column_means

FEWEST_BEFORE, LOOKBACK = 3, 7  # periods that show an arm's usual level. A whole cycle if longer.
UNEVEN = 1.3  # times an even share, from which an arm is the most served one
LONGEST_FALL = 3  # periods that are pooled to see one
FALL = 3.5  # standard errors
SMALLEST_FALL = 0.2  # of the usual level
TREND = 3.0  # standard errors
RECOVERED = 6.0  # as a log-likelihood ratio, for the usual level against the fallen one


class Fall(NamedTuple):
    period: int
    arm: int
    usual: float  # its level before, on that day of the week
    level: float  # and in the first periods of the fall
    error: float
    variance: float  # of one reward, before


def lasting_falls(cells: Cells, cycle: int) -> Iterator[tuple[Fall, int]]:
    """Those from which the arm has not recovered, each with the period in which the next begins."""
    lookback, count = max(cycle, LOOKBACK), len(cells.units)
    spells: list[tuple[Fall, int]] = []  # each with the period of its recovery
    for fall in _falls(cells, cycle, lookback):
        goes_on = spells and fall.period < min(spells[-1][1], spells[-1][0].period + lookback)
        if not goes_on or _is_deeper(fall, spells[-1][0], cells):
            spells.append((fall, _recovery(cells, fall)))
    starts = [*(fall.period for fall, _ in spells), count]
    for (fall, recovery), end in zip(spells, starts[1:], strict=True):
        if recovery == count:
            yield fall, end


def _watched(cells: Cells) -> np.ndarray:
    """By period: the most served arm, or under an even split the best one until then."""
    totals = cells.sizes.cumsum(axis=0)
    so_far = ratio((cells.sizes * cells.means).cumsum(axis=0), totals)
    is_known = (totals >= totals.max(axis=1, keepdims=True) / 2) & cells.offered
    best = np.roll(np.where(is_known, so_far, -np.inf).argmax(axis=1), 1)
    even_share = ratio(cells.units.sum(axis=1), cells.offered.sum(axis=1))
    is_even = cells.units.max(axis=1) < UNEVEN * even_share
    return np.asarray(np.where(is_even, best, cells.units.argmax(axis=1)))


def _falls(cells: Cells, cycle: int, lookback: int) -> list[Fall]:
    periods = np.arange(FEWEST_BEFORE, len(cells.units))
    if not len(periods):
        return []
    arms = _watched(cells)[periods, None]
    # Both have a row for each period: the periods before it, and those from it on.
    before = periods[:, None] - np.arange(1, lookback + 1)
    after = periods[:, None] + np.arange(LONGEST_FALL)
    is_typical, dips = _calendar_of(cells, before)
    sizes = cells.sizes[before.clip(0), arms] * is_typical
    means, variances = (table[before.clip(0), arms] for table in (cells.means, cells.variances))
    variance = column_means(variances.T, sizes.T)
    usual, unsure = _latest_level(means, sizes, variance)

    # No fall: a dip that the same weekday had, or one that has already lasted some periods.
    weekly = dips[:, (cycle - 1 - np.arange(LONGEST_FALL)).clip(0)] * (cycle > 1)
    due = usual[:, None] + np.minimum(weekly, dips[:, :LONGEST_FALL].max(axis=1, keepdims=True))
    inside = after.clip(max=len(cells.units) - 1)
    later = cells.sizes[inside, arms] * (after == inside)
    counts = later.cumsum(axis=1)
    levels, due = (
        ratio((later * each).cumsum(axis=1), counts) for each in (cells.means[inside, arms], due)
    )
    # With no unit on either side, nothing is known of a fall.
    noises = ratio(variance[:, None], counts, np.inf) + unsure[:, None]
    falls = due - levels
    scores = ratio(falls, np.sqrt(noises))
    is_large = falls > SMALLEST_FALL * np.abs(due) * cells.has_one_sign
    # A fall starts in a period that is itself low.
    scores *= is_large & (falls[:, :1] > falls / 2)
    shortest = (scores > FALL).argmax(axis=1)  # so that a later, deeper fall is one of its own
    return [
        Fall(int(t), int(arms[i, 0]), due[i, n], levels[i, n], np.sqrt(noises[i, n]), variance[i])
        for i, (t, n) in enumerate(zip(periods, shortest, strict=True))
        if scores[i, n] > FALL
    ]


def _latest_level(
    means: np.ndarray, sizes: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of each row of periods, which go back in time. With how far a next one may lie, squared.

    A clear trend counts, or a rising season would hide a fall.
    """
    level, ages = column_means(means.T, sizes.T), np.indices(means.shape)[1]
    ages = ages - column_means(ages.T, sizes.T)[:, None]
    spread, steps = (sizes * ages**2).sum(axis=1), means - level[:, None]
    slope = ratio((sizes * ages * steps).sum(axis=1), spread)
    is_clear = slope**2 * spread > TREND**2 * variance
    slope *= is_clear
    # With much traffic, periods differ by far more than their noise.
    excess = (steps - slope[:, None] * ages) ** 2 - ratio(variance[:, None], sizes)
    scatter = _medians(np.where(sizes > 0, excess, np.nan)).clip(0)
    leverage = ratio(1, sizes.sum(axis=1), np.inf) + is_clear * ratio(ages[:, 0] ** 2, spread)
    return level + slope * ages[:, 0], scatter + variance.clip(1e-300) * leverage


def _calendar_of(cells: Cells, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of periods: which are typical, unlike a sale or a weekend, and their dips.

    All the arms' units tell that, since the watched one may have had few.
    """
    sizes = cells.sizes.sum(axis=1)
    pooled, variances = (column_means(t.T, cells.sizes.T) for t in (cells.means, cells.variances))
    is_busy = (before >= 0) & (sizes[before.clip(0)] > 0)
    levels = np.where(is_busy, pooled[before.clip(0)], np.nan)
    middle, errors = _medians(levels)[:, None], np.sqrt(ratio(variances, sizes))[before.clip(0)]
    steps = np.nan_to_num(levels - middle)
    most = np.maximum(2 * errors, SMALLEST_FALL * np.abs(middle) * cells.has_one_sign)
    return is_busy & (np.abs(steps) <= most), np.minimum(steps + errors, 0)


def _medians(table: np.ndarray) -> np.ndarray:
    """Of each row's known values. Of two in the middle it is the lower, and of none 0."""
    places = (np.isfinite(table).sum(axis=1) - 1).clip(0) // 2
    return np.asarray(np.nan_to_num(np.sort(table, axis=1)[np.arange(len(table)), places]))


def _is_deeper(fall: Fall, earlier: Fall, cells: Cells) -> bool:
    least = max(FALL * fall.error, SMALLEST_FALL * abs(earlier.level) * cells.has_one_sign)
    return earlier.level - fall.level > least


def _recovery(cells: Cells, fall: Fall) -> int:
    """The period by which the arm is clearly back, by Page's CUSUM. Else the number of periods.

    A rise that its rivals clearly had too is the season's.
    """
    later, (gaps, known) = (
        cells.between(fall.period + 1),
        _gaps(cells.between(0, fall.period), fall.arm),
    )
    rivals = later.sizes * (known > 0)
    errors = np.sqrt(ratio(fall.variance, rivals.sum(axis=1)) + ratio(fall.variance, known.sum()))
    rise = column_means((later.means - fall.usual + gaps).T, rivals.T) - errors
    seen = later.means[:, fall.arm] - rise.clip(0)
    steps = later.sizes[:, fall.arm] * _support(cells, fall, seen, fall.usual)
    sums = steps.cumsum()
    is_back = sums - np.minimum.accumulate(sums.clip(max=0)) > RECOVERED
    return fall.period + 1 + int(is_back.argmax() if is_back.any() else len(sums))


def _support(cells: Cells, fall: Fall, seen: ArrayLike, usual: ArrayLike) -> np.ndarray:
    """A unit's log-likelihood ratio, for a `usual` level against one that shares the fall.

    Rewards of one sign fall by a factor, and vary as Poisson's do. Others fall by an amount.
    """
    if not (cells.has_one_sign and fall.usual):
        size = fall.usual - fall.level
        return ratio(size * (np.subtract(seen, usual) + size / 2), fall.variance)
    factor = max(fall.level / fall.usual, fall.error**2 / fall.usual**2 / 2)  # half an event
    terms = -np.log(factor) * np.asarray(seen) - (1 - factor) * np.asarray(usual)
    return ratio(terms * fall.usual, fall.variance)


class Evidence(NamedTuple):
    alone: float  # as a log-likelihood ratio, against the rivals' having fallen too
    is_all_in: bool  # the rivals are known as well since the fall as before it


def evidence_on(cells: Cells, fall: Fall, end: int) -> Evidence:
    """From the periods up to `end`. A rival's level is the arm's, less their gap."""
    earlier, spell = cells.between(0, fall.period), cells.between(fall.period, end)
    (before, known_before), (after, known_after) = (_gaps(t, fall.arm) for t in (earlier, spell))
    # Rewards near their ceiling vary more once they have fallen.
    level, variance = (column_means(t, spell.sizes)[fall.arm] for t in (spell.means, spell.spreads))
    whole = fall._replace(level=level, variance=max(fall.variance, variance))
    sizes = ratio(known_before * known_after, known_before + known_after)
    alone = sizes @ _support(cells, whole, level - after, fall.usual - before)
    return Evidence(float(alone), bool(known_after.sum() >= known_before.sum()))


def _gaps(cells: Cells, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Of arm k over each rival, by least squares, and the units that each is worth."""
    arms = range(cells.units.shape[1])
    weights = np.column_stack([information_of(cells, k, j) * (j != k) for j in arms])
    return column_means(cells.means[:, [k]] - cells.means, weights), weights.sum(axis=0)
