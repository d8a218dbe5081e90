"""The log of a bandit that is still running: which periods are whole, and which have matured."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.core.errors import NothingYetError
from pipeline.core.facts import Dropped
from pipeline.io.tables.spool import set_aside
from pipeline.io.tables.table import Table, column_key
from pipeline.io.tables.zones import moment_in, zone_of
from pipeline.log.candidates import arms_in
from pipeline.log.columns import IS_MATURED, PERIOD, Columns
from pipeline.log.prepared import count
from pipeline.settings.calendar import period_end
from pipeline.settings.data import DataSettings
from pipeline.settings.log import LogSettings

CUT_SHORT = 0.1  # of a period, by which the last one's rows must end sooner than all others'


def with_periods(table: Table, settings: DataSettings, scratch: Path) -> Table:
    """The table with a column of periods if its times are text, which are then parsed once."""
    assert settings.time and settings.period
    columns = Columns(table)
    exact = columns.exact_periods(settings.time, settings.period)
    if table.dtype(settings.time) != pl.String:
        return columns.noted
    dated = table.frame.with_columns(exact.alias(column_key(PERIOD)))
    dated = set_aside(dated, scratch / "dated.parquet")
    return replace(columns.noted, frame=dated, names=[*table.names, PERIOD])


class WholePeriods(NamedTuple):
    table: Table  # with a column for which rows have matured
    last: float | None = None
    waiting_arms: Sequence[str] = ()  # of a period that is still running, and so left out


def in_whole_periods(table: Table, settings: LogSettings) -> WholePeriods:
    assert settings.time and settings.period
    exact = Columns(table).exact_periods(settings.time, settings.period)
    period = exact.floor()
    has_reward = (
        pl.lit(True) if settings.success else table.column(str(settings.reward)).is_not_null()
    )
    ends = table.frame.group_by(period=period).agg(
        end=(exact - period).max(), has_reward=has_reward.any()
    )
    found = ends.drop_nulls().sort("period").collect()
    if found.is_empty():
        return WholePeriods(table)
    last, waiting_arms = found["period"][-1], []
    if _is_running(table.filtered(period >= last - 1), found, settings):
        running = table.filtered(period == last)
        dropped = Dropped(count(running.frame), f"the {settings.period} is still running")
        waiting_arms, found = arms_in(running, settings.arm_column), found.head(-1)
        if found.is_empty():
            raise NothingYetError(f"The first {settings.period} is still running.", waiting_arms)
        table = table.filtered(period.ne_missing(last)).noting(dropped)
    rewarded = found.filter("has_reward")["period"]
    is_matured = period <= min(
        found["period"][-1] - settings.delay, rewarded[-1] if len(rewarded) else -1
    )
    if IS_MATURED in table.names:
        is_matured &= table.column(IS_MATURED)
    frame = table.frame.with_columns(is_matured.fill_null(True).alias(column_key(IS_MATURED)))
    table = replace(table, frame=frame, names=[*dict.fromkeys([*table.names, IS_MATURED])])
    return WholePeriods(table, found["period"][-1], waiting_arms)


def _is_running(table: Table, periods: pl.DataFrame, settings: DataSettings) -> bool:
    """Whether the last period is running: by the clock, or as its rows stop the earliest."""
    *others, reached = periods["end"].to_list()
    last, name = periods["period"][-1], str(settings.time)
    bounds = pl.DataFrame({"period": [last - 1, last]})
    if has_dates := Columns(table).has_dates(name):
        ends = period_end(pl.col("period"), str(settings.period), zone_of(table, name))
        start, end = bounds.select(ends).to_series()
    else:
        start, end = last, last + 1
    if settings.as_of is not None:
        return bool(moment_in(table, name, settings.as_of, "--as-of") < end)
    is_now = has_dates and start <= time.time() < end
    return bool(is_now or (others and reached < min(others) - CUT_SHORT))
