"""The clock of a column of times."""

from datetime import datetime

import polars as pl
import pytest

from pipeline.io.tables.zones import Zone, moment_in, zone_of
from tests.io.support import DAY, HOUR, at, table_of


def instant(zone, by_clock):
    return pl.select(zone.instants(pl.lit(by_clock, pl.Float64))).item()


@pytest.mark.parametrize(
    ("clock", "due"),
    [
        ((2024, 1, 1, 12), (2024, 1, 1, 11)),
        ((2024, 3, 31, 2), (2024, 3, 31, 1)),  # which the clock skips
        ((2024, 10, 27, 2, 30), (2024, 10, 27, 0, 30)),  # which it shows twice
    ],
)
def test_a_named_zone_gives_the_first_instant_at_which_its_clock_gets_there(clock, due):
    assert instant(Zone("Europe/Berlin"), at(*clock)) == at(*due)


@pytest.mark.parametrize(("day", "offset"), [(0, 100), (1.5, 100), (3, 100), (3.5, 200), (9, 200)])
def test_offsets_hold_from_the_last_day_that_has_begun(day, offset):
    assert instant(Zone(None, (1.0, 3.0), (100.0, 200.0)), day * DAY) == day * DAY - offset


def test_each_day_has_the_offset_of_its_last_row():
    cells = ["1970-01-04T23:00-02:00", "1970-01-04T01:00+01:00", "1970-01-02T00:30+01:00", None]
    assert zone_of(table_of(cells), "x") == Zone(None, (1, 3), (HOUR, -2 * HOUR))
    assert zone_of(table_of(["1970-01-02 10:00"]), "x") == Zone()


def test_a_typed_column_has_the_zone_that_it_states():
    table = table_of([datetime(1970, 1, 2)], zones={"x": "Asia/Tokyo"})
    assert zone_of(table, "x") == Zone("Asia/Tokyo")
    table = table_of([datetime(1970, 1, 2)], zones={"x": "+05:30"})
    assert zone_of(table, "x") == Zone(None, (1,), (5.5 * HOUR,))


@pytest.mark.parametrize(
    ("cell", "given", "due"),
    [
        ("1970-01-01T10:00+02:00", "1970-01-02", DAY - 2 * HOUR),
        ("1970-01-01T10:00", "1970-01-02", DAY),
        ("1970-01-01T00:00Z", "1970-01-02T00:00+05:00", DAY - 5 * HOUR),
        ("1970-01-01T10:00", "1970-01-02T00:00+05:00", DAY - 5 * HOUR),
        ("1970-01-03", "1970-01-02T00:00+05:00", DAY),
        ("3", "1970-01-02T00:00+05:00", DAY - 5 * HOUR),
        ("3", "2.5", 2.5),
    ],
)
def test_a_given_time_is_by_the_columns_clock_or_beside_dates_by_its_own(cell, given, due):
    assert moment_in(table_of([cell]), "x", given, "--as-of") == due
