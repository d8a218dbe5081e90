"""What the other arms say about an arm's mean, and how far to trust the surrogate's ranking.

An arm's mean is a + b x its standing + noise of variance tau^2, where the standing is its offline
mean, standardised over the arms. Each of SPREADS values of tau^2 is tried with b = 0, and with b
drawn from N(0, SLOPE_SCALE x tau^2). These models are averaged by their likelihood. An arm's own
estimate is left out of its prediction.
"""

from math import exp, log, sqrt

import numpy as np

from pipeline.core.jit import compiled, inlined, squared
from pipeline.policies.moments import Arm, Arms, Shared

SPREADS = 12
# tau^2, as shares of the variance of one unit's reward.
GRID = np.geomspace(1e-4, 4.0, SPREADS)
SLOPE_SCALE = 30.0
FIRST_ODDS = -2.0  # the log odds that the ranking is of any use, before the first reward
NEGLIGIBLE = 1e-3  # of the likeliest model's weight

# A row of `models`: a model's weight, its tau^2, its line, and that line's errors.
WEIGHT, SPREAD, CENTER, LEVEL, SLOPE, LEVEL_VARIANCE, SLOPE_VARIANCE = range(7)


def new_models() -> np.ndarray:
    """Room for the models without a slope, and for those with one."""
    return np.zeros((2, SPREADS, 7))


@compiled
def fit_priors(arms: Arms, shared: Shared, models: np.ndarray, scale: float, ranked: bool) -> None:
    """Set each arm's priors from all the arms' `center` and `error`, which is a variance."""
    ranked = ranked and _standardise(arms)
    for step in range(SPREADS):
        _fit(arms, GRID[step] * scale, models[0, step], models[1, step])
    best_plain, best_ranked = _likeliest(models[0]), _likeliest(models[1])
    plain_weight = _predict(arms, models[0], best_plain)
    for k in range(len(arms)):
        arms[k].plain_mean, arms[k].plain_variance = arms[k].ranked_mean, arms[k].ranked_variance
    shared.trust = 0.0
    if ranked:
        ranked_weight = _predict(arms, models[1], best_ranked)
        odds = ranked_weight / plain_weight * exp(min(best_ranked - best_plain + FIRST_ODDS, 50.0))
        shared.trust = odds / (1.0 + odds)
    for k in range(len(arms)):
        arm, trust = arms[k], shared.trust
        step = arm.ranked_mean - arm.plain_mean
        variance = (1.0 - trust) * (arm.plain_variance + trust * step * step)
        arm.ranked_variance = variance + trust * arm.ranked_variance
        arm.ranked_mean = arm.plain_mean + trust * step


@inlined
def _standardise(arms: Arms) -> bool:
    """False if the offline means are all equal."""
    mean = squares = 0.0
    for k in range(len(arms)):
        mean += (arms[k].offline_mean - arms[0].offline_mean) / len(arms)
    for k in range(len(arms)):
        arms[k].standing = arms[k].offline_mean - arms[0].offline_mean - mean
        squares += squared(arms[k].standing)
    if squares == 0.0:
        return False
    for k in range(len(arms)):
        arms[k].standing /= sqrt(squares / len(arms))
    return True


@inlined
def _fit(arms: Arms, spread: float, plain: np.ndarray, ranked: np.ndarray) -> None:
    """Weighted least squares, and each model's log likelihood with the level integrated out."""
    total = x = y = xx = xy = yy = logs = 0.0
    product = 1.0
    for k in range(len(arms)):
        arm = arms[k]
        weight, center = 1.0 / (arm.error + spread), arm.center - arms[0].center
        total += weight
        x += weight * arm.standing
        y += weight * center
        xx += weight * arm.standing * arm.standing
        xy += weight * arm.standing * center
        yy += weight * center * center
        product *= weight * spread  # one logarithm serves many arms
        if product < 1e-200:
            logs, product = logs + log(product), 1.0
    xx, xy, yy = xx - x * x / total, xy - x * y / total, yy - y * y / total
    slope_variance = 1.0 / (xx + 1.0 / (SLOPE_SCALE * spread))
    logs += log(product / (total * spread)) - (len(arms) - 1) * log(spread)
    plain[WEIGHT] = 0.5 * (logs - yy)
    ranked[WEIGHT] = plain[WEIGHT] + 0.5 * (
        xy * xy * slope_variance + log(slope_variance / (SLOPE_SCALE * spread))
    )
    for model in (plain, ranked):
        model[SPREAD], model[CENTER], model[LEVEL_VARIANCE] = spread, x / total, 1.0 / total
        model[LEVEL] = arms[0].center + y / total
    ranked[SLOPE], ranked[SLOPE_VARIANCE] = xy * slope_variance, slope_variance


@inlined
def _likeliest(models: np.ndarray) -> float:
    best: float = models[0, WEIGHT]
    for step in range(1, SPREADS):
        best = max(best, models[step, WEIGHT])
    return best


@inlined
def _predict(arms: Arms, models: np.ndarray, best: float) -> float:
    """Leave the models' mixture in each arm's `ranked_` fields, and return their total weight."""
    total = 0.0
    for k in range(len(arms)):
        arms[k].ranked_mean = arms[k].ranked_variance = 0.0
    for step in range(SPREADS):
        weight = exp(models[step, WEIGHT] - best)
        if weight > NEGLIGIBLE:
            total += weight
            for k in range(len(arms)):
                excess, variance = _left_out(arms[k], models[step])
                arms[k].ranked_mean += weight * excess
                arms[k].ranked_variance += weight * (variance + excess * excess)
    for k in range(len(arms)):
        arm, excess = arms[k], arms[k].ranked_mean / total
        arm.ranked_mean = arm.center + excess
        arm.ranked_variance = arm.ranked_variance / total - excess * excess
    return total


@inlined
def _left_out(arm: Arm, model: np.ndarray) -> tuple[float, float]:
    """The prediction from the other arms, less the arm's own estimate, and its variance."""
    offset, own = arm.standing - model[CENTER], arm.error + model[SPREAD]
    line_variance = model[LEVEL_VARIANCE] + offset * offset * model[SLOPE_VARIANCE]
    stretch = own / max(own - line_variance, 1e-12 * own)  # 1 / (1 - the arm's leverage)
    excess = model[LEVEL] + model[SLOPE] * offset - arm.center
    return excess * stretch, model[SPREAD] + line_variance * stretch
