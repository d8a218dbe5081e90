"""How widely rows of totals scatter. Their errors are at least that wide.

Independent units would give a ratio of 1. Users who return, or a day that suits one arm, give more.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from pipeline.inference.standard_errors import allowance_for
from pipeline.log.checks.judge import codes_of
from pipeline.log.checks.sample import Sample

# The p-values between which the ratio comes to count in full. So no night makes the errors jump.
BY_CHANCE, BEYOND_CHANCE = 0.15, 0.05
FEWEST_CLUSTERS = 30  # rows of an arm, from which their own scatter can give the errors
MANY_TRIALS = 200  # in a typical row, which is then hardly one user's
NOTABLE = 1.5
WILD = 9.0  # times the usual square, from which a step is a fault or a change, and no scatter
MOST_SEGMENTS = 50


class Scatter(NamedTuple):
    ratio: float = 1.0  # of the rows' variance to that of independent units
    dispersion: float = 1.0  # by which the errors' variance is multiplied
    rows_cluster: bool = False  # in its place, each row counts as one unit

    @property
    def notes(self) -> list[str]:
        if self.dispersion == 1 and not self.rows_cluster:
            return []
        how = "the errors count rows" if self.rows_cluster else "the errors are widened to match"
        return [
            f"The rows scatter {self.ratio**0.5:.1f} times as widely as independent units would, "
            f"so {how}. If the reward is a sum, such as revenue, add --squares."
        ]


def scatter_of(sample: Sample) -> Scatter:
    settings = sample.log.settings
    is_counted = settings.trials and not settings.count
    if not (is_counted or settings.has_moments) or settings.propensity:
        return Scatter()
    # A unit's errors allow for it already.
    if (settings.unit and "the unit" not in sample.dates) or _is_one_row_a_cell(sample):
        return Scatter()
    ratio, freedom = _least_left_over(sample)
    if not freedom or "scatter" in settings.accept:
        return Scatter(ratio)
    ends = chdtri(freedom, [BY_CHANCE, BEYOND_CHANCE]) / freedom
    trust = float(np.interp(ratio, ends, [0, 1]))
    is_many = np.bincount(sample.arms).min() >= FEWEST_CLUSTERS
    is_small = np.median(sample.rows["count"]) < MANY_TRIALS and not settings.has_moments
    if is_many and is_small and trust == 1 and ratio > NOTABLE:
        return Scatter(ratio, rows_cluster=True)
    return Scatter(ratio, 1 + trust * (ratio * allowance_for(freedom) - 1))


def _least_left_over(sample: Sample) -> tuple[float, int]:
    """The least that any reading of the other columns leaves, and its degrees of freedom."""
    words = [key for key in sample.names if _is_segment(sample, key)]
    dates = ["time"] if sample.log.settings.period else sample.dates
    # A calendar compares within its periods, so what moves a whole period is no noise there.
    groupings = [[date, *more] for date in dates for more in ([], words)]
    if not sample.log.settings.period:
        groupings += [[], words]
    found = [_left_over(sample, keys, []) for keys in groupings]
    if words:  # an arm may also work differently in each segment
        found += [_left_over(sample, keys, words) for keys in groupings if keys != words]
    return min((each for each in found if each[1] > 0), default=(1.0, 0))


def _is_one_row_a_cell(sample: Sample) -> bool:
    """Each arm has one row for each segment, such as a country. Any scatter may then be real."""
    rows = sample.rows
    keys = [
        key
        for key in sample.names
        if key not in sample.dates
        and key not in sample.clocks
        and rows[key].n_unique() <= len(rows) / 2
        and rows[key].cast(float, strict=False).has_nulls()
    ]
    return bool(keys) and rows.n_unique(["arm", *keys]) == len(rows)


def _is_segment(sample: Sample, key: str) -> bool:
    values = sample.rows[key].n_unique()
    return key not in sample.dates and 1 < values <= min(MOST_SEGMENTS, len(sample.rows) / 4)


def _left_over(sample: Sample, keys: list[str], with_arm: list[str]) -> tuple[float, int]:
    """Pearson's statistic over its freedom, with an effect for each arm and for each group."""
    rows = sample.rows
    arms, groups = codes_of(rows, ["arm", *with_arm]), codes_of(rows, keys)
    freedom = int(len(rows) - groups.max() - arms.max() - 1)
    if freedom < 1:
        return 1.0, 0
    trials, rates = rows["count"].to_numpy(), rows["reward"].to_numpy()
    # Effects may multiply or add up. Far from 0, a factor acts as a shift.
    lift = 10 * np.ptp(rates) - rates.min()
    fits = [_fitted(rates + lift, trials, (groups, arms)) - lift]
    if rates.min() >= 0:
        fits.append(_fitted(rates, trials, (groups, arms)))
    scores = min((_residuals(sample, expected) for expected in fits), key=lambda each: each @ each)
    ratio = float(scores @ scores / freedom)
    if keys and (keys[0] == "time" or keys[0] in sample.clocks):
        # Gaps that drift, or that change once, move few of the steps from one date to the next.
        when = rows["time"].to_numpy() if keys[0] == "time" else sample.clocks[keys[0]].values
        order = np.lexsort((when, arms))
        steps = np.diff(scores[order])[np.diff(arms[order]) == 0] ** 2 / 2 * len(rows) / freedom
        usual = steps[steps <= WILD * np.median(steps) / chdtri(1, 0.5)].mean()
        ratio = float(usual) if NOTABLE * usual < ratio else ratio
    return ratio, freedom


def _fitted(rates: np.ndarray, trials: np.ndarray, factors: tuple[np.ndarray, ...]) -> np.ndarray:
    """Each row's expected rate, by iterative proportional fitting."""
    expected = np.full(len(rates), 0.5)
    for codes in factors * 10:
        fitted = np.bincount(codes, trials * expected)
        expected *= (np.bincount(codes, trials * rates) / fitted.clip(1e-300))[codes]
    return expected


def _residuals(sample: Sample, expected: np.ndarray) -> np.ndarray:
    """Each row's residual, in the standard errors that independent units would give."""
    trials, rates = sample.rows["count"].to_numpy(), sample.rows["reward"].to_numpy()
    if sample.log.settings.has_moments:
        stated = sample.rows["variance"].fill_null(0).to_numpy()
        variances = np.maximum(stated, np.average(stated, weights=trials))
    else:  # a factor fits poorly near a rate of 1, where the variance is smallest
        variances = np.maximum(expected * (1 - expected), np.minimum(expected, 0.05))
    return np.asarray((rates - expected) * np.sqrt(trials / variances.clip(1e-12)))
