"""Which periods of a running log are whole, and which rows have matured."""

import pytest

from pipeline.core.errors import NothingYetError
from pipeline.log.columns import IS_MATURED, PERIOD
from pipeline.log.still_running import in_whole_periods, with_periods
from tests.log.tables import (
    MONDAYS_NUMBER,
    column,
    days,
    dropped,
    running,
    seconds,
    table,
)


def whole(times, columns=None, **options):
    log = table({"day": times, "arm": "a", "y": 1} | (columns or {}))
    return in_whole_periods(log, running(**options))


def matured(*given, **options):
    return column(whole(*given, **options).table, IS_MATURED)


def test_times_that_are_text_get_a_column_of_periods(tmp_path):
    log = with_periods(table({"day": ["2025-03-03 12:00"]}), running(), tmp_path)
    assert column(log, PERIOD) == [MONDAYS_NUMBER + 0.5] and log.names == ["day", PERIOD]
    assert with_periods(table({"day": days(0)}), running(), tmp_path).names == ["day"]


def test_a_last_period_that_stops_early_is_left_out_and_its_arms_wait():
    found = whole([1.9, 2.95, 3.1, 3.75, None], {"arm": [*"aacba"]})
    assert (found.last, found.waiting_arms) == (2, ["b", "c"])
    assert column(found.table, "day") == [1.9, 2.95, None]
    assert dropped(found.table.remarks) == {"the day is still running": 2}


def test_it_must_stop_a_tenth_sooner_than_all_others():
    assert whole([1.9, 2.95, 3.85]).last == 3
    assert whole([1.1]).last == 1


@pytest.mark.parametrize(("as_of", "last"), [("3.9", 2), ("4", 3)])
def test_as_of_says_whether_it_has_ended(as_of, last):
    assert whole([2.9, 3.1], as_of=as_of).last == last


@pytest.mark.parametrize(("now", "last"), [(0.9, 1), (1, 0), (1.9, 0), (2, 1)])
def test_so_does_the_clock_unless_the_log_lies_ahead_of_it(now, last, monkeypatch):
    monkeypatch.setattr("time.time", lambda: seconds(now))
    log = with_periods(table({"day": days(0, 1), "arm": "a", "y": 1}), running(), None)
    assert in_whole_periods(log, running()).last == MONDAYS_NUMBER + last


def test_a_first_period_that_is_running_leaves_nothing_yet():
    with pytest.raises(NothingYetError, match="The first day is still running"):
        whole([3.1], as_of="3.5")


def test_a_log_with_no_times_has_no_last_period():
    log = table({"day": [1.0, None], "y": 1})
    log = log.filtered(log.column("day").is_null())
    assert in_whole_periods(log, running()) == (log, None, ())


def test_rows_mature_after_the_delay():
    assert matured([1, 2, 3, None]) == [True] * 4
    assert matured([1, 2, 3], delay=1) == [True, True, False]


def test_none_does_after_the_last_reward():
    rewards = {"y": [None, 1, None, None]}
    assert matured([0, 1, 1, 2], rewards) == [True, True, True, False]
    assert matured([0, 1, 1, 2], rewards, success="1") == [True] * 4
    assert matured([0, 1], {"y": None}) == [False, False]


def test_a_units_open_window_stays_open():
    assert matured([1, 1, 2], {IS_MATURED: [True, False, True]}, delay=1) == [True, False, False]
