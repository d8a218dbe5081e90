"""The baselines: classical UCB, UCB told the variances, and UCB with control variates."""

from math import expm1, log, sqrt

import numpy as np

from pipeline.core.jit import inlined
from pipeline.policies.estimators import sample_mean
from pipeline.policies.mla_ucb import regression
from pipeline.policies.moments import Arm, Shared
from pipeline.policies.quantiles import NO_SERIES, series_at
from pipeline.policies.rule import Clock, Estimated, Rule


@inlined
def sample(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    return sample_mean(arm, arm.count - 1.0), arm.count - 2.0


@inlined
def sample_of_batches(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    return sample_mean(arm, arm.count), arm.count


@inlined
def twice_log(rule: Rule, table: np.ndarray, t: int) -> Clock:
    return 2.0 * log(t), NO_SERIES


@inlined
def cowan(table: np.ndarray, freedom: float, clock: Clock) -> float:
    """sqrt(t^(2 / (n - 2)) - 1) standard deviations, which is sqrt(n) times as many errors."""
    return sqrt((freedom + 2.0) * expm1(clock[0] / freedom))


@inlined
def known_variance(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    return (arm.reward_mean, sqrt(arm.true_variance / arm.count)), arm.count


@inlined
def control_variate(rule: Rule, arm: Arm, shared: Shared) -> Estimated:
    """Verma and Hanawal: Algorithm 1 as N grows without limit, so the offline mean is exact."""
    center, residual_squares, z = regression(arm, 1.0)
    freedom = arm.count - 2.0
    return (center, sqrt(z * residual_squares / (freedom * arm.count))), freedom


@inlined
def squared_level(rule: Rule, table: np.ndarray, t: int) -> Clock:
    depth = sqrt(4.0 * log(t))  # of 1 / t^2
    return depth, series_at(table, depth)
