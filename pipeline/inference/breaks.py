"""Structural breaks: the period from which a log's earlier rewards no longer rank its arms.

There are two kinds. The most served arm collapses, or another arm takes the lead. Both are found
anew from the whole log, so a break is taken back once later periods speak against it. The constants
were chosen on simulated months: see benchmarks/whole_loop.py.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from pipeline.core.ratios import ratio
from pipeline.inference.adaptive import gap_of, period_weights
from pipeline.inference.cells import Cells
from pipeline.inference.group_means import column_means

FEWEST_BEFORE, LOOKBACK = 3, 7  # periods that show an arm's usual level. A whole cycle if longer.
UNEVEN = 1.3  # times an even share, from which an arm is the most served one
LONGEST_FALL = 3  # periods that are pooled to see one
FALL = 4.0  # standard errors under the lowest level that the arm has clearly had lately
SMALLEST_FALL = 0.2  # of that level
# Standard errors by which the arm must then do better, beside its rivals, than a lone fall allows.
# A mistake costs in proportion to the fall, so one that is half the arm's level takes half as many.
TAKEN_BACK = 3.0
LED_BEFORE, LEADS_AFTER, CHANGE = 2.0, 3.0, 4.5  # standard errors, for a new leader
MOST_CONTENDERS = 10  # the most served arms, among which the lead may change


class Break(NamedTuple):
    period: int  # the first that still counts
    arm: int  # that led until then
    successor: int | None  # None if that arm has collapsed


def last_break(cells: Cells, cycle: int) -> Break | None:
    """`cycle` is the number of periods after which traffic repeats itself, such as 7 days."""
    found, start = None, 0
    while True:
        rest = cells.between(start)
        later = _first_collapse(rest, max(cycle, LOOKBACK)) or _new_leader(rest, max(cycle, 2))
        if later is None:
            return found
        start += later.period
        found = later._replace(period=start)


def _first_collapse(cells: Cells, lookback: int) -> Break | None:
    """Of the most served arm, or under an even split of the one with the best mean until then."""
    totals = cells.sizes.cumsum(axis=0)
    so_far = ratio((cells.sizes * cells.means).cumsum(axis=0), totals)
    is_known = (totals >= totals.max(axis=1, keepdims=True) / 2) & cells.offered
    best = np.roll(np.where(is_known, so_far, -np.inf).argmax(axis=1), 1)
    most = cells.units.argmax(axis=1)
    even_share = ratio(cells.units.sum(axis=1), cells.offered.sum(axis=1))
    is_even = cells.units.max(axis=1) < UNEVEN * even_share
    for period, k, fall, error in _falls(cells, np.where(is_even, best, most), lookback):
        if _is_lone(cells, period, k, fall, error):
            return Break(period, k, None)
    return None


def _falls(cells: Cells, served: np.ndarray, lookback: int) -> list[tuple[int, int, float, float]]:
    """Each period in which its arm in `served` falls, with that arm, its fall, and the error."""
    periods = np.arange(FEWEST_BEFORE, len(cells.units))
    if not len(periods):
        return []
    arms = served[periods, None]
    # Both have a row for each period: the periods before it, and those from it on.
    before = periods[:, None] - np.arange(1, lookback + 1)
    after = periods[:, None] + np.arange(LONGEST_FALL)
    sizes = cells.sizes[before.clip(0), arms] * (before >= 0)
    means, variances = (table[before.clip(0), arms] for table in (cells.means, cells.variances))
    usual, variance = (column_means(each.T, sizes.T) for each in (means, variances))
    own_noises = ratio(variances, sizes, np.inf)
    # A level that the arm has had in the last cycle, as at weekends, is no fall.
    lowest = np.minimum(usual, (means + 2 * np.sqrt(own_noises)).min(axis=1))
    # With much traffic, periods differ by far more than their noise.
    steps = np.where(sizes > 0, (means - usual[:, None]) ** 2 - own_noises, 0)
    scatter = np.median(steps, axis=1).clip(0)

    inside = after.clip(max=len(served) - 1)
    later = cells.sizes[inside, arms] * (after == inside)
    counts = later.cumsum(axis=1)
    levels = ratio((later * cells.means[inside, arms]).cumsum(axis=1), counts)
    # With no unit on either side, nothing is known of a fall.
    noises = ratio(variance[:, None], counts, np.inf)
    noises += ratio(variance, sizes.sum(axis=1), np.inf)[:, None]
    falls = lowest[:, None] - levels
    scores = ratio(falls, np.sqrt(noises + scatter[:, None]))
    is_large = falls > SMALLEST_FALL * np.abs(lowest[:, None]) * cells.has_one_sign
    # A fall starts in a period that is itself low.
    scores *= is_large & (falls[:, :1] > falls / 2)
    return [
        (int(periods[i]), int(arms[i, 0]), usual[i] - levels[i, n], np.sqrt(noises[i, n]))
        for i, n in enumerate(scores.argmax(axis=1))
        if scores[i, n] > FALL
    ]


def _is_lone(cells: Cells, period: int, k: int, fall: float, error: float) -> bool:
    """Not if the arm's rivals fell with it, or if it has since held its own beside them."""
    pair = _against_the_rest(cells, k)
    # Rewards that have fallen vary less, but the question is whether the rivals' have.
    pair = pair._replace(variances=np.maximum(pair.variances, pair.variances[:period].mean(axis=0)))
    earlier = pair.between(0, period)
    levels = column_means(earlier.means, earlier.sizes)
    depth = fall / max(abs(levels[0]), fall) if cells.has_one_sign else 1.0

    def refutes(surplus: float, variance: float) -> bool:
        return bool(surplus > max(TAKEN_BACK * depth * np.sqrt(variance), fall / 2))

    for length in range(1, LONGEST_FALL + 1):
        (usual, one), (now, other) = map(
            _rivals_level, (earlier, pair.between(period, period + length))
        )
        if refutes(usual - now, one + other):
            return False
    before, after = gap_of(earlier, 0, 1), gap_of(pair.between(period), 0, 1)
    if before is None or after is None:
        return True
    return not refutes(
        after.value - before.value + fall, after.error**2 + before.error**2 + error**2
    )


