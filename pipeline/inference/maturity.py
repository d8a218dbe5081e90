"""How much of each period's reward is in, where units count for the period in which they came.

If rewards take an exponential time, a mean sinks along a known curve towards 0 at the log's end.
A sale, a holiday or a broken arm makes a step instead, and a launch a trend that ends well above 0.
So the curve must fit better than any of those.
"""

import numpy as np
from scipy.special import xlogy

from pipeline.core.ratios import ratio

FEWEST_PERIODS = 5
# Deviances: by which the curve must beat a constant and the best step or trend, and by which a
# curve for each further arm must beat one for all.
OVER_A_CONSTANT, OVER_A_STEP, OVER_ONE_CURVE = 16.0, 7.0, 9.0
TRENDS = np.linspace(0.1, 1, 10)  # by which the first period may lie above the last, as in a ramp


def maturity_of(
    ages: np.ndarray, units: np.ndarray, sums: np.ndarray, squares: np.ndarray
) -> np.ndarray | None:
    """The share that is in, of shape (period, arm) as the tables are. None if all of it is.

    `ages` count the periods from each one to the last. No reward may be negative.
    """
    if len(ages) < FEWEST_PERIODS or not sums.any():
        return None
    waits = np.geomspace(0.1, ages[0], 30)
    curves = 1 - np.exp(-(ages + 0.5) / waits[:, None])
    by_wait = np.array([_deviances(units * curve[:, None], sums) for curve in curves])
    steps = [
        _deviances(units[:cut], sums[:cut]) + _deviances(units[cut:], sums[cut:])
        for cut in range(1, len(ages))
    ]
    steps += [_deviances(units * (1 + rise * ages / ages[0])[:, None], sums) for rise in TRENDS]
    own, shared = by_wait.min(axis=0).sum(), by_wait.sum(axis=1).min()
    # A unit's variance over its mean, or more if the periods scatter more than that.
    scale = squares.sum() / sums.sum() - sums.sum() / units.sum()
    scale = max(scale, own / max(np.count_nonzero(units) - 2 * units.shape[1], 1))
    if _deviances(units, sums).sum() - own <= OVER_A_CONSTANT * scale:
        return None
    if np.min(steps, axis=0).sum() - own <= OVER_A_STEP * scale:
        return None
    chosen = by_wait.argmin(axis=0)
    if shared - own <= OVER_ONE_CURVE * (units.shape[1] - 1) * scale:
        chosen[:] = by_wait.sum(axis=1).argmin()
    return np.asarray(curves[chosen].T)


def _deviances(exposures: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Poisson's, for each arm, with the level that fits it best."""
    expected = exposures * ratio(sums.sum(axis=0), exposures.sum(axis=0))
    return np.asarray(2 * xlogy(sums, ratio(sums, expected)).sum(axis=0))
