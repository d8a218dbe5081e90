"""A log's rows as the totals that a `Bandit` takes. Unlike the pools, they may be censored."""

import numpy as np
import polars as pl

from pipeline.bandits.arm_totals import ArmTotals

Periods = dict[float, dict[str, ArmTotals]]


def totals_by_period(rows: pl.LazyFrame | None, column: str | None) -> Periods:
    """In order of time."""
    if rows is None:
        return {}
    second = (
        pl.col(column)
        if column and column in rows.collect_schema()
        else pl.lit(np.nan if column else 0.0)
    )
    size = pl.col("count") if "count" in rows.collect_schema() else pl.lit(1)
    cells = rows.select("time", "arm", y=pl.col("reward").fill_null(0.0), x=second, n=size)
    cells = cells.drop_nulls().filter(pl.col("n") > 0)
    y, x, n = pl.col("y"), pl.col("x"), pl.col("n")
    # From the lowest, so that equal values have exactly no spread.
    lows = cells.group_by("time", "arm").agg(y0=y.min(), x0=x.min())
    dy, dx = y - pl.col("y0"), x - pl.col("x0")
    terms = {"n": pl.lit(1.0), "dy": dy, "dx": dx, "yy": dy * dy, "xx": dx * dx, "xy": dy * dx}
    sums = (
        cells.join(lows, on=["time", "arm"])
        .group_by("time", "arm")
        .agg(
            pl.first("y0", "x0"), y.max(), **{key: (n * term).sum() for key, term in terms.items()}
        )
    )
    found: Periods = {}
    for period, arm, y0, x0, highest, units, *rest in (
        sums.sort("time", "arm").collect().iter_rows()
    ):
        (rise, x_rise, yy, xx, xy), freedom = np.array(rest) / units, max(units - 1, 1) / units
        found.setdefault(period, {})[arm] = ArmTotals(
            int(units),
            y0 + rise,
            max(yy - rise**2, 0.0) / freedom,
            x0 + x_rise,
            max(xx - x_rise**2, 0.0) / freedom,
            (xy - rise * x_rise) / freedom,
            y0,
            highest,
        )
    return found
