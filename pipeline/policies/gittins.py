"""The horizon-aware pair: an approximate Gittins index on a prior that is learnt from the arms.

Everything that the arms share is refitted now and then, and stands still in between. So between
two refits a pull changes the pulled arm's index alone.
"""

from math import log, sqrt

import numpy as np

from pipeline.core.jit import compiled, inlined, squared
from pipeline.policies import estimators
from pipeline.policies.archive_prior import set_priors
from pipeline.policies.learnt_prior import fit_priors
from pipeline.policies.moments import Arm, Arms, Shared
from pipeline.policies.rule import Estimate, Rule

THRIFT = 4.0  # Lattimore's
# These were chosen on the simulated arms of tests/simulated_arms.py.
DEEP = 7.0  # depth beyond this counts twice, since a long horizon makes a mistake dear
MISRANKED = 0.15  # the probability that the ranking is wrong about any one arm
LEAST_PADDING, RARITY_PADDING = 12.0, 2.0
ARCHIVE_PADDING, ARCHIVE_BONUS = 8.0, 1.0  # under an archive's prior, from simulated archives
GROWTH = 0.125  # of the round, from one refit to the next
SHRINKAGE = 0.4  # of the rounds left


@inlined
def is_due(shared: Shared, t: int) -> bool:
    """A new extreme may show that the rewards spread far more widely than was thought."""
    wider = shared.highest - shared.lowest > 1.5 * shared.fitted_range
    return bool((t >= shared.next_refit) | wider)


@compiled
def refit(rule: Rule, arms: Arms, shared: Shared, models: np.ndarray, t: int) -> None:
    # Past its horizon, a policy expects to go on for as long again as it has run.
    left = rule.horizon - t + 1.0 if t <= rule.horizon else float(t)
    shared.rounds_left, shared.fitted_range = left + rule.after, shared.highest - shared.lowest
    shared.next_refit = t + max(min(GROWTH * t, SHRINKAGE * left), 1.0)
    _pool(rule, arms, shared)
    if shared.reward_variance > 0.0:
        for k in range(len(arms)):
            arm = arms[k]
            arm.center, arm.error = estimators.padded_mean(
                arm, shared, rule.prior_count, rule.assisted
            )
        scale = shared.reward_variance * (rule.batch_size if rule.averaged else 1)
        if rule.prior.spread:
            set_priors(rule.prior, arms, shared, scale, rule.ranked)
        else:
            fit_priors(arms, shared, models, scale, rule.ranked)
    renew_all(rule, arms, shared)


@inlined
def _pool(rule: Rule, arms: Arms, shared: Shared) -> None:
    """The variances within the arms. That between them counts as one more observation."""
    count = reward = surrogate = 0.0
    for k in range(len(arms)):
        count += arms[k].count
        reward += arms[k].count * arms[k].reward_mean
    reward /= count
    squares = between = 0.0
    for k in range(len(arms)):
        arm = arms[k]
        squares += arm.reward_squares
        between += arm.count * squared(arm.reward_mean - reward)
        surrogate += arm.surrogate_squares + squared(arm.surrogate_mean - arm.offline_mean) / len(
            arms
        )
        if rule.assisted:
            shared.correlation = estimators.pool_correlation(
                arm, shared, rule.prior_count, rule.doubt
            )
    freedom = count - len(arms) + 1.0
    shared.reward_variance = (squares + between / max(count - 1.0, 1.0)) / freedom
    shared.surrogate_variance = surrogate / freedom if rule.assisted else 0.0
    scale = sqrt(shared.reward_variance) * sqrt(shared.surrogate_variance)
    shared.covariance = shared.correlation * scale
    # The rarer the high rewards, the less an arm's own variance says of them.
    rarity = squared(shared.highest - reward) / shared.reward_variance if between + squares else 0.0
    padding = ARCHIVE_PADDING if rule.prior.spread else RARITY_PADDING
    shared.padding = max(LEAST_PADDING, padding * rarity)


@compiled
def renew_all(rule: Rule, arms: Arms, shared: Shared) -> None:
    for k in range(len(arms)):
        arms[k].boosted_count = 0.0
        renew(rule, arms[k], shared)


@inlined
def renew(rule: Rule, arm: Arm, shared: Shared) -> None:
    """Set the arm's index. While all rewards are equal, the arms take turns."""
    if not shared.reward_variance > 0.0:
        arm.index = -float(arm.pulls)
        return
    center, error = estimators.padded_mean(arm, shared, rule.prior_count, rule.assisted)
    count = _rounded(arm.count)
    if count != arm.boosted_count:
        arm.boosted_count, arm.plain_boost = count, 0.0
        arm.ranked_boost = boost(rule, shared, count, arm.ranked_variance, 1.0)
        if shared.trust > 0.0:
            arm.plain_boost = boost(rule, shared, count, arm.plain_variance, MISRANKED)
    arm.index = _bound(center, error, arm.ranked_mean, arm.ranked_variance, arm.ranked_boost)
    if arm.plain_boost > 0.0:
        # The ranking may be wrong about this one arm, however well it fits the rest.
        doubted = _bound(center, error, arm.plain_mean, arm.plain_variance, arm.plain_boost)
        arm.index = max(arm.index, doubted)


@inlined
def expected(rule: Rule, arm: Arm, shared: Shared) -> float:
    """The arm's index with no bonus."""
    if not shared.reward_variance > 0.0:
        return float(arm.reward_mean)
    center, error = estimators.padded_mean(arm, shared, rule.prior_count, rule.assisted)
    return posterior(center, error, arm.ranked_mean, arm.ranked_variance)[0]


@inlined
def _rounded(count: float) -> float:
    """Down to four binary digits, so that most pulls need no new logarithm."""
    return float(np.int64(np.float64(count).view(np.int64) >> 49 << 49).view(np.float64))


@inlined
def posterior(center: float, error: float, mean: float, variance: float) -> Estimate:
    """An estimate and a prior, each with its variance, as one mean and its standard deviation."""
    own = variance / (variance + error)
    return mean + own * (center - mean), sqrt(own * error)


@inlined
def _bound(center: float, error: float, mean: float, variance: float, multiplier: float) -> float:
    center, width = posterior(center, error, mean, variance)
    return center + multiplier * width


@inlined
def boost(rule: Rule, shared: Shared, count: float, variance: float, probability: float) -> float:
    """Lattimore's multiplier, for a prior of this variance, which holds with this probability."""
    per_pull = 1.0 if rule.averaged else float(rule.batch_size)
    pulls = (count + shared.reward_variance / variance) / per_pull  # with what the prior is worth
    left = shared.rounds_left
    early = max(log(left), 1.0)
    late = pulls * sqrt(max(log(left / pulls), 1.0))
    depth = 2.0 * log(max(probability * left / (THRIFT * max(early * sqrt(early), late)), 1.0))
    return max(sqrt(depth + max(depth - DEEP, 0.0)), ARCHIVE_BONUS * share_to_explore(rule, shared))


@inlined
def share_to_explore(rule: Rule, shared: Shared) -> float:
    """An archive's prior can be narrower than this experiment's gaps, so a least bonus guards it.

    That bonus shrinks with the share of the run that is left.
    """
    return float(min(shared.rounds_left / rule.horizon, 1.0)) if rule.prior.spread else 0.0
