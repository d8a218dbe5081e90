"""Gaps and gains from comparing arms within each period, so that a shared trend cancels.

A period's shares are set before its rewards come, so its noise is fresh, whatever the bandit did.
Each period is weighed by 1 / its standard error. All periods then add the same noise, and their sum
is normal even where the shares chased luck. The idea is that of Hadad, Hirshberg, Zhan, Wager and
Athey, "Confidence intervals for policy evaluation in adaptive experiments" (2021).
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from pipeline.bandits.stopping import FEWEST_LABELS, TIGHTEST, threshold
from pipeline.inference.cells import Cells
from pipeline.inference.estimates import Z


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
    guessed: float  # the share of the baseline's units whose arm was never served again


def _weights(cells: Cells, k: int, j: int) -> np.ndarray:
    one, other = cells.sizes[:, k], cells.sizes[:, j]
    return np.asarray(np.sqrt(one * other / (one + other).clip(1e-300)))


def _noises(cells: Cells) -> np.ndarray:
    """Each cell's mean's variance, and 0 for one with no unit."""
    return np.asarray(
        np.divide(
            cells.variances, cells.sizes, out=np.zeros(cells.sizes.shape), where=cells.sizes > 0
        )
    )


def gap_of(cells: Cells, k: int, j: int) -> Gap | None:
    """Arm k's mean less arm j's. None if they never ran side by side."""
    weights = _weights(cells, k, j)
    if k == j or not weights.any():
        return Gap(0.0, 0.0, len(weights)) if k == j else None
    weights /= weights.sum()
    noises = sum(
        cells.variances[:, arm] / cells.sizes[:, arm].clip(1e-300) * (weights > 0) for arm in (k, j)
    )
    value = weights @ (cells.means[:, k] - cells.means[:, j])
    return Gap(float(value), float(np.sqrt(weights**2 @ noises)), int(np.count_nonzero(weights)))


def gain_over(cells: Cells, shares: np.ndarray) -> Gain:
    """What was earned beyond serving these shares, of shape (period, arm). 0 leaves a period out.

    An arm with no unit in a period is placed by its gap to that period's most served arm. Later
    periods tell that gap without bias. Earlier ones hold the bad luck that starved the arm, so they
    serve only as a last resort, with an interval that holds for all arms at once.
    """
    counted = shares.sum(axis=1, keepdims=True) > 0
    due = shares * cells.units.sum(axis=1, keepdims=True)
    fresh, stale = np.where(cells.units > 0, due, 0.0), np.zeros(due.shape)
    guessed = 0.0
    for period, k in np.argwhere((cells.units == 0) & (due > 0)).tolist():
        usual = int(cells.units[period].argmax())
        weights = _weights(cells, k, usual)
        later = weights * (np.arange(len(weights)) > period)
        fresh[period, usual] += due[period, k]
        guessed += due[period, k] * (not later.any())
        if weights.any():
            terms, known = (fresh, later) if later.any() else (stale, weights)
            terms[:, k] += due[period, k] * known / known.sum()
            terms[:, usual] -= due[period, k] * known / known.sum()
    served, baseline = cells.units * counted, float(np.sum((fresh + stale) * cells.means))

    def error(terms: np.ndarray) -> float:
        """Of the served units' sum, less these multiples of the cells' weighted means."""
        return float(
            np.sqrt(
                max(
                    np.sum(
                        cells.variances * (served - 2 * terms * counted * (served > 0))
                        + terms**2 * _noises(cells)
                    ),
                    0.0,
                )
            )
        )

    margin = Z * error(fresh + stale)
    if stale.any():
        widening = -float(ndtri(0.025 / shares.shape[1] ** 2)) - Z
        margin += widening * float(np.sqrt(np.sum(stale**2 * _noises(cells))))
    units = float(served.sum())
    if not cells.is_personal and np.allclose(served, due, rtol=1e-12):  # but for rounding
        return Gain(0.0, 0.0, baseline, units, 0.0)
    return Gain(
        float(np.sum(served * cells.earned)) - baseline, margin, baseline, units, guessed / units
    )


def even_split(cells: Cells) -> np.ndarray:
    return np.asarray(cells.offered / cells.offered.sum(axis=1, keepdims=True))


def only(cells: Cells, k: int) -> np.ndarray:
    """All traffic to one arm, in the periods in which it was on offer."""
    return np.asarray(cells.offered * (np.arange(cells.offered.shape[1]) == k), float)


def fair_means(cells: Cells) -> np.ndarray:
    """Each arm's mean over the whole time: those that fit all the gaps best.

    It is NaN for an arm that no chain of shared periods links to the most served one.
    """
    count, traffic = cells.units.shape[1], cells.units.sum(axis=1)
    links, gaps = np.zeros((2, count, count))
    for k, j in combinations(range(count), 2):
        if gap := gap_of(cells, k, j):
            links[k, j] = links[j, k] = _weights(cells, k, j) @ _weights(cells, k, j)
            gaps[k, j], gaps[j, k] = gap.value, -gap.value
    means = np.linalg.lstsq(np.diag(links.sum(axis=1)) - links, (links * gaps).sum(axis=1))[0]
    _, parts = connected_components(links > 0)
    means[parts != parts[cells.units.sum(axis=0).argmax()]] = np.nan
    # Over the units that were served, the means come to what was earned.
    left = cells.units * (cells.means - np.nan_to_num(means))
    return np.asarray(means + left.sum() / traffic.sum())


def winner_of(cells: Cells, tolerance: float, risk: float) -> int | None:
    """An arm that no other on offer beats by the tolerance, however often one has looked."""
    offered = np.flatnonzero(cells.offered[-1])
    if (cells.units.sum(axis=0)[offered] < FEWEST_LABELS).any():
        return None
    leader = int(offered[np.nan_to_num(fair_means(cells)[offered], nan=-np.inf).argmax()])
    for rival in offered[offered != leader].tolist():
        if not (gap := gap_of(cells, leader, rival)):
            return None
        # The race's confidence sequence, on a clock of periods that makes it tightest near ten.
        z = threshold(TIGHTEST * gap.periods, risk / (len(offered) - 1))
        if not gap.value + tolerance > z * gap.error:
            return None
    return leader
