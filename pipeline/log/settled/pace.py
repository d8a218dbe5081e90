"""Whether a log's shares moved within its periods, as under a bandit that learns at each user."""

import polars as pl
from scipy.special import chdtrc

from pipeline.log.checks.sample import Sample

PARTS = 8  # of a period, with as many rows each
LEVEL = 1e-5  # so low that a log with fixed shares keeps its reading on every night


def shares_move_in(sample: Sample) -> bool | None:
    """Whether the shares move, or None if the log cannot show it. Propensities allow for it."""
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

    A nightly job's shares may take effect at any hour, so one change at a fixed time is allowed.
    A row has its `arm`, its `count` of units, its period as `time`, and its exact `moment`.
    """
    count, part = pl.col("count"), (pl.col("moment").rank("min") - 1) * PARTS // pl.len()
    rows = rows.with_columns(part=part.over("time"), served=count.sum().over("time", "arm"))
    if not rows["part"].max():
        return None
    is_most_served = pl.col("arm") == pl.col("arm").sort_by("served", "arm").last().over("time")
    parts = rows.with_columns(own=count * is_most_served).group_by("time", "part")
    table = parts.agg(pl.sum("own", "count"))
    return all(_p_value(table, change) < LEVEL for change in range(PARTS - 1))


def _p_value(parts: pl.DataFrame, change: int) -> float:
    """The p-value of one share before the part `change`, and another after the next part."""
    own, count, part = pl.col("own"), pl.col("count"), pl.col("part")
    share = own.sum() / count.sum()
    squares = (own - share * count) ** 2 / (count * share * (1 - share))
    sides = parts.filter(~part.is_between(change, change + 1)).group_by("time", part > change)
    found = sides.agg(squares=squares.sum(), freedom=pl.len() - 1).drop_nans("squares")
    return float(chdtrc(max(found["freedom"].sum(), 1), found["squares"].sum()))
