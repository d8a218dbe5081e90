"""Dates and times as people write them, as seconds since 1970."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from math import inf

import polars as pl

from pipeline.core.errors import InputError
from pipeline.io.tables.numbers import MISSING, NotNumbersError, numbers, present
from pipeline.io.tables.table import Table

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
MOMENT = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?<a>[0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. 年]+"
    r"(?<b>[0-9]{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 月]+(?<c>[0-9]{1,4})日?"
    r"(?:[-_t, ]+(?<hour>[01]?[0-9]|2[0-4])(?::(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-6][0-9](?:[.,][0-9]+)?))?)?\s*(?<half>[ap]m)?)?"
    r"\s*(?:z|utc|gmt)?(?:(?<sign>[-+])(?<zone_hour>[0-9]{2}):?(?<zone_minute>[0-9]{2})?)?$"
)
USUAL = re.compile(
    r"[0-9]{4}(?P<dash>[-/])[0-9]{2}(?P=dash)[0-9]{2}"
    r"(?:(?P<gap>[T ])[0-9]{2}:[0-9]{2}(?P<seconds>:[0-9]{2}(?:\.[0-9]+)?)?"
    r"(?P<zone>Z| UTC| ?[-+][0-9:]{2,5})?)?"
)
FIXED_SECONDS = {0: [":%S"], 3: [":%S.%3f"], 6: [":%S.%6f"], 9: [":%S.%9f"]}  # by decimals
MOST_KINDS = 200  # of zones, and of cells that are no dates
ZONE = r"(?i):[0-9.,]+\s*(?:[ap]m)?\s*(?:z|utc|gmt|(?:utc|gmt)?[-+][0-9:]+)$"
DAY = 86_400
EARLIEST_SECONDS = 1e8  # 1973. Smaller numbers count something else, such as days.
END_OF_DATES = datetime.max.replace(tzinfo=UTC).timestamp()
SERIAL_1970, SERIAL_DATES = 25_569, (36_526, 54_789)  # a workbook's days, from 2000 to 2050
LIKELY_SECONDS, LIKELY_SPAN = (1e9, 2.5e9), 5 * 365 * DAY  # of a column that nobody has named
EPOCH_UNITS = (1, 10**3, 10**6, 10**9)  # in a second
TIME_NAMES = re.compile(r"(?i)date|time|day|hour|(^|[\W_])(ts|dt|ds|at|on)$")
ID_NAMES = re.compile(r"(?i)(id|key|number|user|customer|visitor|session|order)$")


class NotDatesError(InputError):
    pass


def times(table: Table, name: str, local: bool = False) -> pl.Expr:
    """The column as times. Numbers stand as they are, because only their order matters."""
    if _usual_spelling(table, name):
        return dates(table, name, local)
    try:
        return _in_one_unit(table.frame, numbers(table, name))
    except NotNumbersError:
        return dates(table, name, local)


def _in_one_unit(frame: pl.LazyFrame, cells: pl.Expr) -> pl.Expr:
    """Where one logger counts seconds since 1970 and another thousandths, the finer unit counts."""
    ends = frame.select(low=pl.when(cells > 0).then(cells).min(), high=cells.max()).collect().row(0)
    first, last = LIKELY_SECONDS
    units = {unit for unit in EPOCH_UNITS for end in ends if first < (end or 0) / unit < last}
    if len(units) < 2:
        return cells
    return pl.coalesce(
        pl.when(cells < last * unit).then(cells * (max(units) / unit)) for unit in EPOCH_UNITS
    )


def seconds(table: Table, name: str, local: bool = False) -> pl.Expr | None:
    """Seconds since 1970, from dates or numbers that stand for them. None for other numbers."""
    cells = times(table, name, local)
    if table.read_as[name] == "dates":
        return cells
    if (found := _from_numbers(table.frame, cells)) is not None:
        table.read_as[name] = "dates"
    return found


def _from_numbers(frame: pl.LazyFrame, cells: pl.Expr) -> pl.Expr | None:
    extremes = frame.select(low=cells.min(), high=cells.max()).collect()
    low, high = (end or 0 for end in extremes.row(0))
    for digits in (8, 10, 12, 14):  # a key such as 2024013009 is a date and its hour
        if low >= 1900 * 10 ** (digits - 4) and high < 2201 * 10 ** (digits - 4):
            text = cells.cast(pl.Int64).cast(pl.String).str.pad_end(14, "0")
            moments = text.str.to_datetime("%Y%m%d%H%M%S", strict=False)
            faulty = frame.select((moments.is_null() & cells.is_not_null()).any())
            if digits == 8 or not faulty.collect().item():
                return moments.dt.epoch("s").cast(pl.Float64)
    if SERIAL_DATES[0] <= low and high < SERIAL_DATES[1]:
        return ((cells - SERIAL_1970) * DAY).round(3)
    if high < EARLIEST_SECONDS:
        return None
    return cells / 1000 ** sum(high > 10**digits for digits in (11, 14, 17))  # or thousandths


def likely_seconds(table: Table, name: str) -> pl.Expr | None:
    """The seconds of a column that nobody has called a time, unless it may be an id or amount."""
    table = replace(table, read_as={})
    with suppress(InputError):
        return dates(table, name, local=True)
    with suppress(InputError):
        if (found := seconds(table, name)) is None or ID_NAMES.search(name):
            return None
        ends = table.frame.select(found.min(), high=found.max(), most=numbers(table, name).max())
        low, high, most = (end or 0 for end in ends.collect().row(0))
        is_telling = most > SERIAL_DATES[1] and high - low < LIKELY_SPAN
        if LIKELY_SECONDS[0] < low and high < LIKELY_SECONDS[1]:
            return found if is_telling or TIME_NAMES.search(name) else None
    return None


def has_zone(table: Table, name: str) -> bool:
    """Whether the column's type or any of its cells names a zone."""
    if table.dtype(name) != pl.String:
        return any(name in part.zones for part in table.parts)
    return bool(table.frame.select(table.column(name).str.contains(ZONE).any()).collect().item())


