"""Learning from a period's rewards, with a fixed effect for each period that all arms share.

Once shares change, a common trend would favour whichever arm had the traffic at the right time. So
each period effect is estimated and taken out, by a Kalman filter that keeps only variances. An arm
then learns only from being compared, and its count is cut to what its mean is worth.
"""

import numpy as np

from pipeline.core.jit import compiled, inlined
from pipeline.policies.moments import Arm, Arms, Shared, relative, reward_varies, surrogate_varies

FEWEST_REWARDS = 4  # of every arm, before shares change

# One arm's units in one period. "squares" and "products" are sums over deviations from the mean.
CELL = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("count", "reward_mean", "surrogate_mean", "reward_squares", "surrogate_squares"),
            *("products", "lowest", "highest"),
        )
    ]
)


@inlined
def summarise(rewards: np.ndarray, surrogates: np.ndarray, cell: Arm) -> None:
    """Summed from the first unit, so that equal values have exactly no spread."""
    size = cell.count = len(rewards)
    y = x = yy = xx = xy = 0.0
    lowest = highest = rewards[0]
    for unit in range(size):
        reward, surrogate = rewards[unit] - rewards[0], surrogates[unit] - surrogates[0]
        y, x = y + reward, x + surrogate
        yy, xx, xy = yy + reward * reward, xx + surrogate * surrogate, xy + reward * surrogate
        lowest, highest = min(lowest, rewards[unit]), max(highest, rewards[unit])
    cell.reward_mean, cell.surrogate_mean = rewards[0] + y / size, surrogates[0] + x / size
    cell.reward_squares = max(yy - y * y / size, 0.0)
    cell.surrogate_squares = max(xx - x * x / size, 0.0)
    cell.products, cell.lowest, cell.highest = xy - x * y / size, lowest, highest


@compiled
def observe_period(arms: Arms, shared: Shared, cells: Arms) -> None:
    total = level = surrogate_level = gain = 0.0
    is_first = True
    _observe_skew(shared, cells)
    for k in range(len(arms)):
        is_first &= arms[k].count == 0.0
    for k in range(len(arms)):
        arm, cell = arms[k], cells[k]
        if cell.count and (is_first or arm.count):
            # With nothing to compare, the surrogates' level is that over the offline means.
            weight = cell.count if is_first else 1.0 / (1.0 / arm.count + 1.0 / cell.count)
            usual = arm.offline_mean if is_first else arm.surrogate_mean
            total += weight
            level += weight * (relative(shared, cell.reward_mean) - arm.reward_mean)
            surrogate_level += weight * (cell.surrogate_mean - usual)
            gain += weight * cell.count / (arm.count + cell.count)
    if not total:
        _join_untied(arms, shared, cells)
        return
    for k in range(len(arms)):
        arm, cell = arms[k], cells[k]
        # The level's error moves the arms' means unequally, by their gains.
        drift = (cell.count / (arm.count + cell.count) if cell.count else 0.0) - gain / total
        if cell.count:
            _merge(arm, shared, cell, shared.origin + level / total, surrogate_level / total)
        if arm.count:
            _discount(arm, 1.0 / (1.0 / arm.count + drift * drift / total))


@inlined
def _observe_skew(shared: Shared, cells: Arms) -> None:
    lowest, highest = np.inf, -np.inf
    for k in range(len(cells)):
        if cells[k].count:
            lowest, highest = min(lowest, cells[k].lowest), max(highest, cells[k].highest)
    for k in range(len(cells)):
        cell = cells[k]
        if cell.count:
            shared.period_squares += cell.reward_squares
            shared.above_lowest += cell.count * max(cell.reward_mean - lowest, 0.0)
            shared.below_highest += cell.count * max(highest - cell.reward_mean, 0.0)


@inlined
def _join_untied(arms: Arms, shared: Shared, cells: Arms) -> None:
    """No arm ties this period to the earlier ones, so its arms start level with the known."""
    known = known_sum = new = new_sum = 0.0
    for k in range(len(arms)):
        known, known_sum = known + arms[k].count, known_sum + arms[k].count * arms[k].reward_mean
        new, new_sum = new + cells[k].count, new_sum + cells[k].count * cells[k].reward_mean
    for k in range(len(arms)):
        if cells[k].count:
            _merge(arms[k], shared, cells[k], new_sum / new - known_sum / known, 0.0)
            _discount(arms[k], 0.0)


@inlined
def _merge(arm: Arm, shared: Shared, cell: Arm, level: float, surrogate_level: float) -> None:
    reward_step = cell.reward_mean - level - arm.reward_mean
    surrogate_step = cell.surrogate_mean - surrogate_level - arm.surrogate_mean
    arm.pulls += int(cell.count)
    arm.count += cell.count
    share = cell.count / arm.count
    arm.reward_mean += reward_step * share
    arm.surrogate_mean += surrogate_step * share
    arm.reward_squares += cell.reward_squares
    arm.surrogate_squares += cell.surrogate_squares
    arm.products += cell.products
    # Values that were always equal would otherwise seem to vary, by the levels' errors alone.
    if not reward_varies(arm):
        reward_step = 0.0
    if not surrogate_varies(arm):
        surrogate_step = 0.0
    kept = cell.count * (1.0 - share)
    arm.reward_squares += reward_step * reward_step * kept
    arm.surrogate_squares += surrogate_step * surrogate_step * kept
    arm.products += reward_step * surrogate_step * kept
    shared.lowest = min(shared.lowest, cell.lowest - level)
    shared.highest = max(shared.highest, cell.highest - level)


@inlined
def _discount(arm: Arm, worth: float) -> None:
    """Cut the count, and keep the variances."""
    count = max(worth, min(float(arm.pulls), FEWEST_REWARDS))
    kept = (count - 1.0) / (arm.count - 1.0) if arm.count > 1.0 else 1.0
    arm.count = count
    arm.reward_squares *= kept
    arm.surrogate_squares *= kept
    arm.products *= kept
