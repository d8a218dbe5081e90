"""Dates as people write them, and numbers that stand for dates."""

from datetime import date, datetime

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables import dates as module
from pipeline.io.tables.dates import (
    NotDatesError,
    dates,
    has_zone,
    is_named_zone,
    likely_seconds,
    moment_of,
    seconds,
    times,
)
from tests.io.support import DAY, HOUR, at, cells_of, read_by, table_of


def found_by(reader, cells, name="x", **more):
    table = table_of(cells, name, **more)
    found = reader(table, name)
    return found if found is None else cells_of(table, found)


@pytest.mark.parametrize(
    ("cells", "due"),
    [
        ([19000101, 22001231], [at(1900, 1, 1), at(2200, 12, 31)]),
        ([18991231], None),
        ([20240131, 22010101], None),
        ([20240131, 20240132], [at(2024, 1, 31), None]),
        ([2024013109, None], [at(2024, 1, 31, 9), None]),
        ([2024013109, 2024013199], [2024013109, 2024013199]),  # no hour 99, so they are seconds
        ([202401310905], [at(2024, 1, 31, 9, 5)]),
        ([20240131090507], [at(2024, 1, 31, 9, 5, 7)]),
        ([36_526.0, 54_788.5], [at(2000, 1, 1), at(2049, 12, 31, 12)]),
        ([36_525.5], None),
        ([45_000, 54_789], None),
        ([36_526 + 0.1234 / DAY], [at(2000, 1, 1) + 0.123]),
        ([1, 2, 3], None),
        (pl.Series([None], dtype=pl.Int64), None),
        ([99_999_999], None),
        ([100_000_000], [1e8]),
        ([10**11], [1e11]),
        ([2 * 10**11 + 10**10 * 5], [2.5e8]),
        ([10**14], [1e11]),
        ([2 * 10**14], [2e8]),
        ([10**17], [1e11]),
        ([2 * 10**17], [2e8]),
    ],
)
def test_a_number_is_a_key_a_workbooks_day_an_epoch_or_no_date(cells, due):
    assert found_by(seconds, cells) == due


@pytest.mark.parametrize(
    ("cells", "kind"), [([20240131], "dates"), ([3], "numbers"), (["1 Jan 2024"], "dates")]
)
def test_the_table_notes_how_its_times_were_read(cells, kind):
    seconds(table := table_of(cells), "x")
    assert table.read_as == {"x": kind}


def test_times_that_are_numbers_stand_as_they_are():
    assert read_by(times, ["20240131", "3"]) == [20240131, 3]


START, FIVE_YEARS = 1_500_000_000, 5 * 365 * DAY


@pytest.mark.parametrize(
    ("name", "cells", "is_time"),
    [
        ("x", [START, START + FIVE_YEARS - 1], True),
        ("x", [START, START + FIVE_YEARS], False),
        ("created_at", [START, START + FIVE_YEARS], True),
        ("user_id", [START], False),
        ("x", [10**9], False),
        ("x", [10**9 + 1], True),
        ("x", [2_500_000_000 - 1], True),
        ("x", [2_500_000_000], False),
        ("x", [45_000], False),  # an amount, as likely as a workbook's day
        ("day", [45_000], True),
        ("x", [20240131], True),
        ("day", [3], False),
        ("day", ["soon"], False),
    ],
)
def test_an_unnamed_column_is_a_time_only_if_it_looks_like_one(name, cells, is_time):
    assert (found_by(likely_seconds, cells, name) is not None) == is_time


def test_an_unnamed_column_of_dates_goes_by_its_own_clock_and_leaves_no_note():
    table = table_of(["1970-01-02T00:00+05:00"])
    assert cells_of(table, likely_seconds(table, "x")) == [DAY] and table.read_as == {}


@pytest.mark.parametrize("reader", [dates, times, seconds])
@pytest.mark.parametrize(
    ("text", "clock", "offset"),
    [
        ("1970-01-02T03:04:05.25+05:30", 3 * HOUR + 245.25, 5.5),
        ("1970-01-02 03:04 -08", 3 * HOUR + 240, -8),
        ("2 Jan 1970 3:04:05,25 pm -0545", 15 * HOUR + 245.25, -5.75),
        ("2 Jan 1970 3:04 +01", 3 * HOUR + 240, 1),
    ],
)
def test_a_zone_is_taken_off_unless_the_clock_is_asked_for(reader, text, clock, offset):
    assert read_by(reader, [text]) == [DAY + clock - offset * HOUR]
    assert read_by(reader, [text], True) == [DAY + clock]


@pytest.mark.parametrize(
    ("cells", "due"),
    [
        (["1970/01/02", "NA", None], [DAY, None, None]),
        (["1970-01-01 00:01", "1970-01-01 01:00"], [60, HOUR]),
        (["1970-01-01T00:00:01Z"], [1]),
        (["1970-01-01 00:00:01.125 UTC", "1970-01-01 00:00:02 UTC"], [1.125, 2]),
        (["1970-01-01 00:00:01.5"], [1.5]),
        (["1970-01-01T02:00+01:30", "1970-01-01T02:00-02:00"], [HOUR / 2, 4 * HOUR]),
        (["1000-01-01"], [at(1000, 1, 1)]),
    ],
)
def test_the_usual_spellings_need_no_general_parser(cells, due, monkeypatch):
    monkeypatch.delattr(module, "MOMENT")
    assert read_by(dates, cells) == due


def test_a_usual_first_cell_does_not_decide_for_the_others():
    assert read_by(dates, ["1970-01-02", "31-01-70"]) == [DAY, 30 * DAY]
    assert read_by(dates, ["1970-01-02T00:00Z", "1970-01-02T00:00z"]) == [DAY, DAY]
    with pytest.raises(NotDatesError, match=r"line 2.*is not a date"):
        read_by(dates, ["1970-01-02", "999-12-31"])


