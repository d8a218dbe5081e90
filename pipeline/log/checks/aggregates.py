"""Rows that sum up many units, and are not read as that."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Doubts, Texts
from pipeline.core.words import option
from pipeline.inference.group_means import demeaned
from pipeline.log.checks.judge import Reading
from pipeline.log.checks.sample import Sample
from pipeline.log.column_names import FAILURE_WORDS, RATE_WORDS, TOTAL_WORDS, TRIAL_WORDS
from pipeline.log.settled.scatter import Scatter

MANY_TRIALS = 20  # in a typical row. Fewer may be one user's, whose sum is a fair reward.
MOST_SEGMENTS = 50  # rows for one date and arm
FEWEST_RUNNING_DATES = 7
GROSS = 15.0  # times the variance that a stated spread allows
MOST_DEVIANCE = 2  # by which a rate may fit worse than a mean

check_aggregates = Checks[Sample]()
check_spread = Checks[tuple[Sample, Scatter]]()


class Denominator(NamedTuple):
    """A column that the reward seems to be summed over. The likeliest one is the greatest."""

    counts: bool  # the reward counts successes among it
    is_named: bool
    is_binomial: bool
    is_large: bool
    name: str


@check_aggregates.add("totals", grave=True)
def _totals(sample: Sample) -> Doubts:
    settings, reward = sample.log.settings, sample.rows["reward"].to_numpy()
    if settings.trials or settings.sd or reward.min() < 0 or reward.max() <= 1:
        return
    names = {"the count": settings.count} if settings.count else sample.names
    found = (_denominator(sample, key, name) for key, name in names.items())
    best = max(filter(None, found), default=None)
    if best is None:
        return
    relation = "counts out of" if best.counts else "is a sum over"
    fix = f"Add {option('--trials', best.name)}"
    key = next(key for key, name in names.items() if name == best.name)
    if sample.rows[key].str.contains(r"^[1-9][0-9]{0,2}\.[0-9]{3}$").any():  # as in 45.084
        fix += ' --decimal ","'
    if settings.count:
        fix += " in place of --count"
    if not best.counts:
        fix = (
            f"Add {option('--trials', best.name)} with --squares COL, or export a row for each unit"
        )
    elif FAILURE_WORDS.search(best.name):
        relation, fix = "stands beside", "Add the two up in a new column, and name it with --trials"
    cause = (
        f"A row looks like the total of many trials: {settings.reward or 'reward'!r} {relation} "
        f"{best.name!r}."
    )
    if best.is_large:
        yield f"{cause} The arm with the most traffic then seems the best. {fix}."
        return
    rows = sample.rows.with_columns(trials=pl.Series(sample.whole_numbers(key), nan_to_null=True))
    rate = pl.col("reward") / pl.col("trials")
    by_trial = rows.filter(pl.col("trials") > 0).with_columns(
        reward=rate, count="trials", variance=(rate * (1 - rate)).abs()
    )
    yield sample.log.judge.weigh(cause, f"{fix}.", rows, by_trial, Reading.OTHER_MEASURE)


def _denominator(sample: Sample, key: str, name: str) -> Denominator | None:
    """The column as the reward's denominator, or None if it is not one.

    A rate for each arm must explain the rewards at least about as well as a mean for each. That is
    so by chance if the column hardly varies. So its name, binomial scatter, or a row for each date
    with uneven traffic must speak for it as well.
    """
    if key in sample.dates or (trials := sample.whole_numbers(key)) is None:
        return None
    known, settings = np.isfinite(trials), sample.log.settings
    reward, arms, trials = (
        sample.rows["reward"].to_numpy()[known],
        sample.arms[known],
        trials[known],
    )
    rows, sums = np.bincount(arms).clip(1), np.bincount(arms, trials)
    rates, sizes = (np.bincount(arms, reward) / sums.clip(1))[arms], sums / rows
    errors = np.sum((reward - rates * trials) ** 2)
    within = np.sum(demeaned(reward, arms) ** 2)
    if errors > 1.2 * within or (reward == trials).all():
        return None
    counts = bool(np.mean(reward <= trials) >= 0.9 and not (reward % 1).any())
    is_uneven = np.ptp(sizes) > max(sizes.min() / 5, 2 * (trials - sizes[arms]).std())
    dispersion = errors / max(np.sum(trials * rates * (1 - rates)), 1e-9)
    is_binomial = counts and 0.3 < dispersion < 30 and (errors < 0.7 * within or is_uneven)
    is_named = counts and bool(TRIAL_WORDS.search(name)) and name not in settings.features
    is_daily = _rows_per_date(sample) and (is_uneven or errors < 0.5 * within)
    # A user's own visits have such a name too. There, many rows show that the reward ignores them.
    is_ignored = len(reward) * (errors - within) > MOST_DEVIANCE * within
    if is_ignored and not (is_uneven or _rows_per_date(sample)):
        return None
    if not (
        is_binomial
        or is_named
        or (is_daily and not any(map(RATE_WORDS.search, settings.reward_columns)))
    ):
        return None
    # Every unit may have had the same number of tries, such as the questions of a quiz.
    is_own = settings.unit and "the unit" not in sample.dates and not np.ptp(trials)
    is_large = bool(np.median(trials) >= MANY_TRIALS and not is_own)
    return Denominator(counts, is_named, bool(is_binomial), is_large, name)


def _rows_per_date(sample: Sample) -> int:
    """How many rows each date has for each arm, if that is a few and nearly always the same."""
    rows = sample.rows
    for key in sample.dates:
        sizes = rows.group_by(key, "arm").len()["len"]
        usual, cells = int(sizes.mode().sort()[0]), rows[key].n_unique() * rows["arm"].n_unique()
        if usual <= MOST_SEGMENTS and (sizes == usual).sum() >= 0.8 * cells:
            return usual
    return 0


@check_aggregates.add("averages", grave=True)
def _averages(sample: Sample) -> Texts:
    """Means under --count. All of a day's many units cannot have had one and the same reward."""
    settings, rows = sample.log.settings, sample.rows
    if (
        not settings.count
        or settings.trials
        or settings.sd
        or np.median(rows["count"]) < MANY_TRIALS
    ):
        return
    is_single = _rows_per_date(sample) == 1 or len(rows) == rows["arm"].n_unique()
    if is_single and (rows["reward"] % 1 != 0).any() and not any(_totals(sample)):
        yield (
            f"{settings.reward_columns[0]!r} looks like a rate or a mean, yet --count takes it as "
            "the reward of each of a row's units. That hides their spread, so every interval is "
            "far too narrow. Name their standard deviation with --sd, or give successes with "
            "--trials."
        )