def dates(table: Table, name: str, local: bool = False) -> pl.Expr:
    """Dates as seconds. One without a zone is UTC. So is every `local` one, by its own clock."""
    if table.dtype(name) in (pl.Date, pl.Datetime):
        table.read_as[name] = "dates"
        zone = next((part.zones[name] for part in table.parts if name in part.zones), None)
        moments = _by_clock(table.column(name), zone) if local and zone else table.column(name)
        return moments.dt.epoch("us") / 1e6
    if table.dtype(name) != pl.String:
        raise NotDatesError(f"{table.name}: {name!r} holds no dates. Name a column that does.")
    if (quick := _as_usual(table, name, local)) is not None:
        table.read_as[name] = "dates"
        return quick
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
    if others:
        problem = "may have the year first. If so, write four digits. If not, set --date-order."
        table.refuse(name, _may_start_with_the_year(parts), problem)
    table.read_as[name] = "dates"
    return (days[order].dt.epoch("us") + _microseconds(parts, local)) / 1e6


def _usual_spelling(table: Table, name: str) -> re.Match[str] | None:
    """The first of the top cells that is spelt in the usual way."""
    if table.dtype(name) != pl.String:
        return None
    cells = table.frame.select(table.column(name)).head(100).drop_nulls().collect().to_series()
    return next(filter(None, map(USUAL.fullmatch, cells)), None)


def _as_usual(table: Table, name: str, local: bool) -> pl.Expr | None:
    """The seconds by polars' own, far faster parser, if all cells are spelt as the first."""
    if not (first := _usual_spelling(table, name)):
        return None
    pattern = f"%Y{first['dash']}%m{first['dash']}%d"
    if first["gap"]:
        pattern += f"{first['gap']}%H:%M"
    endings = [""]
    if first["seconds"]:  # a fixed number of digits is the fastest to read
        digits = len(first["seconds"].partition(".")[2])
        endings = [*FIXED_SECONDS.get(digits, ()), ":%S%.f"]
    for ending in endings:
        found = _by_pattern(table, name, pattern + ending, len(first["zone"] or ""), local)
        if found is not None:
            return found
    return None


def _by_pattern(table: Table, name: str, pattern: str, length: int, local: bool) -> pl.Expr | None:
    """The seconds, if all cells fit the pattern. Their last `length` characters are the zone."""
    text = table.column(name)
    clock = (text.str.head(-length) if length else text).str.to_datetime(
        pattern, time_unit="us", strict=False, cache=False
    )
    found = table.frame.select(text=text, is_read=(clock >= datetime(1000, 1, 1)).fill_null(False))
    odd = pl.when(~pl.col("is_read")).then("text")
    zone = pl.when(pl.col("is_read")).then(
        pl.col("text").str.tail(length) if length else pl.lit("")
    )
    kinds = found.select(odd=odd, zone=zone).unique().head(MOST_KINDS).collect()
    offsets = {each: _offset(each) for each in kinds["zone"].drop_nulls()}
    is_whole = kinds["odd"].drop_nulls().str.to_lowercase().is_in(MISSING).all()
    if len(kinds) == MOST_KINDS or not is_whole or None in offsets.values():
        return None
    seconds = clock.dt.epoch("us") / 1e6
    if local or not any(offsets.values()):
        return seconds
    return seconds - text.str.tail(length).replace_strict(offsets, default=None)


def _offset(zone: str) -> float | None:
    if zone in ("", "Z", " UTC"):
        return 0.0
    if match := re.fullmatch(r" ?([-+])([0-9]{2}):?([0-9]{2})?", zone):
        return float(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    return None


def moment_of(text: str, what: str) -> float:
    """A time that the user gave, on the scale of a column's."""
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    with suppress(ValueError):
        number = pl.lit(float(text))
        found = _from_numbers(pl.LazyFrame({"row": [0]}), number)
        instant = pl.select(number if found is None else found).item()
        if instant is not None and -inf < instant < END_OF_DATES:
            return float(instant)
    raise InputError(
        f"{what} is {text!r}. Give a plain number, or a date written like 2024-01-31 or "
        "2024-01-31T14:00."
    )


def _by_clock(moments: pl.Expr, zone: str) -> pl.Expr:
    """polars knows zones by name, but not an offset such as +05:30."""
    with suppress(ValueError):
        return moments + datetime.strptime(zone, "%z").utcoffset()
    if is_named_zone(zone):
        return moments.dt.convert_time_zone(zone).dt.replace_time_zone(None)
    return moments


def is_named_zone(zone: str) -> bool:
    with suppress(pl.exceptions.PolarsError):
        pl.select(pl.datetime(2000, 1, 1, time_zone="UTC").dt.convert_time_zone(zone))
        return True
    return False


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


def _may_start_with_the_year(parts: pl.Expr) -> pl.Expr:
    """25-03-14 to 25-03-16 are more likely three days than three years."""
    a, c = (parts.struct.field(key).str.extract("^([0-9]{2})$") for key in "ac")
    firsts, lasts = (field.drop_nulls().n_unique() for field in (a, c))
    return a.is_not_null() & (firsts <= 2) & (lasts > 2)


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
