"""How far one arm of a race lies from another, how sure that is, and which arm leads.

An arm that fails on some items has an easier set of them, so such a pair is compared on the items
that both have.
"""

from math import sqrt

import numpy as np

from pipeline.core.jit import compiled, inlined, squared
from pipeline.core.randomness import random_bits
from pipeline.policies import estimators
from pipeline.policies.moments import Arm
from pipeline.policies.race_state import COUNT, DEVIATIONS, EXACT, SUM, State, Strategy
from pipeline.policies.rule import DOUBT, PRIOR_COUNT, Estimate

BEST, WORST = 1.0, -1.0


@compiled
def extreme_of(strategy: Strategy, state: State, sign: float, key: int) -> int:
    """The BEST or WORST active arm that has a label. Renews the estimates.

    Paired gaps need not be transitive, so each arm meets the most extreme yet. Ties, as among 0/1
    rewards, are drawn by a lot that `key` and the labels seed, so that no place in the list is
    favoured.
    """
    arms, shared, found = state.arms, state.shared[0], -1
    span = shared.highest - shared.lowest
    if span > 0.0:
        for k in range(len(arms)):
            key = random_bits(key, np.int64(round(997.0 * arms[k].reward_mean / span)))  # type: ignore[arg-type]
    if strategy.assisted and not strategy.paired:
        for k in range(len(arms)):
            shared.correlation = estimators.pool_correlation(arms[k], shared, PRIOR_COUNT, DOUBT)
    for k in range(len(arms)):
        arm = arms[k]
        if state.alive[k] and arm.count:
            arm.center, arm.width = arm.reward_mean, 0.0
            if arm.count > 3.0:
                arm.center, arm.width = estimators.sample_mean(arm, arm.count - 1.0)
            if arm.count > 3.0 and strategy.assisted and not strategy.paired:
                arm.center, arm.width = estimators.shrunk_mean(arm, shared, PRIOR_COUNT)
                if not unseen(state, k):
                    arm.center = arm.reward_mean
        if state.active[k] and arm.count:
            lead = np.inf if found < 0 else sign * difference(strategy, state, k, found)[0]
            if abs(lead) <= 1e-12 * span:
                lead = sign * _tie_break(strategy, state, key, k, found)
            found = k if lead > 0.0 else found
    return found


@inlined
def _tie_break(strategy: Strategy, state: State, key: int, k: int, j: int) -> float:
    """1 if arm k is the better. An arm that fails on more items is no better for it."""
    if strategy.paired and state.missed[k] != state.missed[j]:
        return 1.0 if state.missed[k] < state.missed[j] else -1.0
    return 1.0 if random_bits(key, k) > random_bits(key, j) else -1.0


@inlined
def leader_of(strategy: Strategy, state: State, key: int) -> int:
    leader = extreme_of(strategy, state, BEST, key)
    return leader if leader >= 0 else key % len(state.arms)


@inlined
def unseen(state: State, k: int) -> float:
    """The share of a finite list that arm k has not met. 1 if the items never run out."""
    return float(max(1.0 - (state.arms[k].count + state.missed[k]) / state.items[1], 0.0))


@inlined
def shared_items(strategy: Strategy, state: State, k: int, j: int) -> float:
    one, other = state.arms[k].count, state.arms[j].count
    if strategy.paired:
        return float(min(one - state.lone[COUNT, k, j], other - state.lone[COUNT, j, k]))
    return float(min(one, other))


@inlined
def _on_shared_items(state: State, k: int, j: int) -> Estimate:
    """The surrogate's offline mean is that of all items, so it is of no use here."""
    one, other, lone = state.arms[k], state.arms[j], state.lone
    n, m = one.count - lone[COUNT, k, j], other.count - lone[COUNT, j, k]
    if min(n, m) < 2.0:
        return 0.0, np.inf
    gap = (one.count * one.reward_mean - lone[SUM, k, j]) / n
    gap -= (other.count * other.reward_mean - lone[SUM, j, k]) / m
    a, b = 1.0 / (n * (n - 1.0)), 1.0 / (m * (m - 1.0))
    variance = a * (one.reward_squares - lone[DEVIATIONS, k, j])
    variance += b * (other.reward_squares - lone[DEVIATIONS, j, k])
    return gap, max(variance - 2.0 * sqrt(a * b) * state.products[0, max(k, j), min(k, j)], 0.0)


@inlined
def difference(strategy: Strategy, state: State, k: int, j: int) -> Estimate:
    """Arm k's mean less arm j's, and the variance of that if the items never ran out."""
    if strategy.paired and (state.lone[COUNT, k, j] or state.lone[COUNT, j, k]):
        return _on_shared_items(state, k, j)
    one, other = state.arms[k], state.arms[j]
    gap, variance = one.center - other.center, squared(one.width) + squared(other.width)
    n = min(one.count, other.count)
    if not strategy.paired or n <= 3.0:
        return gap, variance
    a, b = 1.0 / (one.count * (one.count - 1.0)), 1.0 / (other.count * (other.count - 1.0))
    both, sums = sqrt(a * b), state.products[:, max(k, j), min(k, j)]
    variance = max(variance - 2.0 * both * sums[0], 0.0)
    spread = a * one.surrogate_squares + b * other.surrogate_squares - 2.0 * both * sums[2]
    # The offline means' errors do not shrink with the labels.
    offline = _offline_variance(one) + _offline_variance(other) if strategy.assisted else 0.0
    if not (offline > 0.0 and spread > 1e-9 * a * one.surrogate_squares):
        return gap, variance
    covariance = a * one.products + b * other.products - both * sums[1]
    trust = n / (n + PRIOR_COUNT)
    slope = trust * covariance / (spread + offline)
    excess = one.surrogate_mean - one.offline_mean - (other.surrogate_mean - other.offline_mean)
    if one.offline_count < EXACT:  # a sample of other items speaks only for the unseen ones
        excess *= max(unseen(state, k), unseen(state, j))
    variance += slope * (slope * (spread + offline) - 2.0 * covariance)
    return gap - slope * excess, max(variance, 0.0) * (n - 1.0) / (n - 1.0 - 2.0 * trust)


@inlined
def _offline_variance(arm: Arm) -> float:
    return float(arm.surrogate_squares / ((arm.count - 1.0) * arm.offline_count))
