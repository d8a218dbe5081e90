"""Gaps and gains from comparing arms within each period, so that a shared trend cancels.

A period's shares are set before its rewards come, so its noise is fresh, whatever the bandit did.
A period with n and m units on two arms weighs sqrt(n m / (n + m)), which the shares fix beforehand.
At equal variances all periods then add the same noise, and their sum is normal even where the
shares chased luck. The idea is that of Hadad, Hirshberg, Zhan, Wager and Athey, "Confidence
intervals for policy evaluation in adaptive experiments" (2021).

Where shares move within a period, a cell is small because its rewards were low, so it must not be
scaled up. Each unit then counts alike, as in least squares, and the interval is a confidence
sequence, which holds whenever the bandit chose to stop.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pipeline.core.ratios import ratio
from pipeline.inference.cells import Cells
from pipeline.inference.estimates import Z
from pipeline.inference.linking import linked_groups
from pipeline.policies.stopping import threshold

# A gain cannot weigh its periods. Over one arm, its error is thus smallest just when that arm was
# lucky and got the traffic. So where a share has moved by this much, that interval is wider.
MOVED, ADAPTIVE_Z = 0.1, 2.24
MOST_GUESSED = 0.1  # of a baseline's units, whose arm was never served again
ONE_SIDE = 0.025  # the risk at each end of an interval
OUTLYING = 10.0  # times the modelled variance, from which a cell's own counts


class Gap(NamedTuple):
    value: float
    error: float
    periods: int  # that both arms had units in


class Gain(NamedTuple):
    """In all, and not for each unit."""

    value: float
    margin: float  # of its 95% interval
    baseline: float  # what the other way of serving would have earned
    units: float


def period_weights(cells: Cells, k: int, j: int) -> np.ndarray:
    information = information_of(cells, k, j)
    return information if cells.shares_move else np.sqrt(information)


def information_of(cells: Cells, k: int, j: int) -> np.ndarray:
    """By period: a gap's variance is that of one reward over this."""
    one, other = cells.sizes[:, k], cells.sizes[:, j]
    return ratio(one * other, one + other)


def sequence_width(cells: Cells, k: int, j: int, risk: float) -> float:
    """In standard errors, on one side."""
    return threshold(float(information_of(cells, k, j).sum()), risk)


def gap_of(cells: Cells, k: int, j: int, power: int = 1) -> Gap | None:
    """Arm k's mean less arm j's. None if they never ran side by side.

    With a `power` of 2 the weights are those of least squares, as a policy has them.
    """
    weights = information_of(cells, k, j) if power == 2 else period_weights(cells, k, j)
    if k == j or not weights.any():
        return Gap(0.0, 0.0, len(weights)) if k == j else None
    weights /= weights.sum()
    noises = sum(ratio(cells.variances[:, arm], cells.sizes[:, arm]) for arm in (k, j))
    value = weights @ (cells.means[:, k] - cells.means[:, j])
    widening = sequence_width(cells, k, j, ONE_SIDE) / Z if cells.shares_move else 1.0
    error = widening * float(np.sqrt(weights**2 @ noises))
    return Gap(float(value), error, int(np.count_nonzero(weights)))


def gain_over(cells: Cells, shares: np.ndarray, since: int = 0) -> Gain:
    """What was earned beyond serving these shares, of shape (period, arm). 0 leaves a period out.

    An arm with no unit in a period is placed by its gap to that period's most served arm. Later
    periods tell that gap without bias. Earlier ones hold the bad luck that starved the arm, so they
    serve only as a last resort, with an interval that holds for all arms at once.

    Where shares move within periods, the gaps are taken to hold before `since`, and from then on.
    """
    counted = shares.sum(axis=1, keepdims=True) > 0
    due = shares * cells.units.sum(axis=1, keepdims=True)
    if cells.shares_move:
        return _gain_by_gaps(cells, cells.units * counted, due, since)
    fresh, stale = np.where(cells.units > 0, due, 0.0), np.zeros(due.shape)
    for period, k in np.argwhere((cells.units == 0) & (due > 0)).tolist():
        usual = int(cells.units[period].argmax())
        weights = period_weights(cells, k, usual)
        later = weights * (np.arange(len(weights)) > period)
        fresh[period, usual] += due[period, k]
        if weights.any():
            terms, known = (fresh, later) if later.any() else (stale, weights)
            terms[:, k] += due[period, k] * known / known.sum()
            terms[:, usual] -= due[period, k] * known / known.sum()
    served, baseline = cells.units * counted, float(np.sum((fresh + stale) * cells.means))

    # One large reward in a starved cell counts many times, which only that cell's own spread shows.
    variances = np.where(cells.spreads > OUTLYING * cells.variances, cells.spreads, cells.variances)
    noises, terms = cells._replace(variances=variances).noises, fresh + stale
    variance = np.sum(variances * (served - 2 * terms * counted * (served > 0)) + terms**2 * noises)
    z = ADAPTIVE_Z if shares.any(axis=0).sum() == 1 and _shares_moved(cells) else Z
    margin = z * float(np.sqrt(max(variance, 0.0)))
    if stale.any():
        widening = -float(ndtri(0.025 / shares.shape[1] ** 2)) - Z
        margin += widening * float(np.sqrt(np.sum(stale**2 * cells.noises)))
    units = float(served.sum())
    if not cells.is_contextual and np.allclose(served, due, rtol=1e-12):  # but for rounding
        return Gain(0.0, 0.0, baseline, units)
    return Gain(float(np.sum(served * cells.earned)) - baseline, margin, baseline, units)


