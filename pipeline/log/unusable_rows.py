"""Rows that cannot be used: those that lack a value, and a spreadsheet's totals."""

import numpy as np
import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Dropped, Remark
from pipeline.io.tables.conditions import COMPARISONS, condition_of
from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.table import Table
from pipeline.log.column_names import TOTAL_WORDS
from pipeline.log.prepared import count
from pipeline.settings.data import DataSettings

WORDS = {name: name for name in ("arm", "reward", "surrogate", "time", "count")} | {
    "early": "early signal",
    "weight": "propensity",
    "variance": "spread",
    "experiment": "experiment",
}
MOST_SUMMARY_ROWS = 4  # such as a total, a count and a mean


def without_missing(
    observations: pl.LazyFrame, wide: bool, keep_unlabelled: bool
) -> tuple[pl.LazyFrame, list[Remark]]:
    """Drop and count the rows that lack something.

    One that lacks only its reward may stay. One that lacks only its score always does.
    """
    needed = [column for column in WORDS if column in observations.collect_schema()]
    if keep_unlabelled:
        needed.sort(key=lambda column: column == "reward")  # so that it is the last reason tried
    is_missing = {column: pl.col(column).is_null() for column in needed}
    if "surrogate" in needed and count(observations.drop_nulls("surrogate").head(1)):
        is_missing["surrogate"] &= pl.col("reward").is_null()
    lacks = pl.coalesce(pl.when(is_missing[c]).then(pl.lit(WORDS[c])) for c in needed)
    counts = dict(observations.group_by(lacks.alias("lacks")).len().collect().iter_rows())
    if not counts.pop(None, 0):
        commonest = max(counts, key=counts.__getitem__)
        raise InputError(f"No row is whole: most lack the {commonest}. Check that column.")
    unlabelled = counts.pop("reward", 0) if keep_unlabelled else 0
    remarks: list[Remark] = [Dropped(counts[w], f"the {w} is missing") for w in sorted(counts)]
    if unlabelled:
        remarks.append(f"{unlabelled:,} rows have no reward, and serve as offline units.")
    may_lack = "reward" if wide or keep_unlabelled else None
    return observations.filter(~is_missing[c] for c in needed if c != may_lack), remarks


def without_totals(wide: pl.LazyFrame, rewards: list[str]) -> tuple[pl.LazyFrame, list[Remark]]:
    """Drop a row near the end that adds up the rows above it, and those under it."""
    rows, values = count(wide), wide.select(rewards)
    for above in range(max(rows - MOST_SUMMARY_ROWS, MOST_SUMMARY_ROWS), rows):
        data = values.head(above)
        parts = values.slice(above, 1), data.sum(), data.select(pl.all().abs().max())
        row, total, largest = pl.concat(parts).collect().to_numpy()
        # A total may be rounded. One no larger than other rows is more likely a coincidence.
        if np.allclose(row, total, rtol=0.005, atol=0) and (np.abs(row) > 1.5 * largest).any():
            why = "the row is a total, or stands under one"
            return wide.head(above), [Dropped((rows - above) * len(rewards), why)]
    return wide, []


def without_total_rows(table: Table, settings: DataSettings) -> Table:
    """Drop the rows that say Total where a date belongs, if they do add up the others."""
    summed = [name for name in (settings.trials, settings.count) if name] or settings.reward_columns
    ranges = [c.column for c in map(condition_of, settings.where) if c.relation in COMPARISONS]
    for name in [*filter(None, [settings.time]), *ranges]:
        if not {name, *summed} <= set(table.names) or table.dtype(name) != pl.String:
            continue
        is_total = table.column(name).str.contains(TOTAL_WORDS.pattern).fill_null(False)
        if not (found := count(table.frame.filter(is_total))):
            continue
        amounts = pl.sum_horizontal(numbers(table, column) for column in summed)
        sums = table.frame.select(
            stated=amounts.filter(is_total).sum(), rest=amounts.filter(~is_total).sum()
        )
        stated, rest = sums.collect().row(0)
        # There may be a total for each arm, and one more for all of them.
        if not any(np.isclose(stated, times * rest, rtol=0.005) for times in (1, 2)):
            problem = (
                f"marks a total, but {summed[0]!r} has {stated:,.10g} there and {rest:,.10g} in "
                "the other rows. Check that no rows are missing, and remove it."
            )
            table.refuse(name, is_total, problem)
        table = table.filtered(~is_total).noting(Dropped(found, "the row is a total of the others"))
    return table
