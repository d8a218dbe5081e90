"""A model keeps a word or a category only if many units have it. Others may name a person."""

import polars as pl

from pipeline.core.facts import Facts

FEWEST_UNITS = 10


def owners_of(rows: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    """Each row's `unit`, and its `size`: the number of units that it stands for."""
    has_totals = "count" in rows and not facts.units_named
    return rows.select("unit", size="count" if has_totals else pl.lit(1))


def shared_values(values: pl.Series, owners: pl.DataFrame) -> pl.Series:
    pairs = owners.with_columns(value=values).group_by("value", "unit").agg(pl.max("size"))
    units = pairs.group_by("value").agg(pl.sum("size"))
    return units.filter(pl.col("size") >= FEWEST_UNITS)["value"]
