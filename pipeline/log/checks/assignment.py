"""Whether the arms got comparable units: as many, the same kind, and at the same times."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import chdtrc

from pipeline.core.checks import Checks, Texts
from pipeline.core.errors import InputError, suggest
from pipeline.core.words import option, some_of
from pipeline.inference.group_means import group_means
from pipeline.inference.heterogeneity import equality_p_value
from pipeline.inference.offered import offered_in
from pipeline.log.checks.features import moves_the_gaps, related
from pipeline.log.checks.logged import FEWEST_IDS, Log
from pipeline.log.checks.sample import Sample
from pipeline.log.prepared import size_of
from pipeline.settings.field_types import shares_of

SPLIT_LEVEL = 1e-3  # the usual one for a sample ratio mismatch
LEVEL, WEAK_LEVEL = 1e-4, 5e-3
CLEAR_LEVEL = 0.025  # for each of two ways to count a unit
TIME_BINS = 20
MOST_VALUES = 12  # of a column that may decide who could get an arm
SURELY_DUE = 20  # rows that an arm would have had with a value, if it could

check_units = Checks[Log]()
check_assignment = Checks[Sample]()


@check_units.add("wrong-split", grave=True)
def _wrong_split(log: Log) -> Texts:
    if not log.settings.split:
        return
    arms = log.facts.arms
    stated = shares_of(log.settings.split) or dict.fromkeys(arms, 1.0)
    for arm in stated:
        if arm not in log.rewards_by_arm:
            raise InputError(f"--split names {arm!r}, which is no arm. {suggest(arm, arms)}")
    for arm in arms:
        if arm not in stated:
            raise InputError(f"--split lacks the arm {arm!r}. Give each arm its part.")
    units, due = units_and_due(log, stated)
    if chdtrc(len(arms) - 1, np.sum((units - due)[due > 0] ** 2 / due[due > 0])) < SPLIT_LEVEL:
        counts = (
            f"{arm!r} {n:,.0f} (due {d:,.0f})" for arm, n, d in zip(arms, units, due, strict=True)
        )
        yield (
            f"The split is not the intended one. The arms' units are {some_of(counts, 6)}, which "
            "chance does not explain. Lost units are rarely a random few, so the means cannot be "
            "compared. Find where they were lost, such as a redirect, a filter for bots or a join."
        )


@check_units.add("rows-not-units", grave=True)
def _rows_decide(log: Log) -> Texts:
    if (found := _rows_per_unit(log)) and found[1]:
        yield found[0]


@check_units.add("rows-per-unit")
def _rows_differ(log: Log) -> Texts:
    if not (found := _rows_per_unit(log)):
        yield from _clearer_by_unit(log)
    elif not found[1]:
        yield found[0]


def _clearer_by_unit(log: Log) -> Texts:
    """A few busy users can drown, row by row, what a count of users shows."""
    if (arms := log.units_by_arm) is None or arms["units"].min() < FEWEST_IDS:  # type: ignore[operator]
        return

    def p_value_of(means: pl.Series, variances: pl.Series) -> float:
        return equality_p_value(
            means.to_numpy(), (variances.clip(1e-150) / arms["units"]).to_numpy()
        )

    by_row = p_value_of(arms["sum"] / arms["rows"], arms["by_row_variance"])
    for how in ("any", "sum") if arms["is_binary"].all() else ("sum",):
        by_unit = p_value_of(arms[how], arms[f"{how}_variance"])
        if by_unit < CLEAR_LEVEL and by_row > max(3 * by_unit, CLEAR_LEVEL):
            yield (
                "Each unit keeps to one arm. By row the arms may well be equal (p = "
                f"{by_row:.2f}), but by unit they differ (p = {by_unit:.1g}). If the arm was "
                f"drawn once for each unit, and units are what counts, add --per-unit {how}."
            )
            return


def _rows_per_unit(log: Log) -> tuple[str, bool] | None:
    """A sentence if a unit's number of rows differs by arm, and whether that moves the lead."""
    if (arms := log.units_by_arm) is None or arms["units"].min() < FEWEST_IDS:  # type: ignore[operator]
        return None
    units, sizes, spreads = (arms[name].to_numpy() for name in ("units", "rows", "rows_variance"))
    pooled = np.average(spreads, weights=units)
    if not np.ptp(sizes):
        return None
    statistic = units @ (sizes - np.average(sizes, weights=units)) ** 2 / max(pooled, 1e-12)
    p_value = chdtrc(len(arms) - 1, statistic)
    names, by_row = arms["arm"].to_list(), (arms["sum"] / arms["rows"]).to_numpy()
    text = (
        f"A unit has {sizes.max():.3g} rows on the arm {names[sizes.argmax()]!r} and "
        f"{sizes.min():.3g} on {names[sizes.argmin()]!r}, so a mean by row is not a mean by unit."
    )
    fix = "If the arm was drawn once for each unit, add --per-unit sum, mean or any."
    for how in ("sum", "any") if arms["is_binary"].all() else ("sum",):
        means, variances = arms[how].to_numpy(), arms[f"{how}_variance"].to_numpy() / units
        for end in (np.argmax, np.argmin):  # less may be better, which only the replay knows
            pair = [int(end(by_row)), int(end(means))]
            is_clear = np.ptp(means[pair]) > 2 * np.sqrt(variances[pair].sum())
            decides = pair[0] != pair[1] and end is np.argmax and p_value < LEVEL
            if decides or (is_clear and p_value < WEAK_LEVEL):
                high, low = (names[k] for k in sorted(pair, key=lambda k: -by_row[k]))
                return (
                    f"{text} By row {high!r} is above {low!r}, and by unit it is below. {fix}",
                    True,
                )
    return (f"{text} {fix}", False) if p_value < SPLIT_LEVEL else None


