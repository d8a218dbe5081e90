"""Small tables in memory, as if they had been read from a file, and what steps remark on them."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import ClassVar

import polars as pl

from pipeline.core.facts import Dropped, Facts, Finding
from pipeline.io.raw import raw_file
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import PLACE, ROW, Part, Table, column_key
from pipeline.log.prepared import Prepared
from pipeline.settings.log import LogSettings

ROLES = {"log": "log.csv", "arm": "arm", "reward": "y"}
WIDE = {"arm": None, "reward": None, "arms": "a,b"}
DAILY = {"time": "day", "period": "day"}
JOINED = {"outcomes": "orders.csv", "unit": "user"}
MONDAY = datetime(2025, 3, 3)
MONDAYS_NUMBER = 20_150  # of days since 1970
DAY = 86_400


class Running(LogSettings):
    is_running: ClassVar[bool] = True


def _given(options):
    return {key: value for key, value in options.items() if value is not None}


def settings(**options):
    return LogSettings(**_given(ROLES | options))


def running(**options):
    return Running(**_given(ROLES | DAILY | options))


def table(columns, others=(), name="log.csv", **fields):
    """`others` are the columns with no role. The first row is on line 2."""
    rows, number = pl.DataFrame(columns, strict=False), pl.int_range(pl.len())
    rows = rows.cast({pl.Null: pl.Float64})
    frame = rows.rename(column_key).with_columns(**{PLACE: number + 2, ROW: number + 1}).lazy()
    part = Part(frame, rows.columns, rows.columns, f"{name}, line", "CSV")
    names = [each for each in rows.columns if each not in others]
    return replace(Table(name, frame, [part], Reading(), names, [*others], {}), **fields)


def orders(columns, others=()):
    return table(columns, others, "orders.csv")


def files_of(folder, **tables):
    """A parquet file for each role."""
    for role, columns in tables.items():
        pl.DataFrame(columns).write_parquet(folder / f"{role}.parquet")
    return [raw_file(role, folder / f"{role}.parquet") for role in tables]


def facts(**known):
    return Facts(**{"title": "log.csv", "reward": "y", "arms": ["a", "b"]} | known)


def prepared(columns, **known):
    return Prepared(facts(**known), pl.LazyFrame(columns))


def days(*numbers):
    """So many after a Monday's midnight."""
    return [None if n is None else MONDAY + timedelta(n) for n in numbers]


def seconds(number):
    return (MONDAY + timedelta(number)).replace(tzinfo=UTC).timestamp()


def values(table, cells):
    return table.frame.select(cells).collect().to_series().to_list()


def column(table, name):
    return values(table, table.column(name))


def rows(frame, *names):
    return frame.lazy().select(names).collect().rows()


def dropped(remarks):
    return {each.reason: each.rows for each in remarks if isinstance(each, Dropped) and each.rows}


def notes(remarks):
    return [each for each in remarks if isinstance(each, str)]


def findings(remarks):
    return [each.code for each in remarks if isinstance(each, Finding)]
