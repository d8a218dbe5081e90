"""Each arm's share of the next period's traffic, written once for the replay and `Bandit`."""

from math import floor, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pipeline.core.jit import compiled, inlined, squared
from pipeline.policies import estimators, gittins, indices, sequential
from pipeline.policies.learnt_prior import new_models
from pipeline.policies.levels import FEWEST_REWARDS
from pipeline.policies.moments import ARM, SHARED, Arm, Arms, Shared
from pipeline.policies.rule import DRAW, FOREVER, GITTINS, SEQUENTIAL, Rule

REACH, STEP = 5.0, 0.35  # in an arm's widths: how far its draws go, and the grid over them
POINTS = 128  # of the normal distribution's table, to a unit
NORMAL = ndtr(np.arange(-REACH * POINTS, REACH * POINTS + 2) / POINTS)
HALVINGS = 30
# Under an archive's prior, the least bonus at the start, in errors. It is large because a period
# teaches only by comparison: an arm with all the traffic learns nothing. Chosen on simulated
# archives, where anything from 3 to 6 does about as well.
PERIODS_BONUS = 4.0


class Scratch(NamedTuple):
    arms: Arms
    shared: np.ndarray  # one record
    models: np.ndarray
    # (2, arm, 3): an index as its center, its reach over that, and the count behind it.
    # An arm has the higher of two.
    bounds: np.ndarray
    probabilities: np.ndarray  # (3, arm)


def new_scratch(count: int) -> Scratch:
    records = np.zeros(count, ARM), np.zeros(1, SHARED)
    return Scratch(*records, new_models(), np.zeros((2, count, 3)), np.zeros((3, count)))


def default_floor(arms: int) -> float:
    return min(0.01, 0.2 / arms)


@compiled
def fill_shares(
    rule: Rule,
    table: np.ndarray,
    known: Arms,
    pooled: Shared,
    waiting: np.ndarray,
    traffic: float,
    least: float,
    scratch: Scratch,
    shares: np.ndarray,
) -> int:
    """Returns the arm with the best estimate. `least` is the floor.

    `waiting` holds, for each arm, how many units have no reward yet, and their mean surrogate.
    """
    arms, is_even = scratch.arms, rule.initial_pulls == FOREVER
    scratch.shared[0] = pooled
    shared, served, unanswered, leader = scratch.shared[0], 0.0, 0.0, 0
    for k in range(len(arms)):
        arms[k] = known[k]
        is_even |= arms[k].pulls < FEWEST_REWARDS
        served, unanswered = served + arms[k].pulls + waiting[k, 0], unanswered + waiting[k, 0]
        shares[k] = 1.0 / len(arms)
        leader = k if arms[k].reward_mean > arms[leader].reward_mean else leader
    if is_even:
        return leader
    if rule.assisted and unanswered:
        _add_offline(arms, waiting, unanswered)
    if rule.multiplier == SEQUENTIAL:
        return _split_evenly(rule, arms, shared, least, shares)
    if rule.multiplier == GITTINS:
        # What this period teaches helps only those who come after its rewards.
        t = served + traffic + unanswered
        _gittins_bounds(rule, scratch, int(min(t, rule.horizon) if served < rule.horizon else t))
    else:
        indices.start_estimating(rule, arms, shared)
        _upper_bounds(rule, table, scratch, int(served + traffic))
    if rule.multiplier == DRAW:
        probabilities_of_being_best(scratch.bounds[0], scratch.probabilities, shares)
    else:
        _fill_period(scratch.bounds, waiting, traffic, shares)
    total = 0.0
    for k in range(len(arms)):
        total += shares[k]
        leader = k if scratch.bounds[0, k, 0] > scratch.bounds[0, leader, 0] else leader
    if rule.multiplier == GITTINS and rule.after:
        _plan_for_after(rule.after / shared.rounds_left, total, scratch, shares)
    for k in range(len(arms)):
        shares[k] = least + (1.0 - len(arms) * least) * shares[k] / total
    return leader