@check_aggregates.add("totals", grave=True)
def _count_table(sample: Sample) -> Texts:
    """Every arm has every outcome equally often, or each once a date, beside a column of counts."""
    rows, cells = sample.rows, sample.rows.group_by("arm", "reward").len()["len"]
    outcomes = rows["reward"].rank("dense").to_numpy() - 1
    is_full = len(cells) == (sample.arms.max() + 1) * (outcomes.max() + 1)
    if sample.log.settings.has_totals or not is_full or not outcomes.max():
        return
    is_once_a_date = any(rows.n_unique([key, "arm", "reward"]) == len(rows) for key in sample.dates)
    for key, name in sample.names.items() if cells.n_unique() == 1 or is_once_a_date else ():
        if (counts := sample.whole_numbers(key)) is not None and key not in sample.dates:
            means = np.bincount(outcomes, np.nan_to_num(counts)) / np.bincount(outcomes)
            is_named = TRIAL_WORDS.search(name) and np.nanmax(counts) > np.nanmin(counts)
            if is_named or means.max() > max(4 * means.min(), MANY_TRIALS):
                yield (
                    "Every arm has a row for each reward, as in a table of "
                    f"frequencies. If {name!r} says how often a row came up, add "
                    f"{option('--count', name)}."
                )
                return


