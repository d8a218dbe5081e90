"""Reward and cost apart, where what counts is the one less the other."""

from typing import NamedTuple

import numpy as np

from pipeline.report.summary import ArmRow, Figures, PolicyRow
from pipeline.report.wording import number


class Spending(NamedTuple):
    """For one unit, at the log's own means."""

    reward: float
    cost: float
    net: float


def _spending(figures: Figures, net: float, cost: float) -> Spending:
    return Spending(net + (figures.cost_weight or 0) * cost, cost, net)


def of_arm(figures: Figures, arm: ArmRow) -> Spending:
    return _spending(figures, arm.plain, arm.cost or 0)


def of_policy(figures: Figures, row: PolicyRow) -> Spending | None:
    """None for one that looks first, if what it paid was not recorded."""
    shares = np.array(row.pull_shares)
    net = float(shares @ [arm.plain for arm in figures.arms])
    if not row.looks_first:
        return _spending(figures, net, float(shares @ [arm.cost or 0 for arm in figures.arms]))
    if row.cost is None:
        return None
    # It also earns by who gets which arm: what it had in the replay, beyond the same shares by lot.
    played = np.array([arm.likely_mean or 0 for arm in figures.arms])
    units = figures.units_in_rounds
    matching = float(played.max() - row.regret / units - shares @ played)
    return _spending(figures, net + matching, row.cost)


def spending_words(figures: Figures, policy: str) -> str | None:
    row = figures.row(policy)
    if figures.cost_weight is None or not (own := row and of_policy(figures, row)):
        return None
    best = of_arm(figures, figures.best_arm)
    cost, usual_cost, reward, usual = (
        number(each, digits=3) for each in (own.cost, best.cost, own.reward, best.reward)
    )
    return (
        f"A unit costs {cost} and earns {reward}, against {usual_cost} and {usual} with "
        f"{figures.best_arm.arm!r} alone."
    )
