"""The times of a log and of its outcomes, on one scale."""

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.log.clocks import allowed_lag, clocks_of, end_of, signal_time, window_of
from tests.log.tables import (
    DAILY,
    DAY,
    JOINED,
    days,
    notes,
    orders,
    running,
    seconds,
    settings,
    table,
    values,
)

SINCE = JOINED | {"since": "seen,at"}
NOON, EAST = "2025-03-03T12:00", "2025-03-03T12:00+06:00"


def clocks(seen, at):
    return clocks_of(table({"seen": [seen]}), orders({"at": [at]}), ["seen", "at"])


@pytest.mark.parametrize(
    ("seen", "at", "expected", "are_fine", "zoneless"),
    [
        (NOON, "2025-03-04T06:00", [0.5, 1.25, 0.5], True, None),
        (EAST, EAST, [0.25, 0.25, 0.5], True, None),
        (EAST, NOON, [0.25, 0.5, 0.5], True, "at"),
        (NOON, EAST, [0.5, 0.25, 0.5], True, "seen"),
        ("2025-03-03T03:00+06:00", "2025-03-04", [0, 1, 0.125], False, None),
        ("2025-03-03", EAST, [0, 0.5, 0], False, None),
    ],
)
def test_zones_count_unless_one_table_has_dates_alone(seen, at, expected, are_fine, zoneless):
    found, both = clocks(seen, at), table({"seen": [seen], "at": [at]})
    assert [values(both, each)[0] for each in found[:3]] == [*map(seconds, expected)]
    assert (found.are_fine, found.zoneless) == (are_fine, zoneless)
    assert len(notes(found.remarks)) == (at == "2025-03-04")


def test_plain_numbers_stay():
    found, both = clocks(2.5, 4), table({"seen": [2.5], "at": [4]})
    assert [values(both, each) for each in found[:3]] == [[2.5], [4], [2.5]]
    assert not found.are_fine


@pytest.mark.parametrize(
    ("seen", "at", "words"),
    [
        (NOON, 4, "cannot compare 'seen' with 'at'"),
        (4, NOON, "cannot compare"),
        (4, None, "cannot compare"),
        (None, 4, "line 2, column 'seen': None is empty"),
    ],
)
def test_both_must_be_of_one_kind(seen, at, words):
    with pytest.raises(InputError, match=words):
        clocks(seen, at)


def test_a_window_has_a_unit_just_if_the_times_are_dates():
    def window(text, since):
        return window_of(settings(**SINCE, window=text), pl.LazyFrame({"since": [since]}))

    assert (window("36h", seconds(0)), window("3", 5)) == (1.5 * DAY, 3)
    with pytest.raises(InputError, match=r"'seen' holds dates\. Give it a unit"):
        window("3", seconds(0))
    with pytest.raises(InputError, match=r"holds plain numbers\. Give it as a plain"):
        window("3d", 5)


@pytest.mark.parametrize(("early_delay", "due"), [(0, 9), (1, 12)])
def test_without_a_calendar_a_signal_is_read_after_its_share_of_the_window(early_delay, due):
    given = settings(**SINCE, window="6", delay=2, early_delay=early_delay)
    read_at = signal_time(None, None, given)
    assert pl.DataFrame({"since": [6.0, 8.9]}).select(read_at).to_series().to_list() == [due] * 2


@pytest.mark.parametrize(
    ("period", "early_delay", "at", "due"),
    [
        ("day", 0, EAST, 0.75),
        ("day", 1, EAST, 1.75),
        ("hour", 0, EAST, 7 / 24),
        ("day", 0, "2025-03-04", 1),
        ("hour", 0, "2025-03-04", 13 / 24),
    ],
)
def test_on_a_calendar_it_is_read_as_a_period_ends(period, early_delay, at, due):
    log, found = table({"seen": [EAST]}), clocks(EAST, at)
    given = settings(**SINCE, window="3d", time="seen", period=period, early_delay=early_delay)
    units = log.frame.select(**{"since": found.exposed, "since by clock": found.by_clock})
    assert units.select(signal_time(log, found, given)).collect().item() == seconds(due)


@pytest.mark.parametrize(
    ("given", "lag"),
    [
        (running(delay=3), 3 * DAY),
        (running(delay=3, window="2d", **SINCE), DAY),
        (running(delay=3, window="2", **SINCE), 1),
        (running(delay=1, window="2d", **SINCE), 0),
        (running(delay=3, time=None, period=None), 0),
        (running(), 0),
        (settings(**DAILY, delay=3), 0),
    ],
)
def test_outcomes_may_trail_a_running_log_by_the_delay_beyond_the_window(given, lag):
    assert allowed_lag(given) == lag


@pytest.mark.parametrize(("time", "as_of", "end"), [(1, None, 2), (3, None, 3), (3, NOON, 0.5)])
def test_the_data_end_with_the_latest_time_or_as_given(time, as_of, end):
    outcomes, units = pl.LazyFrame({"time": [seconds(time)]}), pl.LazyFrame({"since": [seconds(2)]})
    log = table({"seen": days(2)})
    assert end_of(log, outcomes, units, settings(**SINCE, as_of=as_of)) == seconds(end)