@inlined
def _plan_for_after(part: float, total: float, scratch: Scratch, units: np.ndarray) -> None:
    """Those who come after gain only if the last arm is right, which an index leaves to chance.

    So their `part` of the units still to come is shared by each arm's probability of being best.
    """
    probabilities, whole = scratch.probabilities[2], 0.0
    for k in range(len(units)):
        scratch.bounds[0, k, 1] = scratch.arms[k].width
    probabilities_of_being_best(scratch.bounds[0], scratch.probabilities, probabilities)
    for k in range(len(units)):
        whole += probabilities[k]
    for k in range(len(units)):
        units[k] = (1.0 - part) * units[k] + part * total * probabilities[k] / whole


@inlined
def _split_evenly(rule: Rule, arms: Arms, shared: Shared, least: float, shares: np.ndarray) -> int:
    """An arm that the test has dropped keeps the floor, or an audit would have nothing to judge."""
    left = 0.0
    for k in range(len(arms)):
        left += 1.0 - arms[k].beaten
    for k in range(len(arms)):
        shares[k] = least + (1.0 - len(arms) * least) * (1.0 - arms[k].beaten) / left
    indices.start_estimating(rule, arms, shared)
    return sequential.leader_of(arms)


@inlined
def _add_offline(arms: Arms, waiting: np.ndarray, unanswered: float) -> None:
    """Waiting units' scores join the offline sample, less their level, as rewards do."""
    level = 0.0
    for k in range(len(arms)):
        level += waiting[k, 0] / unanswered * (waiting[k, 1] - arms[k].offline_mean)
    for k in range(len(arms)):
        arm, worth = arms[k], waiting[k, 0] * (1.0 - waiting[k, 0] / unanswered)
        if worth > 0.0:
            arm.offline_count += worth
            arm.offline_mean += (
                worth / arm.offline_count * (waiting[k, 1] - level - arm.offline_mean)
            )


@inlined
def _put(bounds: np.ndarray, side: int, k: int, center: float, reach: float, count: float) -> None:
    bounds[side, k, 0], bounds[side, k, 1], bounds[side, k, 2] = center, reach, count


@inlined
def _upper_bounds(rule: Rule, table: np.ndarray, scratch: Scratch, t: int) -> None:
    """For Thompson sampling the reach is the spread of a normal draw with the t draw's variance."""
    clock = indices.clock_of(rule, table, t)
    for k in range(len(scratch.arms)):
        arm = scratch.arms[k]
        if rule.multiplier == DRAW:
            _allow_for_skew(arm, scratch.shared[0])
            multiplier = sqrt(arm.freedom / (arm.freedom - 2.0))
        else:
            multiplier = indices.multiplier(rule, table, float(floor(arm.freedom)), clock)
        for side in range(2):
            _put(scratch.bounds, side, k, arm.center, arm.width * multiplier, arm.count)


@inlined
def _allow_for_skew(arm: Arm, shared: Shared) -> None:
    """A normal posterior is too sure of an arm whose rare rewards have not come yet.

    So it gets a typical high reward and a low one. For 0 and 1, that is Laplace's uniform prior.
    """
    if shared.above_lowest > 0.0 and shared.below_highest > 0.0:
        rise = shared.period_squares / shared.above_lowest / (arm.count + 2.0)
        drop = shared.period_squares / shared.below_highest / (arm.count + 2.0)
        arm.center += rise - drop
        arm.width = sqrt(squared(arm.width) + squared(rise) + squared(drop))


