"""Arms that were meant to have the same items, as models are given the same questions."""

import polars as pl

from pipeline.log.prepared import by_some_units

FEWEST_ITEMS = 30
ALIKE = 0.9  # of the pairs of an item and an arm, that have the usual number of rows
MOSTLY_WHOLE = 0.7  # of a calendar's items


def is_grid(rows: pl.LazyFrame) -> bool:
    """Whether a typical `unit` has half the arms or more, and as many rows on each as others."""
    cells = by_some_units(rows).group_by("unit", "arm").len().collect()
    items, arms = cells["unit"].n_unique(), cells["arm"].n_unique()
    if items < FEWEST_ITEMS or len(cells) < items * max(1.5, arms / 2):
        return False
    return bool(cells["len"].unique_counts().to_numpy().max() >= ALIKE * len(cells))


def dated_items(rows: pl.LazyFrame) -> pl.LazyFrame:
    """On a calendar, arms share an item only within a period."""
    return rows.with_columns(unit=pl.format("{} {}", "unit", "time"))


def on_shared_items(rows: pl.LazyFrame) -> pl.LazyFrame | None:
    """For a calendar, whose cells have no room for item effects: the items that all the arms of
    their period have. None if that would leave too few.
    """
    rated = pl.col("arm").filter(pl.col("reward").is_not_null()).n_unique()
    marked = rows.with_columns(is_whole=rated.over("time", "unit") == rated.over("time")).collect()
    if marked["is_whole"].sum() < MOSTLY_WHOLE * len(marked):
        return None
    return marked.filter("is_whole").drop("is_whole").lazy()
