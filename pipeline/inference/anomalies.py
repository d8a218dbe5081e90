"""Cells of the table of periods by arms that their row and their column cannot explain.

A sale lifts a whole row, and a bandit moves traffic within a row, so neither is an anomaly. A lost
row, a bot, a doubled export or a change of unit is one. The constants were chosen on simulated
months: see benchmarks/mishaps.py.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pipeline.core.ratios import ratio
from pipeline.inference.adaptive import gap_of, leader_of
from pipeline.inference.breaks import last_break
from pipeline.inference.cells import Cells, modelled_variances
from pipeline.inference.expected_means import Expectation, expectation_of
from pipeline.inference.falls import LOOKBACK, SMALLEST_FALL
from pipeline.inference.group_means import column_means
from pipeline.inference.offered import DWINDLED, SURELY_DUE

CLEAR = 5.0  # standard errors
RATIO = 2.0  # of a mean to the expected one. Real effects of a weekday or of novelty are smaller.
SURGE = 1.25  # times the most traffic of the last cycle
SPLIT_RATIO, STEADY = 1.5, 0.8  # of units to the expected ones, if so many periods keep one split
UNIT_RATIO = 20.0  # of a period's rewards to the usual ones
WILD, ENOUGH_EVENTS = 20.0, 30.0  # times the squares of all other cells, if they have such events
MANY_EVENTS = 200.0  # Fewer may all be small by chance, so the factor grows in proportion.
VAST, STARVED = 25.0, 0.1  # times a usual reward, in a cell with so little of its period
SURELY_SOME = 9.0  # events, of which none comes in 1 of 8,000 cases
USUAL_DEPARTURES = 3  # periods in which arms leave, from which that is no surprise
MOST_ANOMALIES = 10
MOVED = 0.2  # of an arm's probability of leading, from which the answer is another one


class Kind(Enum):
    LOST = auto()  # no unit, where the arm was due some
    UNITS = auto()  # too few or too many, in a log that keeps one split
    SCALE = auto()  # a period's rewards are in another unit
    MEAN = auto()
    DILUTED = auto()  # a surge of units that bring no reward
    FALLEN = auto()  # a low mean that has not recovered, which may well be true


class Anomaly(NamedTuple):
    kind: Kind
    period: int
    arm: int | None  # None for a whole period
    found: float  # units for LOST, UNITS and DILUTED, and else a mean
    expected: float


def anomalies_in(cells: Cells, cycle: int, is_absent: np.ndarray) -> list[Anomaly]:
    """`is_absent` marks the cells that are known to need no unit."""
    lookback = max(cycle, LOOKBACK)
    found = _lost_cells(cells, is_absent, lookback) + _other_scales(cells)
    # One wild cell spoils what is expected of the others, so the worst is taken out first.
    for _ in range(MOST_ANOMALIES):
        rest = without(cells, found)
        if not (worst := _wild_cell(rest) or _oddest_mean(rest, lookback)):
            break
        found.append(worst)
    named = {(each.period, each.arm) for each in found}
    return found + [each for each in _odd_units(cells) if (each.period, each.arm) not in named]


def without(cells: Cells, anomalies: list[Anomaly]) -> Cells:
    """The table as it would be if the anomalies were faults of the export."""
    if not anomalies:
        return cells
    kept, offered = np.ones(cells.units.shape), cells.offered.copy()
    for kind, period, arm, found, expected in anomalies:
        if kind is Kind.LOST:
            offered[period:, arm] = True
        else:
            kept[period, slice(None) if arm is None else arm] = (
                expected / found if kind is Kind.UNITS else 0.0
            )
    units, sizes = cells.units * kept, cells.sizes * kept
    means, earned, spreads = (
        each * (kept > 0) for each in (cells.means, cells.earned, cells.spreads)
    )
    clustering = ratio(cells.variances, modelled_variances(cells.sizes, cells.means, cells.spreads))
    variances = clustering.clip(1) * modelled_variances(sizes, means, spreads)
    return cells.with_tables([units, sizes, means, earned, offered, spreads, variances])


def decide_the_answer(anomalies: list[Anomaly], cells: Cells, cycle: int) -> bool:
    """Whether without them traffic would go elsewhere, or another arm would ship, or none yet.

    A fallen arm does not count, since to stop would go on feeding it. Another unit always does,
    since every figure mixes the two.
    """
    faults = [each for each in anomalies if each.kind is not Kind.FALLEN]
    if not faults or any(each.kind is Kind.SCALE for each in faults):
        return bool(faults)
    mended = without(cells, faults)
    breaks = [last_break(each, cycle) for each in (cells, mended)]
    if len({bool(found and found.evened) for found in breaks}) > 1:
        return True
    pairs = zip((cells, mended), breaks, strict=True)
    tables = [each.between(found.since if found else 0) for each, found in pairs]
    for k in {leader_of(table) for table in tables}:
        leads, due = (_leads(table, k) for table in tables)
        is_hasty = (leads > 2) & (due < 3) & (leads > due + 1)
        if (np.abs(ndtr(leads) - ndtr(due)) > MOVED).any() or is_hasty.any():
            return True
    return False


def _leads(cells: Cells, k: int) -> np.ndarray:
    """Over the nearest rival, in standard errors: as the audit sees it, and as a policy does."""
    if not cells.offered[-1, k]:
        return np.full(2, -np.inf)
    own = np.broadcast_to(column_means(cells.spreads, cells.sizes), cells.sizes.shape)
    found = np.full(2, np.inf)
    for j in np.flatnonzero(cells.offered[-1]).tolist():
        gaps = gap_of(cells, k, j), gap_of(cells._replace(variances=own), k, j, power=2)
        if j != k:
            found = np.minimum(
                found, [gap.value / max(gap.error, 1e-150) if gap else 0.0 for gap in gaps]
            )
    return found


def silent_since(cells: Cells) -> int | None:
    """The period from which every reward is 0, if the feed rather than the leader must have died.

    The arms beside the most served one must have been due some. A silence that the log has had
    before, as on Sundays, is none.
    """
    served = np.flatnonzero(cells.units.any(axis=1))
    heard = np.flatnonzero(
        (cells.means[served] != 0).any(axis=1) | cells.spreads[served].any(axis=1)
    )
    if not len(heard) or len(served) - heard[-1] <= np.diff(heard, prepend=heard[0] - 1).max():
        return None
    since = int(served[heard[-1] + 1])
    rate = _events(cells.between(0, since)).sum() / cells.units[:since].sum()
    units = cells.units[since:]
    return since if rate * (units.sum() - units.sum(axis=0).max()) >= SURELY_SOME else None


def _events(cells: Cells) -> np.ndarray:
    """By period, the effective number of rewards that are not 0. For 0 and 1 it is the number."""
    sums = (cells.sizes * np.abs(cells.means)).sum(axis=1)
    return ratio(sums**2, (cells.sizes * (cells.spreads + cells.means**2)).sum(axis=1))


def _lost_cells(cells: Cells, is_absent: np.ndarray, lookback: int) -> list[Anomaly]:
    """An arm had its share, and then has no unit, and the other arms did not get those units."""
    units, traffic = cells.units, cells.units.sum(axis=1)
    shares = cells.shares
    had_its_share = shares * (units > 0).sum(axis=1, keepdims=True) >= DWINDLED
    vanishes = had_its_share[:-1] & (units[:-1] >= SURELY_DUE) & (units[1:] == 0) & ~is_absent[1:]
    vanishes &= (traffic[1:] > 0)[:, None]
    departures = (vanishes & ~cells.offered[1:]).any(axis=1)
    if departures.sum() >= USUAL_DEPARTURES:
        return []
    firsts, found = (units > 0).argmax(axis=0), []
    for before, k in np.argwhere(vanishes).tolist():
        period, usual = before + 1, traffic[max(before + 1 - lookback, 0) : before + 1]
        least = max(usual[-1], usual[0]) * (1 - shares[before, k] / 3)
        if period not in firsts and not least <= traffic[period] <= SURGE * usual.max():
            found.append(Anomaly(Kind.LOST, period, k, 0.0, units[before, k]))
    return found


def _odd_units(cells: Cells) -> list[Anomaly]:
    """Where the split is fixed: one arm's units moved, and the other arms' did not."""
    units, traffic = cells.units, cells.units.sum(axis=1, keepdims=True)
    if len(units) <= 3:
        return []
    split = np.median(cells.shares, axis=0).clip(1e-9, 1 - 1e-9)
    in_split = np.median(units, axis=0) > 0  # which a new arm is not
    expected = (traffic - units) * split / (1 - split)
    errors = np.sqrt(expected / (1 - split))
    ratios = units.clip(1e-9) / expected.clip(1e-9)
    is_clear = np.abs(units - expected) > CLEAR * errors
    is_kept = ~(np.abs(units - expected) > 3 * errors + 0.1 * expected).any(axis=1)
    if is_kept.mean() < STEADY:
        return []
    is_odd = is_clear & (np.maximum(ratios, 1 / ratios) > SPLIT_RATIO)
    is_odd &= units[:, in_split].all(axis=1, keepdims=True) & in_split
    if split.max() * in_split.sum() > SPLIT_RATIO:
        # A bandit takes some periods to reach such a split, and its leader hides small moves.
        is_odd[: is_kept.argmax()] = False
        is_odd &= np.abs(units - expected) > STARVED * traffic
    # If a bandit had moved the units, the other arms' would have changed as much.
    is_kept &= units.any(axis=1)
    places = np.where(is_kept, np.arange(len(units)), is_kept.argmax())
    before = units[np.maximum.accumulate(places)]  # of the last period with that split
    steps, changes = units - before, np.abs(np.log(units.clip(1e-9) / before.clip(1e-9)))
    is_odd &= changes == changes.max(axis=1, keepdims=True)
    is_odd &= np.abs(steps.sum(axis=1, keepdims=True) - steps) < np.abs(steps) / 2
    return [
        Anomaly(Kind.UNITS, t, k, units[t, k], expected[t, k])
        for t, k in np.argwhere(is_odd).tolist()
    ]


def _other_scales(cells: Cells) -> list[Anomaly]:
    """More buyers raise the root mean square far less than the mean. Another unit raises both."""
    periods = np.flatnonzero(_events(cells) >= 4)
    if len(periods) < 2:
        return []
    means, squares = (
        column_means(table.T, cells.sizes.T)[periods]
        for table in (cells.means, cells.spreads + cells.means**2)
    )
    usual = np.argsort(squares, kind="stable")[(len(periods) - 1) // 2]
    sizes = np.array([np.sqrt(squares), np.abs(means)])
    is_other = (sizes > UNIT_RATIO * sizes[:, [usual]]) | (UNIT_RATIO * sizes < sizes[:, [usual]])
    return [
        Anomaly(Kind.SCALE, int(periods[i]), None, means[i], means[usual])
        for i in np.flatnonzero(is_other.all(axis=0))
    ]


def _wild_cell(cells: Cells) -> Anomaly | None:
    """One vast reward makes its own cell's error as large as its excess, so no z shows it."""
    squares = cells.sizes * cells.spreads
    period, k = np.unravel_index(squares.argmax(), squares.shape)
    own, is_starved = squares[period, k], cells.shares[period, k] < STARVED
    others = squares.sum() - own
    if np.count_nonzero(cells.sizes) == 1 or not (is_starved or own > WILD * others):
        return None
    found = Anomaly(Kind.MEAN, int(period), int(k), float(cells.means[period, k]), 0.0)
    rest = without(cells, [found])
    events = max(_events(rest).sum(), 0 if rest.has_one_sign else rest.sizes.sum())
    if events < ENOUGH_EVENTS:
        return None
    mean, size = (np.average(each, weights=rest.sizes) for each in (rest.means, abs(rest.means)))
    usual = ratio(np.average(rest.spreads + rest.means**2, weights=rest.sizes), size)
    # Many failures among successes vary more too. One reward would have to be own / excess.
    excess = cells.sizes[period, k] * abs(found.found - mean)
    if rest.has_one_sign and own < RATIO * usual * excess:
        return None
    is_wild = own > WILD * others * max(MANY_EVENTS / events, 1)
    is_vast = is_starved and rest.has_one_sign and min(own**0.5, excess) > VAST * usual
    return found._replace(expected=mean) if is_wild or is_vast else None


