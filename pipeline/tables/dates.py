"""Dates and times as people write them, as seconds since 1970."""

from contextlib import suppress
from datetime import UTC, datetime

import polars as pl

from pipeline.base.errors import InputError
from pipeline.tables.numbers import NotNumbersError, numbers, present
from pipeline.tables.table import Table

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
MOMENT = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?<a>[0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. 年]+"
    r"(?<b>[0-9]{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 月]+(?<c>[0-9]{1,4})日?"
    r"(?:[t, ]+(?<hour>[01]?[0-9]|2[0-4]):(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-6][0-9](?:[.,][0-9]+)?))?\s*(?<half>[ap]m)?)?"
    r"\s*(?:z|utc|gmt)?(?:(?<sign>[-+])(?<zone_hour>[0-9]{2}):?(?<zone_minute>[0-9]{2})?)?$"
)
EARLIEST_SECONDS = 1e8  # 1973. Smaller numbers count something else, such as days.


class NotDatesError(InputError):
    pass


def times(table: Table, name: str, local: bool = False) -> pl.Expr:
    """Numbers stand as they are, because only their order matters."""
    try:
        return numbers(table, name)
    except NotNumbersError:
        return dates(table, name, local)


def dates(table: Table, name: str, local: bool = False) -> pl.Expr:
    """A time without a zone is taken as UTC. So is every `local` one, by its own clock."""
    if table.dtype(name) in (pl.Date, pl.Datetime):
        table.read_as[name] = "dates"
        zone = next((part.zones[name] for part in table.parts if name in part.zones), None)
        moments = _by_clock(table.column(name), zone) if local and zone else table.column(name)
        return moments.dt.epoch("us") / 1e6
    if table.dtype(name) != pl.String:
        raise NotDatesError(f"{table.name}: {name!r} holds no dates. Name a column that does.")
    text = present(table, name)
    parts = text.str.to_lowercase().str.extract_groups(MOMENT)
    orders = [table.reading.date_order] if table.reading.date_order else ["dmy", "mdy"]
    days = {order: _day(parts, order) for order in orders}
    faults = {order: text.is_not_null() & day.is_null() for order, day in days.items()}
    fix = "Write it like 2024-01-31, or leave the cell empty."
    if found := table.first(name, pl.all_horizontal(faults.values())):
        raise NotDatesError(f"{found} is not a date. {fix}")
    counts = table.frame.select(faults[order].sum().alias(order) for order in orders).collect()
    order, *others = sorted(orders, key=lambda order: counts[order].item())
    table.refuse(name, faults[order], f"has day and month the other way round. {fix}")
    if others and not counts[others[0]].item():
        problem = "may have the day or the month first. Set --date-order dmy or mdy."
        table.refuse(name, days["dmy"] != days["mdy"], problem)
    table.read_as[name] = "dates"
    return (days[order].dt.epoch("us") + _microseconds(parts, local)) / 1e6


def moment_of(text: str, what: str) -> float:
    """A time that the user gave, on the scale of a column's."""
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    with suppress(ValueError):
        return float(text)
    raise InputError(
        f"{what} is {text!r}. Give a plain number, or a date written like 2024-01-31 or "
        "2024-01-31T14:00."
    )


def _by_clock(moments: pl.Expr, zone: str) -> pl.Expr:
    """polars knows zones by name, but not an offset such as +05:30."""
    with suppress(ValueError):
        return moments + datetime.strptime(zone, "%z").utcoffset()
    with suppress(pl.exceptions.PolarsError):
        pl.select(pl.datetime(2000, 1, 1, time_zone="UTC").dt.convert_time_zone(zone))
        return moments.dt.convert_time_zone(zone).dt.replace_time_zone(None)
    return moments


def _day(parts: pl.Expr, order: str) -> pl.Expr:
    a, b, c = (parts.struct.field(key) for key in "abc")
    year_first = a.str.contains("^[0-9]{4}$")
    month_first = a.str.contains("[a-z]") | (~b.str.contains("[a-z]") & (order == "mdy"))
    year = pl.when(year_first).then(a).otherwise(c)
    month = pl.when(~year_first & month_first).then(a).otherwise(b)
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    century = pl.when(year.str.len_chars() == 2).then(
        pl.when(year < "69").then(pl.lit("20")).otherwise(pl.lit("19"))
    )
    month = month.str.head(3).replace(MONTHS, [str(number) for number in range(1, 13)])
    written = pl.concat_str(century.fill_null("") + year, month, day, separator="-")
    return pl.when(year.str.len_chars().is_in([2, 4])).then(
        written.str.to_date("%Y-%m-%d", strict=False)
    )


def _microseconds(parts: pl.Expr, local: bool) -> pl.Expr:
    def part(key: str) -> pl.Expr:
        return parts.struct.field(key).str.replace(",", ".").cast(pl.Float64).fill_null(0.0)

    half = parts.struct.field("half")
    hour = pl.when(half.is_null()).then(part("hour"))
    hours = hour.otherwise(part("hour") % 12 + 12 * (half == "pm"))
    zone = pl.lit(0.0) if local else 60 * part("zone_hour") + part("zone_minute")
    minutes = part("minute") + pl.when(parts.struct.field("sign") == "-").then(zone).otherwise(
        -zone
    )
    return ((3600 * hours + 60 * minutes + part("second")) * 1e6).round().cast(pl.Int64)
