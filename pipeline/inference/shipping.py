"""When an adaptive experiment may stop, and which arm then ships.

It is a group-sequential test. A look is taken at the end of each whole cycle, since the arms' order
may depend on the weekday. The risk is spent over the looks and the rivals by Bonferroni's rule, so
it holds however long one goes on.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pipeline.core.ratios import ratio
from pipeline.core.words import rounded
from pipeline.inference.adaptive import (
    ONE_SIDE,
    Gap,
    gap_of,
    leader_of,
    period_weights,
    sequence_width,
)
from pipeline.inference.cells import Cells
from pipeline.inference.estimates import Z
from pipeline.policies.stopping import DEFAULT_TOLERANCE, FEWEST_LABELS

MOST_TOLERANCE = 0.1  # of the mean, by default
FEWEST_CYCLES = 2  # the first is the newest to its users, and the second shows whether that fades
A_TRICKLE = 0.005  # of an even share. A default floor gives four times as much, or more.
NEARLY_ALL = 0.85  # of their periods. A small share may get no unit on one day of a week.
STILL_LEADS = 1.0  # standard errors, by which a later gap must clear the tolerance
FORECASTS = (1, 2, 3, 4, 6, 9, 13, 18, 26, 52)  # cycles that a wait is rounded up to
LONGEST_WAIT = FORECASTS[-1]


class Rule(NamedTuple):
    tolerance: float
    risk: float
    cycle: int  # periods after which traffic repeats itself
    control: int | None = None
    waits: bool = True  # for whole cycles


class Obstacle(Enum):
    TOO_SOON = auto()
    FEW_UNITS = auto()  # of the rival
    HARDLY_MET = auto()
    MAY_BE_BEATEN = auto()  # by the rival, by over the tolerance
    NOT_ABOVE_CONTROL = auto()
    TRAILS_LATELY = auto()
    MAY_HAVE_FADED = auto()  # the lead rests on the first cycle


class Decision(NamedTuple):
    """`arm` ships if nothing stands in the way, and else is the one that comes nearest."""

    arm: int
    obstacle: Obstacle | None = None
    rival: int | None = None


def default_tolerance(variance: float, mean: float | None) -> float:
    """A share of the deviation, which for rare events would be most of their rate. So it is capped
    by the mean, which is given if rewards are never negative.
    """
    tolerance = rounded(DEFAULT_TOLERANCE * np.sqrt(variance))
    return tolerance if mean is None else min(tolerance, MOST_TOLERANCE * abs(mean))


def decide(cells: Cells, rule: Rule, leader: int | None = None) -> Decision:
    """Among the arms that are on offer in the last period.

    A control stays if the leader does not clearly beat it, and no arm does by the tolerance.
    """
    offered, count = np.flatnonzero(cells.offered[-1]), len(cells.units)
    leader = leader_of(cells) if leader is None else leader
    if rule.waits and count < FEWEST_CYCLES * rule.cycle:
        return Decision(leader, Obstacle.TOO_SOON)
    whole = cells.between(0, count - count % rule.cycle) if rule.waits else cells
    found = _decision_for(leader, whole, offered, rule)
    if not found.obstacle:
        later = (_lately(cells, whole, leader, j, rule) for j in offered.tolist() if j != leader)
        return next((each for each in later if each.obstacle), found)
    if rule.control is not None and rule.control in offered and rule.control != leader:
        kept = _decision_for(rule.control, whole, offered, rule)
        return found if kept.obstacle else kept
    return found


def periods_together(cells: Cells, k: int, j: int) -> np.ndarray:
    """The numbers of those in which both arms had more than a trickle. Only they are evidence."""
    even = ratio(cells.units.sum(axis=1), cells.offered.sum(axis=1))
    return np.flatnonzero(cells.units[:, [k, j]].min(axis=1) > A_TRICKLE * even)


def periods_to_wait(
    cells: Cells, rule: Rule, floor: float, leader: int | None = None
) -> int | None:
    """If the gaps to the leader hold, and the last cycle's traffic and shares. None if very many.

    With a `floor`, each arm gets that share, and the rest is shared out as it was.
    """
    leader = leader_of(cells) if leader is None else leader
    lately, offered = cells.between(-rule.cycle), cells.offered[-1]
    gaps = [gap_of(cells, k, leader) for k in range(len(offered))]
    usual = lately.with_tables(table.mean(axis=0) for table in lately.tables)
    units = offered * (floor * usual.units.sum() + (1 - floor * offered.sum()) * usual.units)
    usual = usual._replace(
        units=units,
        sizes=units * lately.sizes.sum() / max(lately.units.sum(), 1),
        means=np.array([gap.value if gap else 0.0 for gap in gaps]),
        offered=offered,
    )
    for cycles in FORECASTS:
        more = cycles * rule.cycle - len(cells.units) % rule.cycle
        pairs = zip(cells.tables, usual.tables, strict=True)
        longer = cells.with_tables(np.vstack([table, *[row] * more]) for table, row in pairs)
        if not decide(longer, rule, leader).obstacle:
            return more
    return None


def _decision_for(arm: int, cells: Cells, offered: np.ndarray, rule: Rule) -> Decision:
    units = cells.units.sum(axis=0)
    if units[fewest := int(offered[units[offered].argmin()])] < FEWEST_LABELS:
        return Decision(arm, Obstacle.FEW_UNITS, fewest)
    rivals, margins = offered[offered != arm].tolist(), {}
    needed = _busy_periods(cells, NEARLY_ALL * FEWEST_CYCLES * rule.cycle) if rule.waits else 1
    for rival in rivals:
        if len(periods_together(cells, arm, rival)) < needed:
            return Decision(arm, Obstacle.HARDLY_MET, rival)
        margins[rival] = _lower_bound(cells, arm, rival, rule, rule.risk / len(rivals))
    if rivals and not margins[nearest := min(rivals, key=margins.__getitem__)] > -rule.tolerance:
        return Decision(arm, Obstacle.MAY_BE_BEATEN, nearest)
    if rule.control in rivals and not margins[rule.control] > 0:
        return Decision(arm, Obstacle.NOT_ABOVE_CONTROL, rule.control)
    return Decision(arm)


def _busy_periods(cells: Cells, among: float) -> int:
    """How many of so many periods have traffic, as a rule: 5 of 7 in a log of weekdays."""
    return max(round(among * float(cells.units.any(axis=1).mean())), 1)


def _lately(cells: Cells, whole: Cells, arm: int, rival: int, rule: Rule) -> Decision:
    """Whether the lead holds in their last cycle together, and in all the whole ones but the first.

    A rival that was starved early has too few units there to show that a novelty has worn off.
    """
    cycle = _busy_periods(cells, rule.cycle)
    last = _gap_in(cells, periods_together(cells, arm, rival)[-cycle:], arm, rival)
    if last and last.value < 0:
        return Decision(arm, Obstacle.TRAILS_LATELY, rival)
    later = _gap_in(whole, periods_together(whole, arm, rival)[cycle:], arm, rival)
    if rule.waits and later and later.value < max(STILL_LEADS * later.error - rule.tolerance, 0):
        return Decision(arm, Obstacle.MAY_HAVE_FADED, rival)
    return Decision(arm)


def _gap_in(cells: Cells, periods: np.ndarray, arm: int, rival: int) -> Gap | None:
    return gap_of(cells.between(periods[0], periods[-1] + 1), arm, rival) if len(periods) else None


def _lower_bound(cells: Cells, arm: int, rival: int, rule: Rule, risk: float) -> float:
    """Each cycle that brings the two arms together is a look, however few its busy periods."""
    gap, met = gap_of(cells, arm, rival), np.flatnonzero(period_weights(cells, arm, rival))
    assert gap is not None
    if cells.shares_move:  # a confidence sequence holds at all looks at once
        wide, usual = (sequence_width(cells, arm, rival, each) for each in (risk, ONE_SIDE))
        return gap.value - Z * gap.error * wide / usual
    look = len(np.unique(met // rule.cycle)) - FEWEST_CYCLES + 1 if rule.waits else len(met)
    return gap.value + float(ndtri(spent(max(look, 1)) * risk)) * gap.error


def spent(look: int) -> float:
    """The share of the risk that this look may take: 1/4, 3/20, 1/10 and so on. They sum to 1."""
    return 3 / ((look + 2) * (look + 3))