@check_assignment.add("drift-and-shares", grave=True)
def _shares_moved(sample: Sample) -> Texts:
    """As in the log of a deployed bandit. With --time, the pools stage tests this."""
    settings = sample.log.settings
    if settings.time or settings.propensity or sample.log.has_found("reversed"):
        return
    for key, clock in sample.clocks.items():
        bins = clock * min(TIME_BINS, clock.max() + 1) // (clock.max() + 1)
        rows = sample.rows.select("arm", "unit", "reward", "count", pl.col("^variance$"))
        if settings.trials and not settings.squares:
            rows = rows.with_columns(variance=pl.col("reward") * (1 - pl.col("reward")))
        once = rows.select(
            pl.struct("unit", "arm").is_first_distinct() | settings.has_totals
        ).to_series()
        if related(rows.filter(once), bins[once.to_numpy()], LEVEL) and moves_the_gaps(rows, bins):
            name = sample.name_of(key)
            yield (
                f"The arms' shares change with {name!r}, and so does the reward, which moves the "
                f"gaps between the arms. Replay the calendar, with {option('--time', name)} "
                "--period day, or pass the logged shares with --propensity."
            )
            return


@check_assignment.add("not-eligible", grave=True)
def _not_eligible(sample: Sample) -> Texts:
    for text, decides in _restricted(sample):
        if decides:
            yield text


@check_assignment.add("restricted-arm")
def _restricted_arm(sample: Sample) -> Texts:
    for text, decides in _restricted(sample):
        if not decides:
            yield text


def _restricted(sample: Sample) -> list[tuple[str, bool]]:
    """An arm that never has some value of a column, where most others do.

    The arm may have caused that column. So it is grave only if the propensities bear it out, or if
    the arm leads overall and not among the units that could get it.
    """
    settings, rows = sample.log.settings, sample.rows
    sizes, weights = (
        rows["count"].to_numpy(),
        rows["weight"].fill_null(0).to_numpy() if "weight" in rows else 1.0,
    )
    if sample.log.table.is_evaluation:
        return []
    for key, name in sample.names.items():
        if (
            key in sample.dates
            or key in sample.clocks
            or not 1 < rows[key].n_unique() <= MOST_VALUES
        ):
            continue
        values = rows[key].rank("dense").fill_null(0).to_numpy()
        table = np.zeros((sample.arms.max() + 1, values.max() + 1))
        np.add.at(table, (sample.arms, values), sizes)
        due = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        barred = (
            (table == 0) & (due >= SURELY_DUE) & (due >= 0.05 * table.sum(axis=1, keepdims=True))
        )
        # A column that describes the arm, such as its price, has one value for each.
        is_open = ((table > 0).sum(axis=1) > 1) & ~barred.any(axis=1)
        if not (is_open.any() and barred.any()):
            continue
        k = int((barred * due).sum(axis=1).argmax())
        could = table[k, values] > 0
        masses = np.bincount(sample.arms, sizes * weights)
        is_short = bool(settings.propensity) and masses[k] < 0.9 * masses[is_open].mean()
        overall, among = (
            group_means(rows["reward"].to_numpy(), sample.arms, sizes * weights * kept)
            for kept in (True, could)
        )
        arm, value = (rows.filter(sample.arms == k)[column][0] for column in ("arm", key))
        condition = option("--where", f"{name}={value or ''}")
        text = (
            f"The arm {arm!r} has no row with some values of {name!r}, where other arms have many. "
            "If only some units could get it, its mean is of other units than theirs. Compare the "
            f"arms where all were offered, as with {condition}, or leave it out of --arms."
        )
        return [(text, is_short or overall.argmax() == k != among.argmax())]
    return []