def _rivals_level(pair: Cells) -> tuple[float, float]:
    """Their mean, and its variance."""
    sizes = pair.sizes[:, 1]
    if not sizes.any():
        return 0.0, np.inf
    return sizes @ pair.means[:, 1] / sizes.sum(), sizes @ pair.variances[:, 1] / sizes.sum() ** 2


def _against_the_rest(cells: Cells, k: int) -> Cells:
    """Two columns: the arm, and all the others as one."""
    sizes = cells.sizes * (np.arange(cells.sizes.shape[1]) != k)
    shares = ratio(sizes, sizes.sum(axis=1, keepdims=True))
    rest = cells.with_tables((table * shares).sum(axis=1) for table in cells.tables)
    rest = rest._replace(sizes=sizes.sum(axis=1))
    pairs = zip(cells.tables, rest.tables, strict=True)
    return cells.with_tables(np.column_stack([own[:, k], others]) for own, others in pairs)


def _new_leader(cells: Cells, shortest: int) -> Break | None:
    """The split with the clearest change, among those with one leader before and another after."""
    if len(cells.units) < 2 * shortest:
        return None
    contenders = np.argsort(-cells.units.sum(axis=0), kind="stable")[:MOST_CONTENDERS].tolist()
    splits = np.arange(shortest, len(cells.units) - shortest + 1)
    gaps, errors = np.zeros((2, 2, len(splits), len(contenders), len(contenders)))
    noises = cells.noises
    for (i, k), (j, other) in permutations(enumerate(contenders), 2):
        weights = period_weights(cells, k, other)
        terms = [
            weights,
            weights * (cells.means[:, k] - cells.means[:, other]),
            weights**2 * (noises[:, k] + noises[:, other]),
        ]
        before = np.cumsum(terms, axis=1)[:, splits - 1]
        after = np.cumsum(np.flip(terms, axis=1), axis=1)[:, len(weights) - splits - 1]
        for side, (total, difference, variance) in enumerate((before, after)):
            gaps[side, :, i, j] = ratio(difference, total)
            errors[side, :, i, j] = ratio(np.sqrt(variance), total)
    rows = np.arange(len(splits))
    old, new = gaps.min(axis=3).argmax(axis=2)
    led, leads = gaps[0, rows, old, new], gaps[1, rows, new, old]
    led_error, leads_error = errors[:, rows, old, new]
    changes = ratio(led + leads, np.hypot(led_error, leads_error))
    changes *= (led > LED_BEFORE * led_error) & (leads > LEADS_AFTER * leads_error)
    if changes[best := changes.argmax()] <= CHANGE:
        return None
    return Break(int(splits[best]), contenders[old[best]], contenders[new[best]])
