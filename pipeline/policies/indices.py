"""From a rule to the arms' indices, written once for the replay and the live `Bandit`.

Every index is center + width * multiplier. The center and width change only when the arm learns
something. The multiplier is a random draw, or else never falls with the round and never rises
with the arm's degrees of freedom.
"""

import numpy as np

from pipeline.core.jit import compiled, inlined, switch
from pipeline.core.randomness import random_bits
from pipeline.policies import estimators, mla_ucb
from pipeline.policies.moments import Arm, Arms, Shared
from pipeline.policies.regret import CLOCKS, ESTIMATES, MULTIPLIERS
from pipeline.policies.rule import DRAW, Clock, Rule
from pipeline.policies.sampling import t_variate

_estimate, _clock, _multiplier = switch(ESTIMATES), switch(CLOCKS), switch(MULTIPLIERS)


@inlined
def estimate(rule: Rule, arm: Arm, shared: Shared) -> None:
    """Set the arm's center, width and degrees of freedom from its moments."""
    (arm.center, arm.width), arm.freedom = _estimate(rule.estimate, rule, arm, shared)


@inlined
def share(rule: Rule, arm: Arm, shared: Shared) -> bool:
    """Pass on what this arm has learnt. True if that changes the other arms' estimates."""
    if not rule.guarded:
        return False
    reward_range = shared.highest - shared.lowest
    correlation = 0.0
    if rule.assisted:
        correlation = estimators.pool_correlation(arm, shared, rule.prior_count, rule.doubt)
    if reward_range == shared.reward_range and correlation == shared.correlation:
        return False  # and with nothing stored, the estimate need not wait for the correlation
    shared.reward_range, shared.correlation = reward_range, correlation
    return True


@compiled
def estimate_all(rule: Rule, arms: Arms, shared: Shared) -> None:
    for k in range(len(arms)):
        estimate(rule, arms[k], shared)


@compiled
def start_estimating(rule: Rule, arms: Arms, shared: Shared) -> None:
    """Derive everything anew from the moments."""
    for k in range(len(arms)):
        share(rule, arms[k], shared)
    estimate_all(rule, arms, shared)


@inlined
def clock_of(rule: Rule, table: np.ndarray, t: int) -> Clock:
    return _clock(rule.multiplier, rule, table, t)  # type: ignore[no-any-return]


@inlined
def multiplier(rule: Rule, table: np.ndarray, freedom: float, clock: Clock) -> float:
    return float(_multiplier(rule.multiplier, table, freedom, clock))


@inlined
def upper_bound(rule: Rule, table: np.ndarray, arm: Arm, clock: Clock) -> float:
    return float(mla_ucb.index(arm.center, arm.width, multiplier(rule, table, arm.freedom, clock)))


@inlined
def posterior_draw(arm: Arm, bits: int) -> float:
    return float(arm.center + arm.width * t_variate(bits, arm.freedom))


@inlined
def beats(index: float, k: int, best: float, winner: int, tie_key: int, t: int) -> bool:
    """Whether arm k displaces the winner so far. Ties are drawn by lot, in any order of asking."""
    if index != best:
        return index > best
    lots = random_bits(tie_key, t)
    return random_bits(lots, k) > random_bits(lots, winner)


@compiled
def fill_indices(
    rule: Rule, table: np.ndarray, arms: Arms, t: int, round_key: int, indices: np.ndarray
) -> None:
    """Every arm's index in round t: infinite while the arm is owed initial pulls."""
    for k in range(len(arms)):
        if arms[k].pulls < rule.initial_pulls:
            indices[k] = np.inf
        elif rule.multiplier == DRAW:
            indices[k] = posterior_draw(arms[k], random_bits(round_key, k))
        else:
            indices[k] = upper_bound(rule, table, arms[k], clock_of(rule, table, t))


@compiled
def best_of(indices: np.ndarray, tie_key: int, t: int) -> int:
    winner = 0
    for k in range(1, len(indices)):
        if beats(indices[k], k, indices[winner], winner, tie_key, t):
            winner = k
    return winner