@check_aggregates.add("summary-rows", grave=True)
def _summary_rows(sample: Sample) -> Texts:
    """Rows that add up the others: roughly under a name such as Total, and else exactly."""
    if not sample.log.settings.has_totals:
        return
    size, arm = pl.col("count"), {"arm": sample.log.settings.arm} if sample.log.settings.arm else {}
    for key, name in (arm | sample.names).items():
        sums = sample.rows.group_by(key).agg(size.sum(), hits=(size * pl.col("reward")).sum())
        label, *own = sums.sort("count", key).row(-1)
        rest = np.array(sums.drop(key).sum().row(0)) - own
        slack = 0.02 if TOTAL_WORDS.search(label or "") else 1e-12
        if (
            len(sums) > 2
            and own[1]
            and np.allclose(own, rest, rtol=slack, atol=0)
            and (TOTAL_WORDS.search(label or "") or _adds_up_on_each_date(sample, key, label))
        ):
            condition = option("--where", f"{name}!={label or ''}")
            yield (
                f"The rows whose {name!r} is {label or 'empty'!r} add up all the others, so every "
                f"unit counts twice. Drop them with {condition}."
            )
            return


def _adds_up_on_each_date(sample: Sample, key: str, label: str | None) -> bool:
    """Whether the label has half of each date's units. Half of all may be a leader's luck."""
    signed = pl.when(pl.col(key).eq_missing(label)).then("count").otherwise(-pl.col("count"))
    date = pl.col("the time") if "the time" in sample.roles else pl.lit(0)
    return bool((sample.rows.group_by(date).agg(excess=signed.sum())["excess"] == 0).all())


@check_aggregates.add("running-totals", grave=True)
def _running_totals(sample: Sample) -> Texts:
    """The counts never fall, and the rate moves far less from row to row than new units would."""
    settings = sample.log.settings
    segments, rows = _rows_per_date(sample), sample.rows
    if segments == 1 and not settings.has_totals:
        yield from _running_sums(sample)
    if not (segments and settings.has_totals):
        return
    trials, rate = pl.col("count"), pl.col("reward")
    if segments > 1:
        cells = rows.group_by(sample.dates[0], "arm", maintain_order=True)
        rows = cells.agg(
            (pl.col("^(reward|variance)$") * trials).sum() / trials.sum(), trials.sum()
        )
    # A mean whose spread is not given is at least as uncertain as a rate, as a rule.
    variance = pl.col("variance") if settings.has_moments else (rate * (1 - rate)).abs()
    hits, scatter = (trials * rate).round(), variance * (1 / trials + 1 / trials.shift())
    by_arm = (
        rows.with_row_index()
        .sort("count", "index")
        .group_by("arm")
        .agg(
            in_order=pl.col("index").cast(pl.Int64).diff().sign().drop_nulls().n_unique() == 1,
            grows=(hits.abs().diff() >= 0).all() & (trials.last() > 3 * trials.first()),
            is_steady=(rate.diff() ** 2 / scatter).fill_nan(None).median() < 0.25,
            is_long=pl.len() >= FEWEST_RUNNING_DATES,
        )
    )
    if by_arm.select(pl.all_horizontal(pl.exclude("arm")).fill_null(False).all()).item():
        yield (
            f"{settings.trials or settings.count!r} looks like a running total, so a unit counts "
            "again on every later date, and every interval is too narrow. Export each date's own "
            "counts."
        )


def _running_sums(sample: Sample) -> Texts:
    """With no count to go by: every arm's reward rises from each date to the next."""
    for clock in sample.clocks.values():
        reward = pl.col("reward").sort_by("clock")
        rises = (reward.diff() >= 0).all() & (reward.last() > 3 * reward.first().abs())
        is_long = pl.col("reward").n_unique() >= FEWEST_RUNNING_DATES
        if (
            sample.rows.with_columns(clock=clock.values)
            .group_by("arm")
            .agg(rises & is_long)["reward"]
            .all()
        ):
            yield (
                f"{sample.log.settings.reward_columns[0]!r} looks like a running total, since it "
                "never falls. Export each date's own figures."
            )
            return


@check_spread.add("not-a-spread", grave=True)
def _not_a_spread(found: tuple[Sample, Scatter]) -> Texts:
    """A stated spread so small that many units' means scatter about as much as single units."""
    settings, ratio = found[0].log.settings, found[1].ratio
    if settings.has_moments and ratio > max(GROSS, np.median(found[0].rows["count"]) / 10):
        yield (
            f"The rows' means scatter {ratio**0.5:,.0f} times as widely as "
            f"{settings.sd or settings.squares!r} allows, so it is hardly their units' spread. "
            "--sd takes the standard deviation of single units beside their mean. For a standard "
            "error, multiply it by the root of the count. For a sum, use --trials and --squares."
        )
