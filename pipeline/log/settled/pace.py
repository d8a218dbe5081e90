"""Whether a log's shares moved within its periods, as under a bandit that learns at each user."""

import polars as pl
from scipy.special import chdtrc

from pipeline.log.checks.sample import Sample

PARTS = 8  # of a period, with as many rows each
LEVEL = 1e-5  # so low that a log with fixed shares keeps its reading on every night


def shares_move_in(sample: Sample) -> bool | None:
    """None if the log cannot show it. Propensities allow for it."""
    settings, clock = sample.log.settings, sample.clocks.get("the time")
    if not (settings.period and clock):
        return None
    if settings.propensity:
        return False
    rows = sample.rows.with_columns(moment=clock.values).sort("moment", maintain_order=True)
    # A unit that returns keeps its arm, and its rows come in bursts.
    return shares_move(rows.unique("unit", keep="first") if settings.unit else rows)


def shares_move(rows: pl.DataFrame) -> bool | None:
    """Pearson's test that each period's most served arm has one share in all its parts.

    A row has its `arm`, its `count` of units, its period as `time`, and its exact `moment`.
    """
    count, part = pl.col("count"), (pl.col("moment").rank("min") - 1) * PARTS // pl.len()
    rows = rows.with_columns(part=part.over("time"), served=count.sum().over("time", "arm"))
    is_most_served = pl.col("arm") == pl.col("arm").sort_by("served", "arm").last().over("time")
    parts = rows.with_columns(own=count * is_most_served).group_by("time", "part")
    share = pl.sum("own") / count.sum()
    squares = (pl.col("own") - share * count) ** 2 / (count * share * (1 - share))
    periods = parts.agg(pl.sum("own", "count")).group_by("time")
    found = periods.agg(squares=squares.sum(), freedom=pl.len() - 1).filter(pl.col("freedom") > 0)
    if found.is_empty():
        return None
    found = found.drop_nans("squares")  # of periods with one arm
    return bool(chdtrc(found["freedom"].sum(), found["squares"].sum()) < LEVEL)
