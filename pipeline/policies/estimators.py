"""Estimates of one arm's mean that several policies share. Each returns a center and a width."""

from math import sqrt

from pipeline.core.jit import inlined
from pipeline.policies.moments import Arm, Shared, reward_varies, surrogate_varies
from pipeline.policies.rule import Estimate

# The pooled correlation moves in steps, so that most pulls leave the other arms' estimates alone.
CORRELATION_STEPS = 32
# Votes are whole numbers, which add up exactly: a running total never drifts from a fresh one.
VOTE_SCALE = 2.0**20


@inlined
def sample_mean(arm: Arm, divisor: float) -> Estimate:
    """The sample mean and its standard error, with `divisor` under the sum of squares."""
    return arm.reward_mean, sqrt(arm.reward_squares / (divisor * arm.count))


@inlined
def guarded_mean(arm: Arm, shared: Shared) -> Estimate:
    """The sample mean, with a standard error that equal rewards cannot bring to zero.

    An arm whose rewards are all equal gets the error it would have if one of them had differed by
    the range of the rewards seen on any arm. Other arms are not touched.
    """
    if reward_varies(arm):
        return sample_mean(arm, arm.count - 1.0)
    return arm.reward_mean, shared.reward_range / arm.count


@inlined
def shrunk_mean(arm: Arm, shared: Shared, prior_count: float) -> Estimate:
    """The ML-assisted mean with a shrunk slope, and one standard error for both of its parts.

    The slope is fitted as if `prior_count` more observations had shown the pooled correlation.
    With none, this is the paper's estimator, and the width is the root of
    explained variance / (n + N) + Z * residual variance / n.
    """
    if not (reward_varies(arm) and surrogate_varies(arm)):
        return guarded_mean(arm, shared)
    sums = arm.reward_squares, arm.surrogate_squares, arm.products
    center, variance = _shrunk_fit(arm, sums, 0.0, shared.correlation, prior_count)
    return center, sqrt(variance)


@inlined
def padded_mean(arm: Arm, shared: Shared, prior_count: float, assisted: bool) -> Estimate:
    """The mean and its squared error, with variances that lean on the pooled ones.

    They are fitted as if `shared.padding` more observations had shown those, so one pull is enough.
    """
    padding = shared.padding
    reward_squares = arm.reward_squares + padding * shared.reward_variance
    if not (assisted and shared.surrogate_variance > 0.0):
        return arm.reward_mean, reward_squares / ((arm.count - 1.0 + padding) * arm.count)
    sums = (
        reward_squares,
        arm.surrogate_squares + padding * shared.surrogate_variance,
        arm.products + padding * shared.covariance,
    )
    return _shrunk_fit(arm, sums, padding, shared.correlation, prior_count)


@inlined
def _shrunk_fit(
    arm: Arm,
    sums: tuple[float, float, float],
    padding: float,
    correlation: float,
    prior_count: float,
) -> Estimate:
    """`sums` are the squares and products of n + `padding` observations. Returns a variance."""
    (reward_squares, surrogate_squares, products), n = sums, arm.count
    seen, per_unit = n + padding, 1.0 / (n + arm.offline_count)
    excess = arm.offline_count * per_unit * (arm.surrogate_mean - arm.offline_mean)
    # Taken around the pooled mean, so that a few close surrogates cannot imply a steep slope.
    surrogate_variance = surrogate_squares / seen + excess * excess
    covariance = correlation * sqrt(surrogate_variance * reward_squares / (seen - 1.0))

    precision = 1.0 / (surrogate_squares + prior_count * surrogate_variance)
    slope = (products + prior_count * covariance) * precision
    fitted_freedom = surrogate_squares * precision
    explained_squares = slope * slope * surrogate_squares
    residual_squares = max(reward_squares - 2.0 * slope * products + explained_squares, 0.0)
    z = 1.0 + n * excess * excess * precision

    offline_variance = explained_squares / (seen - 1.0) * per_unit
    online_variance = z * residual_squares / ((seen - 1.0 - fitted_freedom) * n)
    return arm.reward_mean - slope * excess, offline_variance + online_variance


@inlined
def pool_correlation(arm: Arm, shared: Shared, prior_count: float, doubt: float) -> float:
    """Renew this arm's vote, and return the arms' weighted mean correlation, shrunk towards 0.

    An arm's weight rises from 0 to 1 with its count, so the most pulled arm cannot speak for all.
    `doubt` is the weight of an imagined arm whose correlation is 0.
    """
    weight = vote = 0.0
    if reward_varies(arm) and surrogate_varies(arm):
        weight = float(round(VOTE_SCALE * (arm.count - 1.0) / (arm.count - 1.0 + prior_count)))
        correlation = arm.products / (sqrt(arm.reward_squares) * sqrt(arm.surrogate_squares))
        vote = float(round(weight * correlation))
    shared.votes += vote - arm.vote
    shared.vote_weights += weight - arm.vote_weight
    arm.vote, arm.vote_weight = vote, weight
    pooled: float = shared.votes / (shared.vote_weights + doubt * VOTE_SCALE)
    return round(pooled * CORRELATION_STEPS) / CORRELATION_STEPS
