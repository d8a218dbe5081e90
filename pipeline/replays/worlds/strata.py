"""The sums over very many of an arm's units, drawn without drawing the units.

An arm's rows are cut into strata by reward, ever finer towards both ends, and down to single rows.
How many units fall into each is drawn, so rare and extreme rewards come as often as they should.
What varies within the strata is small and light-tailed, and is drawn from its normal limit.
"""

from math import exp, floor, log1p, sqrt

import numpy as np

from pipeline.core.jit import inlined
from pipeline.core.pools import Pools
from pipeline.core.randomness import random_bits, random_share
from pipeline.policies.moments import Arm
from pipeline.policies.sampling import t_variate

TAILS = 4.0 ** -np.arange(1, 16)
MOST_STRATA = 2 * len(TAILS) + 4
MOST_INVERTED = 20.0  # the mean up to which a binomial is drawn exactly
# A stratum's probability, given none of the earlier ones, and its means, variances and covariance.
PROBABILITY, Y, X, YY, XX, XY = range(6)


def strata_of(pools: Pools) -> np.ndarray:
    """Of shape (arm, stratum, 6). The last stratum in use has a probability of 1."""
    strata = np.zeros((len(pools.labels), MOST_STRATA, 6))
    for k in range(len(pools.labels)):
        (y, x), weights = pools.values[pools.online_of(k)].T, pools.weights_of(k)
        weights = np.ones(len(y)) if weights is None else weights
        order = np.argsort(y)
        y, x, weights = (each[order[weights[order] > 0]] for each in (y, x, weights))
        below = np.cumsum(weights) / weights.sum()
        places = below.searchsorted([0.0, 0.5, *TAILS, *(1 - TAILS)]).clip(max=len(y) - 1)
        ends = y.searchsorted(y[places], "right")
        starts = np.unique([0, *ends[ends < len(y)], y.searchsorted(y[-1])])
        sizes, masses = np.diff([*starts, len(y)]), np.add.reduceat(weights, starts)
        shares = weights / np.repeat(masses, sizes)
        mine = strata[k, : len(starts)]
        mine[:, PROBABILITY] = masses / np.cumsum(masses[::-1])[::-1]
        steps = []
        for column, values in ((Y, y), (X, x)):  # from each stratum's first, so a constant is exact
            rises = values - np.repeat(values[starts], sizes)
            means = np.add.reduceat(shares * rises, starts)
            mine[:, column] = values[starts] + means
            steps.append(rises - np.repeat(means, sizes))
        for column, (i, j) in {YY: (0, 0), XX: (1, 1), XY: (0, 1)}.items():
            mine[:, column] = np.add.reduceat(shares * steps[i] * steps[j], starts)
    return strata


@inlined
def draw_cell(strata: np.ndarray, size: float, key: int, cell: Arm) -> None:
    left, s, first = size, 0, -1
    y = x = yy = xx = xy = inner_yy = inner_xx = inner_xy = 0.0
    while left > 0.0:
        count = binomial(left, strata[s, PROBABILITY], random_bits(key, s))
        if count:
            first = s if first < 0 else first
            dy, dx = strata[s, Y] - strata[first, Y], strata[s, X] - strata[first, X]
            y, x = y + count * dy, x + count * dx
            yy, xx, xy = yy + count * dy * dy, xx + count * dx * dx, xy + count * dy * dx
            inner_yy += count * strata[s, YY]
            inner_xx += count * strata[s, XX]
            inner_xy += count * strata[s, XY]
            cell.highest = strata[s, Y]
        left, s = left - count, s + 1
    one, other = normal(random_bits(key, -1)), normal(random_bits(key, -2))
    shared = inner_xy / sqrt(inner_yy) if inner_yy else 0.0
    own = sqrt(max(inner_xx - shared * shared, 0.0))
    cell.count, cell.lowest = size, strata[first, Y]
    cell.reward_mean = strata[first, Y] + (y + sqrt(inner_yy) * one) / size
    cell.surrogate_mean = strata[first, X] + (x + shared * one + own * other) / size
    cell.reward_squares = max(yy - y * y / size, 0.0) + inner_yy
    cell.surrogate_squares = max(xx - x * x / size, 0.0) + inner_xx
    cell.products = xy - x * y / size + inner_xy


@inlined
def normal(bits: int) -> float:
    return t_variate(bits, 1e18)


@inlined
def binomial(trials: float, probability: float, bits: int) -> float:
    """By inversion while the mean is small, and else a normal draw that is given the right skew."""
    if probability >= 1.0:
        return trials
    p = min(probability, 1.0 - probability)
    if trials * p > MOST_INVERTED:
        z = normal(bits)
        spread = sqrt(trials * p * (1.0 - p) - 1.0 / 12.0)  # rounding adds the twelfth
        count = floor(trials * p + spread * z + (1.0 - 2.0 * p) * (z * z - 1.0) / 6.0 + 0.5) * 1.0
    else:
        count, rest, mass = 0.0, random_share(bits, 0), exp(trials * log1p(-p))
        while rest > mass > 0.0:
            rest, count = rest - mass, count + 1.0
            mass *= (trials - count + 1.0) * p / (count * (1.0 - p))
    count = min(max(count, 0.0), trials)
    return count if p == probability else trials - count
