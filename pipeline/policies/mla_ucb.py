"""MLA-UCB, as in Algorithms 1 and 2 of Ji, Pan, Zhu and Lei, "Multi-Armed Bandits With Machine
Learning-Generated Surrogate Rewards".

An arm has n online pairs of a reward and a surrogate, and N offline surrogates. Algorithm 1 pulls
each arm INITIAL_PULLS times. From then on, in round t, it pulls the arm with the highest `index`:
the mean of `algorithm_1`, plus its width times `t_quantile` at `papers_level`. Algorithm 2 pulls
each arm once, and takes `algorithm_2` and `gaussian_level`.

`Arm` keeps the means, and the sums of squares and products around them: see moments.py.
"""

from math import log, sqrt

import numpy as np

from pipeline.core.jit import inlined
from pipeline.policies.moments import Arm, Shared, surrogate_varies
from pipeline.policies.quantiles import NO_SERIES, quantile_from, series_at
from pipeline.policies.rule import Clock, Estimated, Rule

INITIAL_PULLS = 4


@inlined
def regression(arm: Arm, offline_share: float) -> tuple[float, float, float]:
    """The ML-assisted mean (Proposition 1), the residual sum of squares, and Z (Proposition 2).

    `offline_share` is N / (n + N). With no offline data, or a surrogate that has shown no
    variance, the estimate is the sample mean and Z is 1.
    """
    if not surrogate_varies(arm):
        return arm.reward_mean, arm.reward_squares, 1.0
    precision = 1.0 / arm.surrogate_squares
    slope = arm.products * precision
    excess = offline_share * (arm.surrogate_mean - arm.offline_mean)  # over the pooled mean
    residual_squares = max(arm.reward_squares - slope * arm.products, 0.0)
    z = 1.0 + arm.count * excess * excess * precision
    return arm.reward_mean - slope * excess, residual_squares, z


@inlined
def algorithm_1(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    """That mean, the sum of Proposition 3's two standard errors, and n - 2 degrees of freedom."""
    n = arm.count
    # Divisions are slow, and these two need not wait for the reward.
    offline_scale = 1.0 / ((n - 1.0) * (n + arm.offline_count))
    online_scale = 1.0 / ((n - 2.0) * n)
    mean, residual_squares, z = regression(arm, arm.offline_count * (n - 1.0) * offline_scale)
    offline_error = sqrt(arm.reward_squares * offline_scale)
    online_error = sqrt(z * online_scale * residual_squares)
    return (mean, offline_error + online_error), n - 2.0


@inlined
def paper_depth(t: float) -> float:
    """Algorithm 1's level in round t, 1 / (2 t sqrt(ln t)), on the scale of quantiles.py."""
    return sqrt(log(4.0 * t * t * log(t)))


@inlined
def papers_level(rule: Rule, table: np.ndarray, t: int) -> Clock:
    depth = paper_depth(float(t))
    return depth, series_at(table, depth)


@inlined
def t_quantile(table: np.ndarray, freedom: float, level: Clock) -> float:
    """The quantile of Student's t that has the level's probability above it."""
    return quantile_from(table, freedom, level[0], level[1])


@inlined
def index(mean: float, width: float, multiplier: float) -> float:
    """The upper confidence bound."""
    return mean + width * multiplier


@inlined
def algorithm_2(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    """For batches. Variances are divided by the count of units, and there is no Z."""
    units = arm.count
    per_unit = 1.0 / (units + arm.offline_count)
    mean, residual_squares, _ = regression(arm, arm.offline_count * per_unit)
    offline_error = sqrt(arm.reward_squares / units * per_unit)
    return (mean, offline_error + sqrt(residual_squares) / units), units


def inflation_for(batch_size: int) -> float:
    """What Algorithm 2 widens its bound by, since a small batch's mean is not yet Gaussian."""
    return float(1.0 + batch_size ** (-1 / 3))


@inlined
def gaussian_level(rule: Rule, table: np.ndarray, t: int) -> Clock:
    """Algorithm 2's multiplier, which is the same for all arms."""
    return rule.inflation * sqrt(2.0 * log(t)), NO_SERIES