def test_very_many_offsets_are_all_taken_off():
    cells = [f"1970-01-02T00:00+{minutes // 60:02}:{minutes % 60:02}" for minutes in range(250)]
    assert read_by(dates, cells) == [DAY - 60 * minutes for minutes in range(250)]


def test_a_year_of_two_digits_lies_between_1969_and_2068():
    assert read_by(dates, ["31 Dec 68", "Jan 1, 69"]) == [at(2068, 12, 31), at(1969, 1, 1)]


@pytest.mark.parametrize("text", ["1 Jan 5", "1 Jan 202", "30 Feb 2024", "1 Foo 2024"])
def test_what_is_no_date_is_refused(text):
    with pytest.raises(NotDatesError, match=f"line 1, column 'x': '{text}' is not a date"):
        read_by(dates, [text])


def test_the_order_of_day_and_month_is_that_of_most_cells():
    assert read_by(dates, ["01/02/1970", "01/13/1970"]) == [DAY, 12 * DAY]
    assert read_by(dates, ["01/01/1970", "02/02/1970"]) == [0, 32 * DAY]
    assert read_by(dates, ["1970.1.2", "2 Jan 1970"], reading={"date_order": "mdy"}) == [DAY] * 2
    with pytest.raises(InputError, match=r"line 1.*other way round"):
        read_by(dates, ["13/01/1970", "01/13/1970", "01/14/1970"])
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read_by(dates, ["01/01/1970", "01/02/1970"])


@pytest.mark.parametrize(("zone", "hours"), [("+05:30", 5.5), ("Asia/Tokyo", 9), ("Mars/Base", 0)])
def test_typed_times_are_held_in_utc_and_know_their_clock(zone, hours):
    cells = pl.Series([datetime(1970, 1, 2)]).dt.replace_time_zone("UTC")
    assert read_by(dates, cells, zones={"x": zone}) == [DAY]
    assert read_by(dates, cells, True, zones={"x": zone}) == [DAY + hours * HOUR]
    assert is_named_zone("Asia/Tokyo") and not is_named_zone("Mars/Base")


def test_typed_dates_are_midnights_and_other_types_are_no_dates():
    assert read_by(dates, [date(1970, 1, 3)], True) == [2 * DAY]
    with pytest.raises(NotDatesError, match="'x' holds no dates"):
        read_by(dates, [True])


def test_a_column_has_a_zone_if_any_cell_or_its_type_says_so():
    assert has_zone(table_of(["2024-01-31", "2024-01-31 9:00 pm GMT"]), "x")
    assert not has_zone(table_of(["2024-01-31 09:00"]), "x")
    assert has_zone(table_of([datetime(2024, 1, 1)], zones={"x": "UTC"}), "x")
    assert not has_zone(table_of([datetime(2024, 1, 1)]), "x")


@pytest.mark.parametrize(
    ("text", "due"),
    [
        ("1970-01-02", DAY),
        ("1970-01-02T00:00+01:00", DAY - HOUR),
        ("2.5", 2.5),
        ("36526", at(2000, 1, 1)),
        ("2024013109", at(2024, 1, 31, 9)),
        ("1700000000000", 1.7e9),
    ],
)
def test_a_given_time_is_on_the_scale_of_a_columns(text, due):
    assert moment_of(text, "--as-of") == due


@pytest.mark.parametrize("text", ["today", "20241399", "nan", "-inf", "1e30"])
def test_a_given_time_that_no_clock_shows_is_refused(text):
    with pytest.raises(InputError, match=rf"--as-of is '{text}'\. Give a plain number"):
        moment_of(text, "--as-of")


@pytest.mark.parametrize("local", [False, True])
def test_an_hour_after_a_dash_is_no_zone(local):
    cells = [
        "1970-01-02-13",
        "1970-01-02-13:45",
        "1970-01-02T13",
        "1970-01-02_13",
        "2 Jan 1970 1pm",
    ]
    due = [DAY + 13 * HOUR + minutes * 60 for minutes in (0, 45, 0, 0, 0)]
    assert read_by(dates, cells, local) == due


def test_a_short_year_that_may_come_first_is_not_taken_for_the_day():
    cells = ["25-03-14", "25-03-15", "25-03-16"]
    with pytest.raises(InputError, match="'25-03-14' may have the year first"):
        read_by(dates, cells)
    assert read_by(dates, cells, reading={"date_order": "dmy"})[0] == at(2014, 3, 25)
    assert read_by(dates, ["14-03-25", "15-03-25", "16-03-26"])[0] == at(2025, 3, 14)
    assert read_by(dates, ["25-03-2014", "25-03-2015", "25-03-2016"])[0] == at(2014, 3, 25)


@pytest.mark.parametrize("factors", [(1, 1000), (1000, 1), (10**6, 1), (1000, 10**9)])
def test_epochs_in_two_units_are_each_read_in_their_own(factors):
    due = [at(2025, 3, 1), at(2025, 3, 2)]
    cells = [int(each) * factor for each, factor in zip(due, factors, strict=True)]
    assert found_by(seconds, [*cells, 0]) == pytest.approx([*due, 0], rel=1e-15)
    assert read_by(times, cells) == [each * max(factors) for each in due]


@pytest.mark.parametrize("cells", [[5, 2 * 10**9, 2 * 10**12], [2 * 10**9, 5 * 10**12]])
def test_numbers_that_only_pass_through_the_epochs_stay(cells):
    assert read_by(times, cells) == cells
