"""The window that units with unequal times get. Times here are days from the first exposure."""

import polars as pl
import pytest

from pipeline.log.settled.window import common_window
from tests.log.tables import DAY, JOINED, seconds, settings


def window(waits, span=20, end=None, dates=False, outcomes=(), **options):
    """`waits` has the arm, the exposure and the wait of each outcome that counts."""
    start, day = (seconds(0), DAY) if dates else (100.0, 1)
    if not isinstance(waits, list):
        waits = [("a", 0, waits)]
    units = pl.LazyFrame({"since": [start + day * span * n / 20 for n in range(21)]})
    times = [*outcomes] or [span if end is None else end]
    every = pl.LazyFrame({"time": [start + day * time for time in times]})
    rows = [(arm, start + day * at, start + day * (at + wait)) for arm, at, wait in waits]
    counted = pl.LazyFrame(rows, {"arm": str, "since": float, "time": float}, orient="row")
    found = common_window(units, every, counted, settings(**JOINED | {"since": "at"} | options))
    return found and found.options["window"]


@pytest.mark.parametrize(
    ("wait", "expected"), [(0.24, None), (0.25, "1"), (3, "4"), (9.5, "10"), (15, "10")]
)
def test_it_outlasts_the_wait_and_is_at_most_half_the_span(wait, expected):
    assert window(wait) == expected


@pytest.mark.parametrize(
    ("wait", "expected"),
    [(0.24, None), (0.25, "7h"), (2 - 1 / DAY, "2d"), (2, "3d"), (15, "10d")],
)
def test_with_dates_it_has_whole_days_or_hours(wait, expected):
    assert window(wait, span=21, dates=True) == expected


@pytest.mark.parametrize(("minutes", "expected"), [(14, None), (16, "1h")])
def test_hourly_periods_need_one_from_a_quarter_of_an_hour(minutes, expected):
    assert window(minutes / 1440, dates=True, time="at", period="hour") == expected


def test_it_is_never_under_one_period():
    assert window(1, span=1) == "1"


def test_the_slowest_arms_early_units_set_it():
    assert window([("a", 0, 1)] * 200 + [("b", 5, 4), ("b", 6, 8)]) == "5"
    assert window([("a", 6, 3)]) is None


def test_one_outcome_in_a_hundred_may_come_later():
    assert window([("a", 0, 2)] * 199 + [("a", 0, 8)]) == "3"
    assert window([("a", 0, 2)] * 197 + [("a", 0, 8)] * 3) == "9"


def test_none_is_needed_if_the_last_unit_has_had_its_time():
    assert (window(3, end=22), window(3, end=23)) == ("4", None)
    assert window(3, outcomes=[20] * 99 + [900]) == "4"


def test_nor_if_it_has_had_nine_tenths_of_the_first_ones():
    assert (window(500, end=199), window(500, end=201)) == ("179", None)


def test_outcomes_that_end_before_the_log_shorten_nothing():
    assert (window(15, end=4), window(0.5, end=4)) == ("10", "1")


@pytest.mark.parametrize(
    "options", [{"window": "2"}, {"since": ()}, {"by": "test"}, {"accept": "unripe"}]
)
def test_the_settings_may_leave_nothing_to_settle(options):
    assert window(3, **options) is None
