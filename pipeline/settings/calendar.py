"""A calendar's periods, which are numbered from 1970 by the clock of the log's own zone."""

from datetime import UTC, datetime
from typing import TypeVar

import polars as pl

from pipeline.io.tables.dates import DAY
from pipeline.io.tables.zones import Zone
from pipeline.settings.durations import SECONDS

MONDAY = 3 * DAY  # before 1970, which began on a Thursday
# The periods after which traffic repeats itself, and the word for so many.
CYCLES = {"hour": (24, "day"), "day": (7, "week"), "week": (1, "week")}
Seconds = TypeVar("Seconds", float, pl.Expr)


def period_of(seconds: Seconds, period: str) -> Seconds:
    return (seconds + MONDAY * (period == "week")) / SECONDS[period]


def period_end(number: pl.Expr, period: str, zone: Zone) -> pl.Expr:
    """In seconds since 1970. Days and weeks end at the zone's midnight, and hours are UTC's."""
    by_clock = (number + 1) * SECONDS[period] - MONDAY * (period == "week")
    return by_clock if period == "hour" else zone.instants(by_clock)


def period_name(number: float, period: str, has_dates: bool) -> str:
    """By its start. Without dates, it is the log's own number."""
    if not has_dates:
        return f"{number:.0f}"
    start = datetime.fromtimestamp(number * SECONDS[period] - MONDAY * (period == "week"), UTC)
    return start.strftime("%Y-%m-%dT%H:00Z" if period == "hour" else "%Y-%m-%d")
