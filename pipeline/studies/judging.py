"""A claim, the range of figures that would bear it out, and the figure that was measured."""

from collections.abc import Callable, Iterable, Sequence
from math import hypot, inf

import numpy as np
from pydantic import BaseModel

from pipeline.inference.estimates import Interval, Z
from pipeline.studies.sweeps import Row

POSITIVE = (0.0, inf)


class Claim(BaseModel):
    source: str
    claim: str
    test: str
    figure: Interval | None
    as_percent: bool
    verdict: str


def judged(
    source: str,
    claim: str,
    test: str,
    figure: Interval | None,
    allowed: tuple[float, float] = POSITIVE,
    as_percent: bool = True,
) -> Claim:
    """It holds if the whole interval is in the allowed range, and fails if none of it is."""
    verdict = "undecided"
    if figure and allowed[0] < figure.low and figure.high < allowed[1]:
        verdict = "holds"
    elif figure and (figure.high < allowed[0] or figure.low > allowed[1]):
        verdict = "does not hold"
    return Claim(
        source=source, claim=claim, test=test, figure=figure, as_percent=as_percent, verdict=verdict
    )


def interval_of(row: Row) -> Interval:
    return Interval(row.value, row.low, row.high)


def smallest(intervals: Iterable[Interval | None]) -> Interval | None:
    """The minimum of several figures. None if the sweep has no cell for it."""
    known = [interval for interval in intervals if interval]
    return Interval(*map(float, np.min(known, axis=0))) if known else None


def least_saving(rows: Iterable[Row]) -> Interval | None:
    return smallest(row.reduction for row in rows)


def saving_between(lower: Row, higher: Row) -> Interval:
    """1 - lower / higher, unpaired, which errs on the wide side."""
    ratio = lower.value / higher.value
    margin = hypot(lower.high - lower.value, ratio * (higher.high - higher.value)) / higher.value
    return Interval(1 - ratio, 1 - ratio - margin, 1 - ratio + margin)


def propagated(
    statistic: Callable[[np.ndarray], float], inputs: Sequence[Interval]
) -> Interval | None:
    """A statistic of several figures, with their errors carried through by simulation."""
    if len(inputs) < 3:
        return None
    values, lows, highs = np.array(inputs).T
    draws = np.random.default_rng(0).normal(values, (highs - lows) / (2 * Z), (2000, len(values)))
    return _with_interval(statistic, values, draws)


def over_draws(statistic: Callable[[np.ndarray], float], rows: Sequence[Row]) -> Interval | None:
    """A statistic of several cells' savings. They share their instances, which are resampled."""
    if len(rows) < 3:
        return None
    regrets = np.array([row.draws for row in rows])  # (cell, instance, the policy or ucb)
    instances = regrets.shape[1]
    copies = np.random.default_rng(0).multinomial(instances, [1 / instances] * instances, 2000)
    sums = np.einsum("ri,cip->prc", np.vstack([np.ones(instances), copies]), regrets)
    savings = 1 - sums[0] / sums[1]
    return _with_interval(statistic, savings[0], savings[1:])


def _with_interval(
    statistic: Callable[[np.ndarray], float], values: np.ndarray, others: np.ndarray
) -> Interval:
    low, high = np.quantile([statistic(other) for other in others], [0.025, 0.975])
    value = statistic(values)
    return Interval(value, min(float(low), value), max(float(high), value))
