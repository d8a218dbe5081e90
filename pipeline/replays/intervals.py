"""95% intervals for regret, and for what one policy saves against another.

The Monte Carlo error of a ratio is by the delta method. That of the log is a percentile interval
from a cluster bootstrap by unit (Efron and Tibshirani, 1993).
"""

from typing import NamedTuple

import numpy as np

from pipeline.core.ratios import ratio
from pipeline.inference.estimates import Interval, student_interval
from pipeline.replays.compute.experiment import Losses
from pipeline.replays.scenario import Outcome


class Saving(NamedTuple):
    this_log: Interval  # as a share, with the Monte Carlo error alone
    other_units: Interval  # with the log's sampling error as well
    amount: Interval  # the same, in the loss's own units


def standard_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def curve_of(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """The mean loss along the way, and its standard errors."""
    count, squares = len(outcome.loss), outcome.sums["curve_squares"]
    means = outcome.sums["curve"] / count
    return means, np.sqrt((squares - count * means**2).clip(0) / (count - 1) / count)


def _around(value: float, terms: np.ndarray) -> Interval:
    return student_interval(value, standard_error(terms), len(terms) - 1)


def mean_interval(values: np.ndarray) -> Interval:
    return _around(float(values.mean()), values)


def _reduction(regret: np.ndarray, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """1 - the ratio of means over the last axis, and the delta method's term for each repeat.

    Against a baseline with no regret there is nothing to reduce, and the result is 0.
    """
    scale = baseline.mean(axis=-1, keepdims=True)
    inverse = ratio(1.0, scale)
    reduction = (scale - regret.mean(axis=-1, keepdims=True)) * inverse
    return reduction[..., 0], (regret - (1 - reduction) * baseline) * inverse


def reduction_interval(regret: np.ndarray, baseline: np.ndarray) -> Interval:
    """Paired by repeat. It covers the Monte Carlo error alone."""
    reduction, terms = _reduction(regret, baseline)
    return _possible(_around(float(reduction), terms), regret)


def _possible(reduction: Interval, regret: np.ndarray) -> Interval:
    """No more than all of a loss can be saved, unless the policy's own can be negative."""
    if regret.min() < 0:
        return reduction
    return reduction._replace(high=min(reduction.high, 1.0))


def _across_resamples(
    estimates: np.ndarray, terms: np.ndarray, inner: Interval, recentred: bool
) -> Interval:
    """A percentile interval over the resamples, widened if need be to hold `inner`.

    Each resample has few repeats, so part of their spread is Monte Carlo noise. Deviations are
    shrunk to take that part out, though never below what so few resamples can resolve. The
    resamples are biased as the log is, and then once more. So with `recentred` the interval also
    holds the same range around the log's own figure.
    """
    total = estimates.var(ddof=1)
    noise = terms.var(axis=1, ddof=1).mean() / terms.shape[1]
    kept = max(1 - noise / total, np.sqrt(2 / len(estimates))) if total > 0 else 0.0
    shrunk = estimates.mean() + np.sqrt(kept) * (estimates - estimates.mean())
    low, high = np.quantile(shrunk, [0.025, 0.975], method="weibull")
    if recentred:
        offset = inner.value - estimates.mean()
        low, high = low + min(offset, 0), high + max(offset, 0)
    return Interval(inner.value, min(float(low), inner.low), max(float(high), inner.high))


def saving_of(losses: Losses, baseline: Losses, may_be_zero: bool = False) -> Saving:
    """The one step from two policies' losses, which saw the same rows, to the intervals.

    With `may_be_zero` the arms may all be equal, and then no policy saves anything.
    """
    inner = outer = reduction_interval(losses.main, baseline.main)
    amount = mean_interval(baseline.main - losses.main)
    if len(losses.resampled):
        outer = _across_resamples(
            *_reduction(losses.resampled, baseline.resampled), inner, losses.recentred
        )
        amount = resampled_mean(baseline.resampled - losses.resampled, amount, losses.recentred)
        outer, widened = agreeing(outer, amount, float(baseline.main.mean()))
        # Where a resample's baseline loses next to nothing, the share is wild. Taken times the
        # usual loss, it would be an amount that no resample comes near.
        seen = (baseline.resampled - losses.resampled).mean(axis=1)
        low, high = min(seen.min(), amount.low, 0.0), max(seen.max(), amount.high, 0.0)
        amount = Interval(amount.value, max(widened.low, low), min(widened.high, high))
    if may_be_zero:
        outer, amount = _with_zero(outer), _with_zero(amount)
    return Saving(inner, _possible(outer, losses.main), amount)


def summed_saving(
    losses: np.ndarray, baseline: np.ndarray, weights: np.ndarray, may_be_zero: bool
) -> Saving:
    """Over an archive, whose losses have the shape (experiment, world).

    The narrower interval is for which experiments it holds. The resamples' `weights` add how
    little it knows of the sizes of its effects.
    """
    own, other = losses.mean(axis=1), baseline.mean(axis=1)
    inner = outer = reduction_interval(own, other)
    amount = mean_interval(len(own) * (other - own))
    if len(weights):
        sums = [(weights * each).mean(axis=2).sum(axis=1) for each in (losses, baseline)]
        reductions = _reduction(sums[0][:, None], sums[1][:, None])[0]
        outer, amount = _holding(inner, reductions), _holding(amount, sums[1] - sums[0])
        outer, amount = agreeing(outer, amount, float(other.sum()))
    if may_be_zero:
        outer, amount = _with_zero(outer), _with_zero(amount)
    return Saving(inner, _possible(outer, own), amount)


def _holding(inner: Interval, estimates: np.ndarray) -> Interval:
    low, high = np.quantile(estimates, [0.025, 0.975], method="weibull").tolist()
    return Interval(inner.value, min(low, inner.low), max(high, inner.high))


def _with_zero(interval: Interval) -> Interval:
    return Interval(interval.value, min(interval.low, 0.0), max(interval.high, 0.0))


def resampled_mean(values: np.ndarray, inner: Interval, recentred: bool = False) -> Interval:
    """`inner`, widened for the finite log. The values have the shape (resample, repeat)."""
    return _across_resamples(values.mean(axis=1), values, inner, recentred)


def agreeing(reduction: Interval, saving: Interval, baseline: float) -> tuple[Interval, Interval]:
    """One saving, as a share and as an amount. If just one interval holds 0, the other widens."""

    def widened(own: Interval, other: Interval, scale: float) -> Interval:
        low = other.low * scale if other.low <= 0 < own.low else own.low
        high = other.high * scale if own.high < 0 <= other.high else own.high
        return Interval(own.value, low, high)

    if baseline <= 0:
        return reduction, saving
    return widened(reduction, saving, 1 / baseline), widened(saving, reduction, baseline)
