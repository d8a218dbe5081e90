"""Ids that do not stand for one unit on one arm, and units whose rows depend on their arm."""

from typing import NamedTuple

import polars as pl

from pipeline.core.checks import Checks, Doubt, Doubts
from pipeline.inference.balance import balance_p_value
from pipeline.io.tables.values import ids
from pipeline.log.checks.judge import Judge, Reading
from pipeline.log.checks.logged import FEWEST_IDS, LEVEL, Log
from pipeline.log.checks.sample import Sample

KEEP_TO_ONE = 1.1  # arms of a unit, on average
STANDS_OUT, MANY_ROWS = 10, 0.02  # times the rows of any other id, and of all rows

check_ids = Checks[Log]()
check_placeholder = Checks[Sample]()


class Crossing(NamedTuple):
    as_read: pl.LazyFrame  # an observation for each unit and arm
    first: pl.LazyFrame | None  # one for each unit, if the log has times
    judge: Judge


check_crossing = Checks[Crossing]()


@check_crossing.add("crossover", grave=True)
def _crossover(crossing: Crossing) -> Doubts:
    """Units on several arms. The loyal ones come back, and move to the arm whose share grows."""
    as_read, first, judge = crossing
    arms = as_read.select(pl.col("unit").unique_counts()).collect().to_series()
    cause = f"{(arms > 1).sum():,} of {len(arms):,} units saw several arms, and count for each."
    if first is not None:
        yield judge.weigh(cause, "Add --first-exposure.", as_read, first, Reading.CONTROLLED)
    else:
        fix = (
            "Export when each row was logged, and name that with --time. The first arm then counts."
        )
        loyal = as_read.filter(pl.len().over("unit") == 1)
        yield judge.weigh(cause, fix, as_read, loyal, Reading.CONTROLLED)


@check_ids.add("rows-not-units", grave=True)
def _rows_per_unit(log: Log) -> Doubts:
    """An arm that makes its users click around has more rows to share their rewards among."""
    settings, rows, reward = log.settings, log.some_rewarded, pl.col("reward")
    is_merged = settings.per_unit or settings.has_totals or settings.propensity
    if is_merged or not (settings.is_long and log.has_repeats and log.units_are_people):
        return
    units = rows.group_by("unit", "arm", maintain_order=True).agg(
        pl.col("^time$").min(), rows=pl.len().cast(float), sum=reward.sum(), any=reward.max()
    )
    if not FEWEST_IDS <= len(units) <= KEEP_TO_ONE * units["unit"].n_unique():
        return
    if balance_p_value(units["rows"].to_numpy(), log.judge.assignments(units)) > LEVEL:
        return
    sizes = units.group_by("arm").agg(pl.mean("rows")).sort("rows", "arm")
    (fewer, few), (more, many) = sizes.row(0), sizes.row(-1)
    doubts: list[Doubt] = [
        log.judge.weigh(
            f"A unit has {many:.3g} rows on the arm {more!r} and {few:.3g} on {fewer!r}, so a mean "
            "by row is not a mean by unit.",
            f"If the arm was drawn once for each unit, add --per-unit {how}.",
            rows,
            units.with_columns(reward=how),
            Reading.OTHER_MEASURE,
        )
        for how in (["sum", "any"] if rows["reward"].is_in([0.0, 1.0]).all() else ["sum"])
    ]
    yield max(doubts, key=lambda doubt: doubt.rests)


@check_ids.add("crossover", grave=True)
def _some_crossed(log: Log) -> Doubts:
    """A note on units that crossed arms with a reward for each. Where most do, it is meant."""
    if (
        log.settings.is_long
        and log.has_repeats
        and not log.settings.per_unit
        and len(log.arms) < 10
    ):
        arms = log.some.group_by("unit").agg(pl.n_unique("arm"))["arm"]
        if 0 < (share := (arms > 1).sum() / len(arms)) < 0.5:
            text = (
                f"{share:.1%} of the units saw several arms. If one arm's effect lasts into "
                "another's rows, count each unit's first row alone, with --first-exposure."
            )
            yield Doubt(text, rests=False)


@check_placeholder.add("uneven-loss", grave=True)
def _placeholder_id(sample: Sample) -> Doubts:
    """One id, such as `anonymous` or a bot's, that has far more rows than any other."""
    table, name, rows = sample.log.table, sample.log.settings.unit, sample.rows
    if not name or len(sizes := rows.group_by("unit").len()) < FEWEST_IDS:
        return
    (unit, most), (_, second) = sizes.top_k(2, by="len").sort("len", descending=True).rows()
    if (share := most / len(rows)) >= MANY_ROWS and most >= STANDS_OUT * second:
        cell = table.first(name, ids(table, name) == unit)
        yield sample.log.judge.weigh(
            f"{f'The id in {cell.place}' if cell else 'One id'} has {share:.0%} of the rows.",
            "If it is a bot's, take its rows out. If it stands for no id, empty those cells.",
            rows,
            rows.filter(pl.col("unit") != unit),
            Reading.CONTROLLED,
        )
