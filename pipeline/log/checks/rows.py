"""Doubts about a log's rows: what they lack, and their labels."""

import polars as pl

from pipeline.core import limits
from pipeline.core.checks import Checks, Texts
from pipeline.core.words import counted, option, some_of
from pipeline.io.tables.conditions import condition_of
from pipeline.io.tables.numbers import MISSING, numbers
from pipeline.io.tables.values import labels
from pipeline.log.checks.logged import Log
from pipeline.log.prepared import count

MANY = 0.05  # of the rows, or of one arm's
STANDARD_ERRORS = 4.5  # which chance does not reach among thousands of arms
HEAVY, HEAVY_EXCESS = 0.5, 0.2  # of the rows, and of one arm's over the others'
UNMET = "{} does not hold"  # why --where drops a row


check_log = Checks[Log]()


@check_log.add("unlabelled")
def _unlabelled(log: Log) -> Texts:
    if log.shares[1] > MANY:
        yield (
            f"{log.shares[1]:.0%} of the rows have no reward, and serve as offline units. If an "
            "empty reward means 0, fill it in. Otherwise the results hold only if the labelled "
            "rows were picked at random, or by their scores."
        )


@check_log.add("heavy-loss", grave=True)
def _heavy_loss(log: Log) -> Texts:
    return _lost_rows(log, HEAVY, 1)


@check_log.add("lost-rows")
def _some_loss(log: Log) -> Texts:
    return _lost_rows(log, MANY, HEAVY)


def _lost_rows(log: Log, above: float, most: float) -> Texts:
    if above < log.shares[0] <= most:
        missing = {
            why: rows for why, rows in log.facts.dropped.items() if why.endswith("is missing")
        }
        commonest = max(missing, key=missing.__getitem__)
        fix = (
            "If an empty reward means 0, fill it in, or name the value that means 1 with --success"
        )
        yield (
            f"{log.shares[0]:.0%} of the rows were dropped, mostly because {commonest}. "
            f"{fix if 'reward' in commonest else 'Fill it in if you can'}. Otherwise the results "
            "hold only if values are missing at random."
        )


@check_log.add("uneven-loss", grave=True)
def _uneven_loss(log: Log) -> Texts:
    return _unevenly_missing(log, HEAVY_EXCESS, 1)


@check_log.add("uneven-holes")
def _somewhat_uneven(log: Log) -> Texts:
    return _unevenly_missing(log, MANY, HEAVY_EXCESS)


def _unevenly_missing(log: Log, above: float, most: float) -> Texts:
    """An arm that hides its failures, such as time-outs, looks better than it is."""
    rows, missing = pl.col("rows"), pl.col("missing")
    share, others = missing / rows, (missing.sum() - missing) / (rows.sum() - rows)
    usual = missing.sum() / rows.sum()
    error = (usual * (1 - usual) * (1 / rows + 1 / (rows.sum() - rows))).sqrt()
    uneven = (
        log.missing.filter(pl.col("arm").is_in(log.facts.arms))
        .select("arm", share=share, others=others, excess=share - others, error=error)
        .drop_nans()
        .filter(pl.col("excess") > STANDARD_ERRORS * pl.col("error"))
        .sort("excess", "arm")
    )
    for arm, own, rest, excess, _ in uneven.tail(1).iter_rows():
        if above < excess <= most:
            yield (
                f"The arm {arm!r} lacks a value in {own:.0%} of its rows, and the other arms in "
                f"{rest:.0%}. Its mean is right only if values are missing at random. Fill them "
                "in: a failure or a time-out with what it costs."
            )


@check_log.add("unequal-items", grave=True)
def _unequal_items(log: Log) -> Texts:
    return _lacking_items(log, HEAVY_EXCESS, 1)


@check_log.add("missing-items")
def _missing_items(log: Log) -> Texts:
    return _lacking_items(log, MANY, HEAVY_EXCESS)


