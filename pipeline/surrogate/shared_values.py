"""A model keeps a word or a category only if many units have it. Others may name a person."""

import numpy as np
import polars as pl
from scipy import sparse

from pipeline.project.facts import Facts

FEWEST_UNITS = 10


def owners_of(rows: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    """Each row's `unit`, and its `size`: the number of units that it stands for."""
    has_totals = "count" in rows and not facts.units_named
    return rows.select("unit", size="count" if has_totals else pl.lit(1))


def shared_values(values: pl.Series, owners: pl.DataFrame) -> pl.Series:
    pairs = owners.with_columns(value=values).group_by("value", "unit").agg(pl.max("size"))
    units = pairs.group_by("value").agg(pl.sum("size"))
    return units.filter(pl.col("size") >= FEWEST_UNITS)["value"]


def are_shared(uses: sparse.csr_array, owners: pl.DataFrame) -> np.ndarray:
    """For each column of `uses`, which is above 0 where a row has that term."""
    units = owners["unit"].rank("dense").to_numpy().astype(np.int64) - 1
    sizes = np.zeros(units.max(initial=0) + 1)
    np.maximum.at(sizes, units, owners["size"].to_numpy())
    rows = np.arange(len(units))
    has_row = sparse.csr_array((np.ones(len(rows)), (units, rows)), (len(sizes), len(rows)))
    return np.asarray(sizes @ (has_row @ uses > 0) >= FEWEST_UNITS)
