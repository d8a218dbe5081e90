"""Exports that stopped, or that run ahead of the clock."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Texts
from pipeline.core.words import counted, option
from pipeline.io.tables.dates import DAY, EARLIEST_SECONDS
from pipeline.io.tables.table import ROW, Table
from pipeline.settings.calendar import CYCLES, period_name
from pipeline.settings.durations import SECONDS

SURELY_DUE = 25  # rewards that should have come meanwhile. A quiet weekend halves that at most.
MANY_UNITS = 2000  # of which some have a reward, however rare
USUAL_LAG = 1.5  # days by which a table of outcomes may trail the log
SELDOM = 0.02  # of the empty rewards, which may lie before the others
LONGEST_PAUSE = 3 * DAY  # that a log's past can excuse, as from Friday to Monday


class Calendar(NamedTuple):
    table: Table
    column: str
    period: str
    of_row: pl.Expr
    rows: pl.DataFrame  # the number of `rows` in each `period`, in order
    today: float  # the period that is running


check_calendar = Checks[Calendar]()


@check_calendar.add("odd-cell", grave=True)
def _future_rows(calendar: Calendar) -> Texts:
    """Future dates that stand apart. A simulated log may lie in the future, or run on into it."""
    periods, period = calendar.rows["period"].to_numpy(), calendar.period
    steps, is_ahead = np.diff(periods), periods[1:] > calendar.today
    if not is_ahead.any() or periods[0] > calendar.today:
        return
    pause = min(steps[~is_ahead].max(initial=1), LONGEST_PAUSE / SECONDS[period])
    usual = max(pause, np.quantile(np.append(steps, 1), 0.5, method="lower"))
    if len(apart := np.flatnonzero(is_ahead & (steps > usual))):
        last, first = periods[apart[0] : apart[0] + 2]
        rows = counted(calendar.rows["rows"].to_numpy()[apart[0] + 1 :].sum(), "row")
        end = period_name(last + 1, period, True)
        yield (
            f"{calendar.table.name} has {rows} in the future, where the others end with the "
            f"{period} of {period_name(last, period, True)}. The first is "
            f"{calendar.table.first(calendar.column, calendar.of_row >= first)}. They would pass "
            f"for the latest {period}. Correct their dates, or drop them with "
            f"{option('--where', f'{calendar.column}<{end}')}."
        )


class Rewarded(NamedTuple):
    column: str
    period: str
    has_dates: bool
    delay: int
    periods: pl.DataFrame  # each `period` in order, with its `units` and those `rewarded`


check_rewarded = Checks[Rewarded]()


@check_rewarded.add("dead-feed", grave=True)
def _empty_rewards(log: Rewarded) -> Texts:
    """Rewards that stay empty for over a period, or in an hourly log for over a day."""
    periods, grace = log.periods, CYCLES["hour"][0] if log.period == "hour" else 1
    filled = periods.filter(pl.col("rewarded") > 0)["period"]
    last = filled[-1] if len(filled) else periods["period"][0] - 1
    before = periods.filter(pl.col("period") <= last)
    overdue = periods.filter(pl.col("period").is_between(last + 1, pl.max("period") - log.delay))
    share = before["rewarded"].sum() / before["units"].sum() if len(before) else None  # type: ignore[operator]
    fewest = SURELY_DUE / share if share else MANY_UNITS
    if len(overdue) > grace and overdue["units"].sum() >= fewest:
        silent = periods["period"][-1] - last
        yield (
            f"{log.column!r} is empty in every row from "
            f"{period_name(last + 1, log.period, log.has_dates)} on, which is "
            f"{counted(silent, log.period)}, so its feed seems dead. Mend the export. If rewards "
            f"take that long, add --delay {silent:.0f}."
        )


class Feed(NamedTuple):
    name: str
    units: pl.LazyFrame  # each with its row's number and `since`
    times: pl.LazyFrame  # the `time` of every outcome that has a reward
    empty_times: pl.LazyFrame  # and of those that should have one, and do not
    counted: pl.LazyFrame  # the outcomes that count, with their units' row and `since`
    lag: float  # that the settings allow for


check_feed = Checks[Feed]()


@check_feed.add("dead-feed", grave=True)
def _stalled(feed: Feed) -> Texts:
    """Outcomes that stopped for longer than ever before, though later units should have some."""
    since, time = pl.col("since"), pl.col("time")
    start, end = feed.units.select(since.min(), end=since.max()).collect().row(0)
    last = feed.times.select(time.max()).collect().item()
    has_dates = end >= EARLIEST_SECONDS
    if last is None or end - last <= USUAL_LAG * (DAY if has_dates else 1) + feed.lag:
        return
    pauses = feed.times.filter(time >= start).select(time.sort().diff().max())
    if end - last <= USUAL_LAG * (pauses.collect().item() or 0):
        return
    waits = feed.counted.group_by(ROW).agg(wait=(time - since).min()).collect()["wait"].sort()
    followed = feed.units.filter(since > last).select(end - since).collect().to_series()
    earlier = feed.units.select((since <= last).sum()).collect().item()
    due = np.searchsorted(waits, followed, "right").sum() / max(earlier, 1)
    if due >= SURELY_DUE or (not earlier and len(followed) >= MANY_UNITS):
        ends = [
            f"{datetime.fromtimestamp(each, UTC):%Y-%m-%d}" if has_dates else f"{each:g}"
            for each in (last, end)
        ]
        yield (
            f"The rewards in {feed.name} end on {ends[0]}, and the log goes on to {ends[1]}. Its "
            f"{len(followed):,} later units all count as 0, where about {due:,.0f} should have an "
            "outcome by now, so the feed seems dead. Export the outcomes again."
        )


@check_feed.add("dead-feed", grave=True)
def _emptied(feed: Feed) -> Texts:
    """Outcomes whose rows still come, with no reward. Their units would pass for a collapse."""
    time = pl.col("time")
    empty = feed.empty_times.drop_nulls().collect()["time"]
    if len(empty) < SURELY_DUE or feed.lag:
        return
    first, last = np.quantile(empty, [SELDOM, 1])
    counts = feed.times.select((time < first).sum(), since=(time >= first).sum(), end=time.max())
    filled_before, filled_since, latest = counts.collect().row(0)
    is_recent = latest is not None and latest - last <= (DAY if last >= EARLIEST_SECONDS else 1)
    if is_recent and filled_since < len(empty) and filled_since < filled_before:
        yield (
            f"{len(empty):,} of the latest rows of {feed.name} have no reward, where earlier rows "
            "have one. Their units would count as 0. Export the outcomes again. If rewards take "
            "that long, say so with --delay."
        )
