"""What a policy remembers: one record for each arm, and one that the arms share."""

from typing import Any, TypeAlias

import numpy as np

from pipeline.core.jit import inlined, squared

# numba reads the fields of a NumPy record as attributes, which type checkers cannot follow.
Arm: TypeAlias = Any
Arms: TypeAlias = Any
Shared: TypeAlias = Any

# "squares" and "products" are sums over deviations from the mean.
OBSERVED = [
    ("pulls", np.int64),
    ("count", np.float64),  # observations: the paper's n, or mn in Algorithm 2
    ("reward_mean", np.float64),
    ("surrogate_mean", np.float64),
    ("reward_squares", np.float64),
    ("surrogate_squares", np.float64),
    ("products", np.float64),
    ("offline_count", np.float64),
    ("offline_mean", np.float64),
]
DERIVED = [
    ("true_variance", np.float64),  # told to `ucb-known` alone
    ("center", np.float64),  # index = center + width * multiplier(freedom, round)
    ("width", np.float64),
    ("freedom", np.float64),
    ("vote", np.float64),  # this arm's part in the pooled correlation
    ("vote_weight", np.float64),
    ("row_key", np.int64),  # in a replay: the arm's stream of rows, and the next of them
    ("next_row", np.int64),
    ("beaten", np.float64),  # 1 once a sequential test has dropped it
]
# Of the horizon-aware pair. They hold from one refit to the next, so a `Bandit` saves them.
PRIORS = [
    ("plain_mean", np.float64),  # what the other arms' rewards say about this one's mean
    ("plain_variance", np.float64),
    ("ranked_mean", np.float64),  # and what they say with the surrogate's ranking
    ("ranked_variance", np.float64),
]
FITTED = [
    "correlation", "reward_variance", "surrogate_variance", "covariance", "padding",
    "rounds_left", "next_refit", "fitted_range", "trust",
]  # fmt: skip
SKEW = ["period_squares", "above_lowest", "below_highest"]
SCRATCH = ["index", "plain_boost", "ranked_boost", "boosted_count", "standing", "error"]
ARM = np.dtype(OBSERVED + DERIVED + PRIORS + [(name, np.float64) for name in SCRATCH])

SHARED = np.dtype(
    [
        ("origin", np.float64),  # the first reward; all are kept relative to it, to save digits
        ("lowest", np.float64),
        ("highest", np.float64),
        ("votes", np.float64),
        ("vote_weights", np.float64),
        ("reward_range", np.float64),
        # Over whole periods: the rewards' squares around their means, and how far they lay above
        # their period's lowest and below its highest. These show how skewed rewards are.
        *((name, np.float64) for name in SKEW),
        ("first_look", np.float64),  # a sequential test's observations an arm, when it first looked
        *((name, np.float64) for name in FITTED),  # pooled over the arms
    ]
)


@inlined
def forget(arms: Arms, shared: Shared) -> None:
    """Go back to before the first pull. The offline data stay."""
    for k in range(len(arms)):
        arm = arms[k]
        arm.pulls = 0
        arm.count = arm.reward_mean = arm.surrogate_mean = 0.0
        arm.reward_squares = arm.surrogate_squares = arm.products = 0.0
        arm.vote = arm.vote_weight = arm.beaten = 0.0
    shared.origin = np.nan
    shared.lowest = shared.highest = shared.reward_range = shared.first_look = 0.0
    shared.period_squares = shared.above_lowest = shared.below_highest = 0.0
    shared.votes = shared.vote_weights = shared.correlation = shared.next_refit = 0.0


@inlined
def relative(shared: Shared, reward: float) -> float:
    if np.isnan(shared.origin):
        shared.origin = reward
    return float(reward - shared.origin)


@inlined
def observe(arm: Arm, shared: Shared, reward: float, surrogate: float, copies: float) -> None:
    """Add copies of one observation, by Welford's update."""
    arm.count += copies
    share = copies / arm.count
    reward_step = reward - arm.reward_mean
    surrogate_step = surrogate - arm.surrogate_mean
    arm.reward_mean += reward_step * share
    arm.surrogate_mean += surrogate_step * share
    kept = copies * (1.0 - share)
    arm.reward_squares += reward_step * reward_step * kept
    arm.surrogate_squares += surrogate_step * surrogate_step * kept
    arm.products += reward_step * surrogate_step * kept
    if reward < shared.lowest:
        shared.lowest = reward
    if reward > shared.highest:
        shared.highest = reward


@inlined
def observe_batch(
    arm: Arm, shared: Shared, rewards: np.ndarray, surrogates: np.ndarray, averaged: bool
) -> None:
    """Add one pull's units: each by itself, or their average as one observation."""
    size, first_reward = len(rewards), relative(shared, rewards[0])
    # Summed from the first unit, so that equal values have exactly that value as their mean.
    reward_sum = surrogate_sum = 0.0
    for unit in range(size):
        reward_sum += rewards[unit] - rewards[0]
        surrogate_sum += surrogates[unit] - surrogates[0]
    reward_mean = first_reward + reward_sum / size
    surrogate_mean = surrogates[0] + surrogate_sum / size
    if averaged:
        observe(arm, shared, reward_mean, surrogate_mean, 1.0)
    else:
        observe(arm, shared, reward_mean, surrogate_mean, float(size))
        _add_spread(arm, shared, rewards, surrogates, reward_mean, surrogate_mean)
    arm.pulls += 1


@inlined
def _add_spread(
    arm: Arm,
    shared: Shared,
    rewards: np.ndarray,
    surrogates: np.ndarray,
    reward_mean: float,
    surrogate_mean: float,
) -> None:
    """The spread within a batch, which adds to that between batches (Chan, Golub and LeVeque)."""
    reward_squares = surrogate_squares = products = 0.0
    origin, lowest, highest = shared.origin, shared.lowest, shared.highest
    for unit in range(len(rewards)):
        reward = rewards[unit] - origin
        reward_step, surrogate_step = reward - reward_mean, surrogates[unit] - surrogate_mean
        reward_squares += reward_step * reward_step
        surrogate_squares += surrogate_step * surrogate_step
        products += reward_step * surrogate_step
        lowest, highest = min(lowest, reward), max(highest, reward)
    arm.reward_squares += reward_squares
    arm.surrogate_squares += surrogate_squares
    arm.products += products
    shared.lowest, shared.highest = lowest, highest


@inlined
def surrogate_varies(arm: Arm) -> bool:
    """Batch averages that are equal on paper can differ in their last bits: that is no variance."""
    return bool(arm.surrogate_squares > arm.count * squared(1e-14 * arm.surrogate_mean))


@inlined
def reward_varies(arm: Arm) -> bool:
    return bool(arm.reward_squares > arm.count * squared(1e-14 * arm.reward_mean))
