"""Doubts about a log's rows: their labels, and their prices."""

import numpy as np
import polars as pl

from pipeline.core import limits
from pipeline.core.checks import Checks, Doubts, Texts
from pipeline.core.words import counted, option, some_of
from pipeline.io.tables.numbers import MISSING, numbers
from pipeline.io.tables.table import folded
from pipeline.io.tables.values import NO_ID, labels
from pipeline.log.checks.judge import Reading
from pipeline.log.checks.logged import Log
from pipeline.settings.field_types import written_list

MANY = 0.05  # of the rows, or of one arm's
MOST_LISTED = 20  # arms in a suggested option

check_log = Checks[Log]()


@check_log.add("rare-arms")
def _rare_arms(log: Log) -> Texts:
    rare = [repr(arm) for arm, rows in log.rewards_by_arm.items() if rows < limits.FEWEST_ROWS]
    if rare and not (log.settings.arms or log.settings.draws_arms or log.settings.is_running):
        yield f"Arms with fewer than {limits.FEWEST_ROWS} rewards are left out: {some_of(rare, 5)}."


check_stray_labels = Checks[dict[str, float]]()  # each with its units


@check_stray_labels.add("rare-arms")
def _stray_labels(strays: dict[str, float]) -> Texts:
    named = (f"{label!r} ({counted(units, 'unit')})" for label, units in strays.items())
    yield (
        f"Labels that never had a real share of the traffic are left out: {some_of(named, 5)}. "
        "If one is an arm, name it with the others in --arms."
    )


@check_log.add("odd-labels", grave=True)
def _no_label(log: Log) -> Doubts:
    """An arm named as tools write no value. For a small arm, a plainer word counts too."""
    usual = np.median([log.rewards_by_arm[arm] for arm in log.arms])
    for arm in () if log.settings.arms else log.arms:
        is_small = log.rewards_by_arm[arm] < usual / 2
        if (arm in NO_ID and arm != "None") or (is_small and arm.casefold() in MISSING):
            rest, rows = [other for other in log.arms if other != arm], log.some_rewarded
            named = option("--arms", written_list(rest) if 1 < len(rest) <= MOST_LISTED else "A,B")
            yield log.judge.weigh(
                f"{arm!r} counts as an arm, and may mean that none was logged.",
                f"Name the real arms, as with {named}.",
                rows,
                rows.filter(pl.col("arm") != arm),
                Reading.MENDED,
            )


@check_log.add("odd-labels", grave=True)
def _two_spellings(log: Log) -> Doubts:
    commonest = dict[str, str]()
    for arm in () if log.settings.arms else sorted(log.arms, key=lambda a: -log.rewards_by_arm[a]):
        if (other := commonest.setdefault(folded(arm).removesuffix(".0"), arm)) != arm:
            yield log.judge.weigh(
                f"{other!r} and {arm!r} count as two arms.",
                "If they are one, respell one. Otherwise name all the arms in --arms.",
                log.some_rewarded,
                log.some_rewarded.with_columns(pl.col("arm").replace(arm, other)),
                Reading.MENDED,
            )
            return


@check_log.add("idle-cost")
def _unpriced(log: Log) -> Texts:
    """Prices of 0, as of cached or failed calls. With a weight, a cost may rightly be 0."""
    settings, table, cost = log.settings, log.table, pl.col("cost")
    if not (settings.cost and settings.is_long) or settings.cost_weight is not None:
        return
    rows = table.frame.select(
        arm=labels(table, str(settings.arm_column)), cost=numbers(table, settings.cost)
    )
    arms = rows.group_by("arm").agg(
        free=(cost == 0).mean(), priced=cost.filter(cost > 0).mean(), every=cost.mean()
    )
    doubtful = arms.filter(pl.col("arm").is_in(log.arms), pl.col("free") > MANY).drop_nulls()
    for arm, free, priced, every in doubtful.sort("free", "arm").tail(1).collect().iter_rows():
        yield (
            f"The arm {arm!r} costs 0 in {free:.0%} of its rows. Its mean cost is {every:.2g}, "
            f"and that of its priced rows {priced:.2g}. If 0 means that a price is missing, empty "
            "those cells."
        )