def _gain_by_gaps(cells: Cells, served: np.ndarray, due: np.ndarray, since: int) -> Gain:
    """Each unit that went to the most served arm, in place of another, earned their gap."""
    value = variance = 0.0
    for start, stop in ((0, since), (since, len(due))):
        part, moved = cells.between(start, stop), (due - served)[start:stop].sum(axis=0)
        usual = int(part.units.sum(axis=0).argmax())
        for k in np.flatnonzero(moved).tolist():
            if gap := gap_of(part, usual, k) or gap_of(cells, usual, k):
                value += moved[k] * gap.value
                variance += (moved[k] * gap.error) ** 2
    earned = float(np.sum(served * cells.earned))
    return Gain(value, Z * variance**0.5, earned - value, float(served.sum()))


def while_known(cells: Cells, shares: np.ndarray) -> np.ndarray:
    """A baseline's shares, with 0 from when too much of it would rest on arms that are gone.

    A gap may fade, as novelty does, so one day of it says little of the next two weeks.
    """
    due = shares * cells.units.sum(axis=1, keepdims=True)
    is_gone = np.flip(np.flip(cells.units, axis=0).cumsum(axis=0), axis=0) == 0
    guessed, whole = ((due * each).sum(axis=1).cumsum() for each in (is_gone, 1))
    last = np.flatnonzero(guessed <= MOST_GUESSED * whole).max(initial=0)
    return np.asarray(shares * (np.arange(len(shares)) <= last)[:, None])


def _shares_moved(cells: Cells) -> bool:
    return bool(np.ptp(cells.shares[cells.units.any(axis=1)], axis=0).max() > MOVED)


def even_split(cells: Cells) -> np.ndarray:
    return np.asarray(cells.offered / cells.offered.sum(axis=1, keepdims=True))


def only(cells: Cells, k: int) -> np.ndarray:
    """All traffic to one arm, in the periods in which it was on offer."""
    return np.asarray(cells.offered * (np.arange(cells.offered.shape[1]) == k), float)


def fair_means(cells: Cells) -> np.ndarray:
    """Each arm's mean over the whole time: those that fit all the gaps best.

    It is NaN for an arm that no chain of shared periods links to the most served one.
    """
    count = cells.units.shape[1]
    links, totals, differences = np.zeros((3, count, count))
    for sizes, means in zip(cells.sizes, cells.means, strict=True):
        squares = ratio(np.outer(sizes, sizes), np.add.outer(sizes, sizes))
        weights = squares if cells.shares_move else np.sqrt(squares)
        links += squares
        totals += weights
        differences += weights * np.subtract.outer(means, means)
    np.fill_diagonal(links, 0)
    gaps = ratio(differences, totals)
    means = np.linalg.lstsq(np.diag(links.sum(axis=1)) - links, (links * gaps).sum(axis=1))[0]
    periods, arms = np.nonzero(cells.sizes)
    parts = linked_groups(periods, arms, count)
    means[parts != parts[cells.units.sum(axis=0).argmax()]] = np.nan
    # Over the units that were served, the means come to what was earned.
    left = cells.units * (cells.means - np.nan_to_num(means))
    return np.asarray(means + left.sum() / cells.units.sum())


def leader_of(cells: Cells, means: np.ndarray | None = None) -> int:
    """Among the arms that are on offer in the last period, by their `fair_means`."""
    means, offered = (
        fair_means(cells) if means is None else means,
        np.flatnonzero(cells.offered[-1]),
    )
    return int(offered[np.nan_to_num(means[offered], nan=-np.inf).argmax()])