def _oddest_mean(cells: Cells, lookback: int) -> Anomaly | None:
    """The mean that lies furthest from what is expected of it, if that is clear and large."""
    sizes, means = cells.sizes, cells.means
    if len(sizes) < 2 or not cells.variances.any():
        return None
    expectation = expectation_of(cells, lookback)
    _, expected, own, rivals, is_known, has_rivals = expectation
    scores = ratio(means - expected, np.sqrt(own + rivals)) * (is_known & has_rivals)
    larger = np.maximum(np.abs(means), np.abs(expected))
    # A mean near 0 among rewards of both signs is no measure, so their deviation is one.
    least = larger * (1 - 1 / RATIO) if cells.has_one_sign else np.sqrt(cells.variances)
    scores *= np.abs(means - expected) > least
    # A level that the period before had too is no fall, though the recent level lags behind it.
    was_as_low = (sizes[:-1] > sizes[1:] / 2) & (means[:-1] - means[1:] < least[1:] / 2)
    scores[1:] *= ~(was_as_low & (scores[1:] < 0))

    if (diluted := _diluted_cell(cells, expectation, lookback)) is not None:
        return diluted
    # A high cell makes its neighbours look low, and not the other way round.
    is_larger = np.abs(means) > np.abs(expected)
    ranks = np.abs(scores) * (np.abs(scores) > CLEAR) * np.where(is_larger, 1e6, 1.0)
    if not ranks.any():
        return None
    period, k = (int(each) for each in np.unravel_index(ranks.argmax(), ranks.shape))
    mean, due, later = means[period, k], expected[period, k], slice(period + 1, None)
    has_recovered = sizes[later, k] @ (means[later, k] - (mean + due) / 2) > 0
    kind = Kind.MEAN if mean > due or has_recovered else Kind.FALLEN
    return Anomaly(kind, period, k, mean, due)


