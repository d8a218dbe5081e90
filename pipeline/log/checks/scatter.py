"""Whether rows that sum up many units scatter as independent units would."""

import numpy as np
import polars as pl
from scipy.special import chdtrc, chdtri

from pipeline.core.checks import Checks, Texts
from pipeline.log.checks.sample import Sample

LEVEL = 1e-6
NOTABLE, GROSS = 3.0, 15.0  # times the variance of independent trials
FEWEST_CLUSTERS = 30  # rows of an arm, from which their own scatter can give the errors
MANY_TRIALS = 200  # in a typical row, which is then hardly one user's
MOST_SEGMENTS = 50

check_scatter = Checks[Sample]()


@check_scatter.add("not-successes", grave=True)
def _not_successes(sample: Sample) -> Texts:
    if (ratio := _dispersion(sample)) > GROSS and not rows_cluster(sample):
        settings = sample.log.settings
        yield (
            f"The rows scatter {ratio**0.5:.0f} times as widely as successes among "
            f"{settings.trials!r} could, so {settings.reward!r} is hardly a count of successes, "
            "and every interval is far too narrow. If it is a sum, such as revenue, name the sum "
            "of its squares with --squares, or export a row for each unit."
        )


@check_scatter.add("not-a-spread", grave=True)
def _not_a_spread(sample: Sample) -> Texts:
    """The means of many units then scatter about as much as single units are said to."""
    settings = sample.log.settings
    if not settings.has_moments or sample.rows["variance"].has_nulls():
        return
    ratio = _least_left_over(sample)
    if ratio > max(GROSS, np.median(sample.rows["count"]) / 10):
        yield (
            f"The rows' means scatter {ratio**0.5:,.0f} times as widely as "
            f"{settings.sd or settings.squares!r} allows, so every interval is far too narrow. "
            "--sd takes the standard deviation of single units beside their mean. For a standard "
            "error, multiply it by the root of the count. For a sum, use --trials and --squares."
        )


@check_scatter.add("scatter")
def _scatter(sample: Sample) -> Texts:
    ratio, settings = _dispersion(sample), sample.log.settings
    opening = f"The rows scatter {ratio**0.5:.1f} times as widely as independent trials would"
    if rows_cluster(sample):
        yield (
            f"{opening}, as when each row is one user's. So the errors count rows, and not "
            f"{settings.trials!r}. If a user has several rows, name the id with --unit."
        )
    elif NOTABLE < ratio <= GROSS:
        yield (
            f"{opening}, so the intervals are too narrow. If {settings.reward!r} is a sum, add "
            "--squares. If a user makes many trials, export a row for each user."
        )


def rows_cluster(sample: Sample) -> bool:
    """Many small rows that scatter too widely are taken as units of their own."""
    is_many = np.bincount(sample.arms).min() >= FEWEST_CLUSTERS
    is_small = np.median(sample.rows["count"]) < MANY_TRIALS
    return bool(is_many and is_small and _dispersion(sample) > 1.5)


def _dispersion(sample: Sample) -> float:
    """Of successes among trials, and else 1."""
    settings = sample.log.settings
    if not settings.trials or settings.squares or settings.count or settings.propensity:
        return 1.0
    return _least_left_over(sample)


def _least_left_over(sample: Sample) -> float:
    """The least that any reading of the other columns leaves. 1 where chance explains it."""
    settings = sample.log.settings
    if sample.log.has_found("pooled", "summary-rows", "running-totals"):  # which explain it
        return 1.0
    if settings.unit and "the unit" not in sample.dates:  # whose errors allow for it already
        return 1.0
    if _is_one_row_a_cell(sample):
        return 1.0
    words = [key for key in sample.names if _is_segment(sample, key)]
    groupings = [
        [],
        words,
        *([date] for date in sample.dates),
        *([date, *words] for date in sample.dates),
    ]
    ratios = [_left_over(sample, keys, []) for keys in groupings]
    if words:  # an arm may also work differently in each segment
        ratios += [_left_over(sample, keys, words) for keys in groupings if keys != words]
    return min(ratios) if min(ratios) < np.inf else 1.0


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


def _left_over(sample: Sample, keys: list[str], with_arm: list[str]) -> float:
    """Pearson's statistic over its freedom, with a factor for each arm and for each group."""
    rows = sample.rows
    arms, groups = _codes(rows, ["arm", *with_arm]), _codes(rows, keys)
    freedom = len(rows) - groups.max() - arms.max() - 1
    if freedom < 1:
        return np.inf
    trials, rates = rows["count"].to_numpy(), rows["reward"].to_numpy()
    if "variance" in rows and rates.min() <= 0:  # far from 0, a factor acts as a shift
        rates = rates - rates.min() + 10 * np.ptp(rates)
    expected = np.full(len(rows), 0.5)
    for codes in (groups, arms) * 10:
        fitted = np.bincount(codes, trials * expected)
        expected *= (np.bincount(codes, trials * rates) / fitted.clip(1e-300))[codes]
    # A factor fits poorly near a rate of 1, where the variance is smallest.
    variances = np.maximum(expected * (1 - expected), np.minimum(expected, 0.05))
    if "variance" in rows:
        stated = rows["variance"].to_numpy()
        variances = np.maximum(stated, np.average(stated, weights=trials))
    scores = (rates - expected) * np.sqrt(trials / variances.clip(1e-12))
    ratio = float(scores @ scores / freedom)
    if chdtrc(freedom, ratio * freedom) > LEVEL:
        return 1.0
    if keys and keys[0] in sample.clocks:
        # Gaps that drift, or that change once, move few of the steps from one date to the next.
        order = np.lexsort((sample.clocks[keys[0]], arms))
        steps = np.diff(scores[order])[np.diff(arms[order]) == 0]
        ratio = min(ratio, float(np.median(steps**2) / 2 / chdtri(1, 0.5) * len(rows) / freedom))
    return ratio


def _codes(rows: pl.DataFrame, keys: list[str]) -> np.ndarray:
    if not keys:
        return np.zeros(len(rows), np.int64)
    return rows.select(pl.struct(keys).rank("dense") - 1).to_series().to_numpy().astype(np.int64)