@check_assignment.add("unripe")
def _censored(sample: Sample) -> Texts:
    """Rewards that take days to come in are missing from the last ones."""
    rows, arms = sample.rows, sample.arms
    sizes, rewards = rows["count"].to_numpy(), rows["reward"].to_numpy()
    # A running log's arm that falls has a break, and its last days must go on counting.
    if rewards.min() < 0 or sample.log.settings.is_running:
        return
    for key in set(sample.dates) & set(sample.clocks):
        clock = sample.clocks[key]
        cells = arms * (clock.max() + 1) + clock
        shape = (arms.max() + 1, clock.max() + 1)
        units, sums = (
            np.bincount(cells, terms, np.prod(shape)).reshape(shape)
            for terms in (sizes, sizes * rewards)
        )
        if shape[1] < 8 or not units.all():
            continue
        means = sums / units
        early = means[:, : max(shape[1] // 2, 7)]
        floor = np.minimum(
            0.6 * early.min(axis=1), early.mean(axis=1) - 6 * early.std(axis=1, ddof=1)
        )
        is_full = units[:, -2:].min(axis=1) > 0.5 * np.median(units, axis=1)
        last, middle = means[:, -2:].max(axis=1), means[:, shape[1] // 2 :][:, :2].max(axis=1)
        # A fall that happened half-way, and has held since, is a change of level.
        # An arm with no reward at all beside others that have theirs is broken, and not late.
        is_out = (last == 0) & (last >= floor).any()
        if (low := is_full & (last < floor) & (last <= 0.8 * middle) & ~is_out).any():
            arm = rows.filter(arms == low.argmax())["arm"][0]
            yield (
                f"On the last dates, the arm {arm!r} has far lower rewards than ever before. If "
                "they take time to come in, keep the ripe dates, with "
                f"{option('--where', f'{sample.name_of(key)}<DATE')}."
            )
            return


def units_and_due(log: Log, parts: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """For each candidate. A period in which an arm came or left counts for none."""
    settings, arms = log.settings, log.facts.arms
    rows = log.read.filter(pl.col("arm").is_in(arms))
    rows = rows.with_columns(size=size_of(rows), time=pl.col("time") if settings.period else 0)
    if settings.unit and not settings.has_totals:
        rows = rows.group_by("arm", "unit").agg(pl.min("time"), size=1)
    cells = rows.drop_nulls("time").group_by("time", "arm").agg(pl.sum("size")).collect()
    periods = cells["time"].rank("dense").to_numpy() - 1
    units = np.zeros((periods.max() + 1, len(arms)))
    columns = cells["arm"].replace_strict(arms, range(len(arms))).to_numpy()
    units[periods, columns] = cells["size"].to_numpy()
    offered = offered_in(units, {})
    beside = np.pad(offered, ((1, 1), (0, 0)), "edge")
    is_whole = ~(offered & ~(beside[:-2] & beside[2:])).any(axis=1)
    shares = offered * np.array([parts[arm] for arm in arms])
    due = units.sum(axis=1, keepdims=True) * shares / shares.sum(axis=1, keepdims=True)
    return units[is_whole].sum(axis=0), due[is_whole].sum(axis=0)