def _diluted_cell(cells: Cells, expected: Expectation, lookback: int) -> Anomaly | None:
    """More traffic than in the last cycle, all of it on one arm, whose mean shrinks to match.

    A campaign looks the same on a day when that arm's share grows. So the other arms must have
    kept their means: clearly so, or else also their units for three periods.
    """
    units, traffic, usual = cells.units, cells.units.sum(axis=1), np.abs(expected.usual)
    shrinks = usual - np.abs(cells.means)
    is_low = shrinks > np.maximum(SMALLEST_FALL * usual, 3.5 * np.sqrt(expected.own_noise))
    is_shared = usual - np.abs(expected.nearest) > np.maximum(
        2 * np.sqrt(expected.rivals_noise), shrinks / 2
    )
    errors = np.sqrt(expected.own_noise + expected.rivals_noise)
    is_lone = expected.has_rivals & (np.abs(expected.nearest) - np.abs(cells.means) > 3 * errors)
    is_tested = expected.is_known & is_low & ~is_shared & cells.has_one_sign
    for period, k in np.argwhere(is_tested).tolist():
        before = abs(period - 1)  # the first period has the second instead
        lately = slice(max(before - 1, 0), max(before, period) + 1)
        added, others = traffic[period] - traffic[before], (traffic - units[:, k])[lately]
        peak = traffic[max(period - lookback, 0) : period].max(initial=traffic[before])
        is_its_own = SURGE * (units[period, k] - units[before, k]) > added
        is_surge = traffic[period] > SURGE * peak and is_its_own
        is_steady = others.max() < SURGE * others.min() + 3 * np.sqrt(others.max())
        is_sudden = traffic[before] < SURGE * traffic[lately][0]
        # The arm's whole reward is no lower than the rest of its units would have brought.
        is_whole = units[period, k] * shrinks[period, k] < 1.5 * added * usual[period, k]
        if is_surge and is_whole and (is_lone[period, k] or (is_steady and is_sudden)):
            return Anomaly(
                Kind.DILUTED, period, k, units[period, k], max(units[period, k] - added, 0)
            )
    return None
