"""What a log itself earned, by whatever served it."""

import polars as pl

from pipeline.core.facts import Earned, Facts
from pipeline.log.prepared import by_some_units, size_of


def earned_by(rows: pl.LazyFrame, facts: Facts) -> Earned | None:
    rows = rows.drop_nulls("reward").select("unit", "reward", size=size_of(rows).cast(float))
    size, reward = pl.col("size"), pl.col("reward")
    units, total = rows.select(size.sum(), (reward * size).sum()).collect().row(0)
    if not units:
        return None
    step = reward - total / units
    if facts.clustered:
        terms = by_some_units(rows).group_by("unit").agg(size.sum(), term=(size * step).sum())
        variance = terms.select((pl.col("term") ** 2).sum() / size.sum())
    else:
        variance = rows.select(facts.dispersion * (size * step**2).sum() / units)
    error = (variance.collect().fill_nan(0).item() / units) ** 0.5
    # The last digits of these sums depend on the order in which threads finish.
    return Earned(mean=float(f"{total / units:.9g}"), error=float(f"{error:.4g}"))
