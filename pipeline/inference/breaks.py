"""Structural breaks: the period from which a log's earlier rewards no longer rank its arms.

The most served arm falls alone, or another arm takes the lead. Both are found anew from the whole
log, so a break is taken back once later periods speak against it. The constants were chosen on
simulated months: see benchmarks/whole_loop.py.
"""

from enum import Enum, auto
from itertools import permutations
from typing import NamedTuple

import numpy as np

from pipeline.core.ratios import ratio
from pipeline.inference.adaptive import gap_of, period_weights
from pipeline.inference.cells import Cells
from pipeline.inference.falls import LOOKBACK, Fall, evidence_on, lasting_falls
from pipeline.inference.group_means import column_means

TOLD = 3.0  # the log-likelihood ratio that tells a lone fall from a shared one
BEATS = 2.5  # standard errors, by which a rival must lead a fallen arm
LED_BEFORE, LEADS_AFTER, CHANGE = 2.0, 3.0, 4.5  # standard errors, for a new leader
MOST_CONTENDERS = 10  # the most served arms, among which the lead may change


class State(Enum):
    UNEXPLAINED = auto()  # the arm fell, and its rivals have had too few units to show if they did
    FALLEN = auto()  # alone
    BEATEN = auto()  # since then
    OVERTAKEN = auto()


class Break(NamedTuple):
    state: State
    period: int
    arm: int  # that led until then
    since: int  # the first period that counts. An unexplained fall does not move it.
    successor: int | None = None  # by which it was overtaken
    evened: float = 0.0  # of the traffic, that is split evenly
    kept: float = 0.0  # of an even share, that the arm has at least


def last_break(cells: Cells, cycle: int) -> Break | None:
    """`cycle` is the number of periods after which traffic repeats itself, such as 7 days."""
    found, start = None, 0
    while found is None or found.state is not State.UNEXPLAINED:
        rest = cells.between(start)
        if not (later := _first_fall(rest, cycle) or _new_leader(rest, max(cycle, 2))):
            break
        found = later._replace(period=start + later.period, since=start + later.since)
        start = found.since
    return found


def shares_after(found: Break, shares: np.ndarray, k: int) -> np.ndarray:
    """A policy's `shares`, of which the k-th is that of the break's arm."""
    shares = shares + found.evened * (1 / len(shares) - shares)
    if (lacking := found.kept / len(shares) - shares[k]) > 0:
        spare = shares - shares.min()  # so that each rival keeps its floor
        spare[k] = 0
        shares -= lacking * ratio(spare, spare.sum())
        shares[k] += lacking
    return np.asarray(shares)


def _first_fall(cells: Cells, cycle: int) -> Break | None:
    """That the rivals have not shared."""
    for fall, end in lasting_falls(cells, cycle):
        alone, is_all_in = evidence_on(cells, fall, end)
        most, period, k = max(abs(fall.usual), abs(fall.level)), fall.period, fall.arm
        depth = (fall.usual - fall.level) / most if cells.has_one_sign else 0.5
        if alone > TOLD or (alone > -TOLD and is_all_in):
            if not _is_beaten(cells, fall):
                return Break(State.FALLEN, period, k, period, kept=1.0)
            # Most outages end within days. The deeper the fall, the fewer units show that.
            is_recent = len(cells.units) - period <= max(cycle, LOOKBACK)
            return Break(State.BEATEN, period, k, period, kept=is_recent * (1 - depth) / 2)
        if alone > -TOLD and end == len(cells.units):
            # The deeper the fall, the more it is worth to know whether the rivals fell too.
            return Break(State.UNEXPLAINED, period, k, 0, evened=min(2 * depth, 1), kept=1.0)
    return None


def _is_beaten(cells: Cells, fall: Fall) -> bool:
    """By the variance that equal arms would have, so a few rewards beat an arm that has none."""
    since = cells.between(fall.period)
    steps = since.means - column_means(since.means.T, since.sizes.T)[:, None]
    pooled = column_means((since.spreads + steps**2).T, since.sizes.T)
    since = since._replace(variances=np.broadcast_to(pooled[:, None], steps.shape))
    gaps = (gap_of(since, j, fall.arm, power=2) for j in np.flatnonzero(cells.offered[-1]).tolist())
    return any(gap and gap.value > BEATS * gap.error for gap in gaps)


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
    period = int(splits[best])
    return Break(State.OVERTAKEN, period, contenders[old[best]], period, contenders[new[best]])
