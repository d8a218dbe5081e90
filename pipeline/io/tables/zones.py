"""The clock that a column of times was written by."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import polars as pl

from pipeline.io.tables.dates import DAY, has_zone, is_named_zone, moment_of, seconds
from pipeline.io.tables.table import Table

HOUR = 3600


class Zone(NamedTuple):
    """By its name, or else by the offsets that its rows show. With neither, it is UTC."""

    name: str | None = None
    days: tuple[float, ...] = ()  # since 1970, in order
    offsets: tuple[float, ...] = ()  # in seconds, at the last row of each

    def instants(self, by_clock: pl.Expr) -> pl.Expr:
        """When the clock first shows these times, or skips them. Both are seconds since 1970."""
        if self.name:
            return pl.coalesce(self._named(by_clock), self._named(by_clock + HOUR))
        if not self.days:
            return by_clock
        days, offsets = (pl.lit(pl.Series(each)) for each in (self.days, self.offsets))
        begun = days.search_sorted(by_clock / DAY, "left").cast(pl.Int64)
        return by_clock - offsets.gather((begun - 1).clip(0))

    def _named(self, by_clock: pl.Expr) -> pl.Expr:
        clock = (by_clock * 1e6).cast(pl.Int64).cast(pl.Datetime("us"))
        moments = clock.dt.replace_time_zone(self.name, ambiguous="earliest", non_existent="null")
        return moments.dt.epoch("us") / 1e6


def zone_of(table: Table, name: str) -> Zone:
    if not has_zone(table, name):
        return Zone()
    stated = next((part.zones[name] for part in table.parts if name in part.zones), None)
    if stated and is_named_zone(stated):
        return Zone(stated)
    local, universal = seconds(table, name, local=True), seconds(table, name)
    if local is None or universal is None:
        return Zone()
    rows = table.frame.select(local=local, offset=(local - universal).round()).drop_nulls()
    days = rows.group_by(day=(pl.col("local") / DAY).floor()).agg(
        pl.col("offset").get(pl.col("local").arg_max())
    )
    found = days.sort("day").collect()
    return Zone(None, tuple(found["day"]), tuple(found["offset"]))


def moment_in(table: Table, name: str, text: str, what: str) -> float:
    """A time that the user gave, as an instant on the scale of the column's.

    One without a zone is by the column's clock. Beside dates alone, one with a zone is by its own.
    """
    moment = moment_of(text, what)
    with suppress(ValueError):
        given = datetime.fromisoformat(text)
        if given.tzinfo is None:
            return float(pl.select(zone_of(table, name).instants(pl.lit(moment))).item())
        if _has_dates_alone(table, name):
            return given.replace(tzinfo=UTC).timestamp()
    return moment


def _has_dates_alone(table: Table, name: str) -> bool:
    if (cells := seconds(table, name)) is None or has_zone(table, name):
        return False
    return bool(table.frame.select((cells % DAY == 0).all()).collect().item())
