"""What an archive of experiments teaches the horizon-aware pair, before its first reward.

An arm's mean is the experiment's level + slope x its prediction + noise. Both terms grow with the
reward's variance, to the `power` 1 for rewards of 0 and 1, and else 1/2. So the spread is one of
log odds, or of standard deviations, and carries over to an experiment with another rate.
"""

from typing import NamedTuple

from pipeline.core.jit import inlined, squared
from pipeline.policies.moments import Arms, Shared


class Prior(NamedTuple):
    spread: float = 0.0  # of the arms' means. 0 if there is no prior.
    power: float = 0.5
    slope: float = 0.0
    slope_power: float = 0.0  # 0 for predictions in the reward's own units
    unexplained: float = 0.0  # the spread that the predictions leave


@inlined
def set_priors(prior: Prior, arms: Arms, shared: Shared, variance: float, ranked: bool) -> None:
    """From the arms' `center` and `error`. `variance` is that of one unit's reward."""
    slope = prior.slope * variance**prior.slope_power if ranked else 0.0
    spread = squared((prior.unexplained if ranked else prior.spread) * variance**prior.power)
    total = level = 0.0
    for k in range(len(arms)):
        arm = arms[k]
        arm.standing = slope * (arm.offline_mean - arms[0].offline_mean)
        total += 1.0 / (arm.error + spread)
        level += (arm.center - arm.standing) / (arm.error + spread)
    for k in range(len(arms)):
        # An arm's own estimate is left out of its level, whose error adds to the spread.
        arm, own = arms[k], 1.0 / (arms[k].error + spread)
        others = max(total - own, 1e-9 * own)
        arm.ranked_mean = (level - own * (arm.center - arm.standing)) / others + arm.standing
        arm.ranked_variance = spread + 1.0 / others
        arm.plain_mean, arm.plain_variance = arm.ranked_mean, arm.ranked_variance
    shared.trust = 0.0
