"""A log's rows as the totals that a `Bandit` takes. Unlike the pools, they may be censored."""

import numpy as np
import polars as pl

from pipeline.policies.arm_totals import ArmTotals

Periods = dict[float, dict[str, ArmTotals]]


def totals_by_period(rows: pl.LazyFrame | None, column: str | None) -> Periods:
    """In order of time. Rows with weights give weighted moments, and Kish's effective units."""
    if rows is None:
        return {}
    second = (
        pl.col(column)
        if column and column in rows.collect_schema()
        else pl.lit(np.nan if column else 0.0)
    )
    size, weight = (
        pl.col(key) if key in rows.collect_schema() else pl.lit(1) for key in ("count", "weight")
    )
    reward = pl.col("reward").fill_null(0.0)
    cells = rows.select("time", "arm", y=reward, x=second, n=size, w=weight)
    cells = cells.drop_nulls().filter(pl.col("n") > 0)
    y, x = pl.col("y"), pl.col("x")
    # From the lowest, so that equal values have exactly no spread, and equal weights are exactly 1.
    lows = cells.group_by("time", "arm").agg(y0=y.min(), x0=x.min(), w0=pl.min("w"))
    dy, dx, w = y - pl.col("y0"), x - pl.col("x0"), pl.col("w") / pl.col("w0")
    terms = {
        "mass": pl.lit(1.0),
        "ww": w,
        "dy": dy,
        "dx": dx,
        "yy": dy * dy,
        "xx": dx * dx,
        "xy": dy * dx,
    }
    sums = (
        cells.join(lows, on=["time", "arm"])
        .group_by("time", "arm")
        .agg(
            pl.first("y0", "x0"),
            y.max(),
            **{key: (pl.col("n") * w * term).sum() for key, term in terms.items()},
        )
    )
    found: Periods = {}
    for period, arm, y0, x0, highest, mass, *rest in sums.sort("time", "arm").collect().iter_rows():
        mean_weight, rise, x_rise, yy, xx, xy = np.array(rest) / mass
        units = mass / mean_weight
        freedom = max(units - 1, 1) / units
        found.setdefault(period, {})[arm] = ArmTotals(
            round(units),
            y0 + rise,
            max(yy - rise**2, 0.0) / freedom,
            x0 + x_rise,
            max(xx - x_rise**2, 0.0) / freedom,
            (xy - rise * x_rise) / freedom,
            y0,
            highest,
        )
    return found