@inlined
def _gittins_bounds(rule: Rule, scratch: Scratch, t: int) -> None:
    shared = scratch.shared[0]
    gittins.refit(rule, scratch.arms, shared, scratch.models, t)
    least = PERIODS_BONUS * gittins.share_to_explore(rule, shared)
    for k in range(len(scratch.arms)):
        arm = scratch.arms[k]
        center, error = estimators.padded_mean(arm, shared, rule.prior_count, rule.assisted)
        arm.width = 0.0
        for side in range(1, -1, -1):  # so that the arm keeps the ranked side's width
            mean, variance, boost = arm.ranked_mean, arm.ranked_variance, arm.ranked_boost
            if side and arm.plain_boost > 0.0:
                mean, variance, boost = arm.plain_mean, arm.plain_variance, arm.plain_boost
            if shared.reward_variance > 0.0 and error > 0.0:
                middle, arm.width = gittins.posterior(center, error, mean, variance)
                count = arm.count * (1.0 + error / variance)
                _put(scratch.bounds, side, k, middle, arm.width * max(boost, least), count)
            else:
                _put(scratch.bounds, side, k, center, 0.0, arm.count)


@inlined
def probabilities_of_being_best(
    bounds: np.ndarray, probabilities: np.ndarray, shares: np.ndarray
) -> None:
    """Walk up a grid, and share out each step's gain in the probability that all draws lie below.

    A step is a fraction of the narrowest arm that is still in reach, so unequal widths cost little.
    """
    top = scale = 0.0
    for k in range(len(shares)):
        scale = max(scale, bounds[k, 1], abs(bounds[k, 0]))
    x = -np.inf
    for k in range(len(shares)):
        bounds[k, 1] = max(bounds[k, 1], 1e-9 * scale, 1e-150)
        x = max(x, bounds[k, 0] - 3.5 * bounds[k, 1])
        shares[k] = probabilities[0, k] = 0.0
    while True:
        below, rates, step = 1.0, 0.0, np.inf
        for k in range(len(shares)):
            probabilities[1, k] = 0.0
            if probabilities[0, k] < 1.0:
                z = (x - bounds[k, 0]) / bounds[k, 1]
                now = _normal(z)
                # as ln(now / before)
                probabilities[1, k] = (now - probabilities[0, k]) / (now + probabilities[0, k])
                probabilities[0, k], below, rates = now, below * now, rates + probabilities[1, k]
                step = min(step, bounds[k, 1]) if z < REACH else step
        if rates:
            for k in range(len(shares)):
                shares[k] += (below - top) / rates * probabilities[1, k]
        if step == np.inf:
            return
        top, x = below, x + STEP * step


@inlined
def _normal(z: float) -> float:
    if z >= REACH:
        return 1.0
    position = (z + REACH) * POINTS
    i = int(position)
    return float(NORMAL[i] + (position - i) * (NORMAL[i + 1] - NORMAL[i]))


@inlined
def _fill_period(
    bounds: np.ndarray, waiting: np.ndarray, traffic: float, units: np.ndarray
) -> None:
    """Give each next unit to the highest index, whose reach shrinks as if it had answered.

    That brings all served arms' indices down to one level, which is found by bisection.
    """
    best = high = -np.inf
    for k in range(len(units)):
        for side in range(2):
            best = max(best, bounds[side, k, 0])
            high = max(high, bounds[side, k, 0] + bounds[side, k, 1])
    low = best
    for _ in range(HALVINGS):
        level = (low + high) / 2.0
        if _units_down_to(level, bounds, waiting, units) > traffic:
            low = level
        else:
            high = level
    # What is left goes to the best center, whose index never falls below it.
    rest, leaders = max(traffic - _units_down_to(high, bounds, waiting, units), 1e-9), 0
    for k in range(len(units)):
        leaders += max(bounds[0, k, 0], bounds[1, k, 0]) == best
    for k in range(len(units)):
        if max(bounds[0, k, 0], bounds[1, k, 0]) == best:
            units[k] += rest / leaders


@inlined
def _units_down_to(
    level: float, bounds: np.ndarray, waiting: np.ndarray, units: np.ndarray
) -> float:
    total = 0.0
    for k in range(len(units)):
        needed = 0.0
        for side in range(2):
            room = level - bounds[side, k, 0]
            if 0.0 < room < bounds[side, k, 1]:
                ratio = bounds[side, k, 1] / room
                needed = max(needed, bounds[side, k, 2] * (ratio * ratio - 1.0) - waiting[k, 0])
        units[k] = needed
        total += needed
    return total