def _lacking_items(log: Log, above: float, most: float) -> Texts:
    """An evaluation's run may have been cut off, limited to its first items, or left out a task."""
    if not (log.table.is_evaluation and log.settings.is_long):
        return
    sizes = {arm: log.rewards_by_arm[arm] for arm in log.facts.arms}
    whole = max(sizes.values())
    if log.settings.unit:  # epochs are no further items
        rows = log.rewarded
        sizes |= dict(rows.group_by("arm").agg(pl.n_unique("unit")).collect().iter_rows())
        whole = count(rows.select("unit").unique())
    fewest = min(sizes, key=sizes.__getitem__)
    if above < 1 - sizes[fewest] / whole <= most:
        yield (
            f"The arm {fewest!r} has {sizes[fewest]:,} items of the {whole:,} that any arm has, so "
            "the arms' means are of other items. Finish the shorter run, keep the tasks that all "
            "have with --where task=A,B, or name the other arms with --arms."
        )


@check_log.add("idle-condition")
def _idle_condition(log: Log) -> Texts:
    for text in log.settings.where:
        if condition_of(text).relation == "!=" and UNMET.format(text) not in log.facts.dropped:
            yield f"{option('--where', text)} drops no row. Check how the log spells that value."


@check_log.add("empty-as-failure")
def _empty_as_failure(log: Log) -> Texts:
    """Beside a score, an empty outcome may well be a unit that nobody has labelled."""
    settings = log.settings
    if settings.success and settings.is_long and settings.surrogate:
        is_empty = log.table.column(str(settings.reward)).is_null()
        if (share := log.table.frame.select(is_empty.mean()).collect().item()) > MANY:
            yield (
                f"{settings.reward!r} is empty in {share:.0%} of the rows, which --success reads "
                "as 0. If those have no label yet, write the others as 1 and 0, and drop --success."
            )


@check_log.add("rare-arms")
def _rare_arms(log: Log) -> Texts:
    rare = [repr(arm) for arm, rows in log.rewards_by_arm.items() if rows < limits.FEWEST_ROWS]
    if rare and not (log.settings.arms or log.settings.is_running):
        yield f"Arms with fewer than {limits.FEWEST_ROWS} rewards are left out: {some_of(rare, 5)}."


check_stray_labels = Checks[dict[str, float]]()  # each with its units


@check_stray_labels.add("rare-arms")
def _stray_labels(strays: dict[str, float]) -> Texts:
    named = (f"{label!r} ({counted(units, 'unit')})" for label, units in strays.items())
    yield (
        f"Labels that never had a real share of the traffic are left out: {some_of(named, 5)}. "
        "If one is an arm, name it with the others in --arms."
    )


@check_log.add("odd-labels")
def _odd_labels(log: Log) -> Texts:
    if log.settings.arms:
        return
    doubts, first_spelling = [], dict[str, str]()
    for arm in log.facts.arms:
        if (other := first_spelling.setdefault(arm.casefold().removesuffix(".0"), arm)) != arm:
            doubts.append(f"{other!r} and {arm!r} count as two arms. If they are one, respell one.")
        if arm.casefold() in MISSING:
            doubts.append(
                f"{arm!r} counts as an arm. If it means no value, list the rest in --arms."
            )
    yield from doubts[:5]


@check_log.add("uneven-holes")
def _unpriced(log: Log) -> Texts:
    """As of calls that were cached, or that failed. With a weight, a cost may rightly be 0."""
    settings, table, cost = log.settings, log.table, pl.col("cost")
    if not (settings.cost and settings.is_long) or settings.cost_weight is not None:
        return
    rows = table.frame.select(
        arm=labels(table, str(settings.arm_column)), cost=numbers(table, settings.cost)
    )
    arms = rows.group_by("arm").agg(
        free=(cost == 0).mean(), priced=cost.filter(cost > 0).mean(), every=cost.mean()
    )
    doubtful = arms.filter(pl.col("arm").is_in(log.facts.arms), pl.col("free") > MANY).drop_nulls()
    for arm, free, priced, every in doubtful.sort("free", "arm").tail(1).collect().iter_rows():
        yield (
            f"The arm {arm!r} costs 0 in {free:.0%} of its rows. Its mean cost is {every:.2g}, "
            f"and that of its priced rows {priced:.2g}. If 0 means that a price is missing, empty "
            "those cells."
        )


@check_log.add("idle-condition")
def _idle_sheet(log: Log) -> Texts:
    """Only a warning, since an entry for a workbook may be given a live log in CSV."""
    settings = log.settings
    others = (
        settings.outcomes or settings.unit_features or settings.arm_features or settings.offline
    )
    if settings.sheet and not (others or any(part.sheet for part in log.table.parts)):
        yield f"--sheet has no effect, since {log.table.name} is no workbook. Drop it."
