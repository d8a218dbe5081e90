"""The times of a log and of its outcomes, on one scale."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.facts import Remark
from pipeline.io.tables.dates import DAY, EARLIEST_SECONDS, has_zone, times
from pipeline.io.tables.table import Table
from pipeline.io.tables.zones import Zone, moment_in, zone_of
from pipeline.log.columns import Columns
from pipeline.settings.calendar import period_end, period_of
from pipeline.settings.data import DataSettings
from pipeline.settings.durations import amount_of, has_unit, length_of
from pipeline.settings.log import LogSettings


class Clocks(NamedTuple):
    exposed: pl.Expr
    happened: pl.Expr
    by_clock: pl.Expr  # the exposure, by its own zone's
    are_fine: bool  # both are dates with times of day
    zoneless: str | None  # the column whose times lack the zone that the other's have
    remarks: list[Remark]


def clocks_of(log: Table, outcomes: Table, since: Sequence[str]) -> Clocks:
    """Both tables' times on one scale. Beside a date, a time counts by its own zone's clock."""
    sides = (log, since[0]), (outcomes, since[-1])
    remarks: list[Remark] = []  # of both tables

    def moments(table: Table, name: str, local: bool) -> pl.Expr:
        seconds = Columns(table, remarks).seconds(name, f"time in {table.name}", local)
        return times(table, name) if seconds is None else seconds

    local = [moments(*side, local=True) for side in sides]
    log.refuse(
        since[0],
        local[0].is_null(),
        "is empty, and --since needs each row's time. Fill it in.",
    )
    (start, by_day), (end, outcomes_by_day) = (
        table.frame.select(cells.max(), days=(cells % DAY == 0).all()).collect().row(0)
        for (table, _), cells in zip(sides, local, strict=True)
    )
    if end is None or (end < EARLIEST_SECONDS) != (start < EARLIEST_SECONDS):
        raise InputError(
            f"--since cannot compare {since[0]!r} with {since[-1]!r}: only one "
            "of them holds dates. Name two columns of one kind."
        )
    if end < EARLIEST_SECONDS:
        return Clocks(local[0], local[1], local[0], False, None, remarks)
    if outcomes_by_day:
        remarks.append("The outcomes have dates alone, so those on the day of the exposure count.")
    if by_day or outcomes_by_day:
        return Clocks((local[0] / DAY).floor() * DAY, local[1], local[0], False, None, remarks)
    zoned = [has_zone(*side) for side in sides]
    exposed, happened = (
        moments(*side, local=False) if is_zoned else cells
        for side, cells, is_zoned in zip(sides, local, zoned, strict=True)
    )
    bare = [name for (_, name), is_zoned in zip(sides, zoned, strict=True) if not is_zoned]
    return Clocks(exposed, happened, local[0], True, bare[0] if len(bare) == 1 else None, remarks)


def window_of(settings: DataSettings, units: pl.LazyFrame) -> float:
    has_dates = units.select(pl.max("since")).collect().item() >= EARLIEST_SECONDS
    if has_dates != has_unit(str(settings.window)):
        fix = "Give it a unit, as in 14d" if has_dates else "Give it as a plain number too"
        raise InputError(
            f"--window is {settings.window}, and {settings.since[0]!r} holds "
            f"{'dates' if has_dates else 'plain numbers'}. {fix}."
        )
    return amount_of(str(settings.window))


def signal_time(log: Table, clocks: Clocks, settings: LogSettings) -> pl.Expr:
    """When a unit's outcomes so far are read: as its period ends, or so many periods later."""
    assert settings.so_far
    (length, delay), period = settings.so_far, settings.period
    if not (period and has_unit(str(settings.window))):
        return ((pl.col("since") / length).floor() + delay + 1) * length
    exposed = pl.col("since" if period == "hour" and clocks.are_fine else "since by clock")
    zone = zone_of(log, settings.since[0]) if clocks.are_fine else Zone()
    return period_end(period_of(exposed, period).floor() + delay, period, zone)


def allowed_lag(settings: LogSettings) -> float:
    """The time by which the outcomes may trail a running log, since --delay waits for them."""
    if not settings.is_running:
        return 0.0
    window = amount_of(settings.window) if settings.window else 0.0
    return max(
        settings.delay * (length_of(settings.window or "1d", settings.period) or 0) - window, 0
    )


def end_of(log: Table, rows: pl.LazyFrame, units: pl.LazyFrame, settings: DataSettings) -> float:
    """When the data end."""
    if settings.as_of is not None:
        return moment_in(log, settings.since[0], settings.as_of, "--as-of")
    ends = rows.select(pl.max("time")), units.select(time=pl.max("since"))
    return float(pl.concat(ends).max().collect().item())
