from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import InputError
from pipeline.log.checks.feeds import (
    Calendar,
    Feed,
    Rewarded,
    check_calendar,
    check_feed,
    check_rewarded,
)
from tests.exports import DAILY, JOINED, daily_totals, found, users_and_orders
from tests.log.checked import found_in, grave, table_of

TODAY = datetime.now(UTC).date()


def in_the_future(days):
    """Today is day 100, the 11th of April 1970, and each day has one row."""
    table, rows = table_of({"day": days}), pl.DataFrame({"period": days, "rows": 1})
    return grave(check_calendar, Calendar(table, "day", "day", table.column("day"), rows, 100))


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([100, 101], False),
        ([100, 102], True),
        ([1, 2, 3, 100], False),
        ([101, 102, 103, 200], False),
        ([80, 87, 94, 101], False),
        ([95, 97, 98, 99, 100, 102], False),
        ([95, 97, 98, 99, 100, 103], True),
        ([80, 97, 98, 99, 100, 103], False),
        ([80, 97, 98, 99, 100, 104], True),
    ],
)
def test_a_step_into_the_future_may_be_a_usual_one_or_a_past_pause_of_three_days(days, expected):
    assert bool(in_the_future(days)) == expected


def test_the_future_begins_at_the_first_step_that_stands_apart():
    assert in_the_future([98, 99, 100, 101, 200, 201, 300]).text == (
        "log.csv has 3 rows in the future, where the others end with the day of 1970-04-12. The "
        "first is log.csv, line 6, column 'day': 200. They would pass for the latest day. Correct "
        'their dates, or drop them with --where "day<1970-04-13".'
    )


def ending_empty(units, rewarded=(1, 99), period="day", delay=0):
    """The periods that have rewards have 100 units each."""
    cells = {"units": [100] * len(rewarded) + units, "rewarded": [*rewarded] + [0] * len(units)}
    periods = pl.DataFrame(cells).with_columns(period=pl.int_range(pl.len()) + 10)
    return grave(check_rewarded, Rewarded("y", period, False, delay, periods))


def test_two_empty_periods_in_which_25_rewards_were_due_are_a_dead_feed():
    assert ending_empty([25, 25]).text == (
        "'y' is empty in every row from 12 on, which is 2 days, so its feed seems dead. Mend the "
        "export. If rewards take that long, add --delay 2."
    )
    assert not ending_empty([25, 24]) and not ending_empty([999])
    assert not ending_empty([99, 99], delay=1) and ending_empty([25, 25, 1], delay=1)
    assert not ending_empty([9] * 24, period="hour") and ending_empty([9] * 25, period="hour")
    assert "from 12 on" in ending_empty([1250, 1250], (1, 1)).text


def test_with_no_reward_ever_that_takes_2000_units():
    assert "from 10 on, which is 2 days" in ending_empty([1000, 1000], ()).text
    assert not ending_empty([1000, 999], ())


def feed_of(since, times, empty=(), lag=0, has_dates=False):
    """Times are in days. The first units have an outcome each."""
    start, day = (1_740_787_200, 86_400) if has_dates else (0, 1)
    since, times, empty = (start + day * np.array(each, float) for each in (since, times, empty))
    units = pl.DataFrame({"since": since}).with_row_index("row")
    outcomes = pl.DataFrame({"time": times}).with_row_index("row")
    counted = outcomes.join(units, on="row").filter(pl.col("time") >= pl.col("since"))
    empty = pl.LazyFrame({"time": empty})
    return Feed("orders.csv", units.lazy(), outcomes.lazy(), empty, counted.lazy(), lag * day)


def stalled(end, later=50, times=(2,) * 5, **options):
    """Half of the first ten units have an outcome, as a rule after one day."""
    since = [1] * 10 + [max(times) + 0.25] * later + [end]
    return grave(check_feed, feed_of(since, times, **options))


@pytest.mark.parametrize("has_dates", [False, True])
def test_outcomes_may_trail_by_a_day_and_a_half_beyond_the_lag(has_dates):
    assert not stalled(3.5, has_dates=has_dates) and stalled(3.6, has_dates=has_dates)
    assert not stalled(5.5, lag=2, has_dates=has_dates) and stalled(5.6, lag=2, has_dates=has_dates)
    ends = ("2025-03-03", "2025-03-05") if has_dates else (2, 4)
    assert stalled(4, has_dates=has_dates).text.startswith(
        f"The rewards in orders.csv end on {ends[0]}, and the log goes on to {ends[1]}. Its 51 "
        "later units all count as 0, where about 25 should"
    )


def test_the_silence_outlasts_any_earlier_pause_by_half_and_25_outcomes_were_due():
    assert not stalled(4, later=49)
    assert not stalled(7, 100, (2, 2, 2, 2, 4)) and stalled(7.1, 100, (2, 2, 2, 2, 4))
    assert stalled(4, times=(2, 2, 2, 2, 2, -50))
    assert grave(check_feed, feed_of([0] + [5] * 25, [0]))
    assert grave(check_feed, feed_of([0] + [0.5] * 25, [0])) is None


def test_outcomes_that_all_precede_the_log_are_dead_from_2000_units():
    assert grave(check_feed, feed_of([5] * 2000, [0]))
    assert not grave(check_feed, feed_of([5] * 1999, [0]))
    assert not grave(check_feed, feed_of([5] * 2000, []))


def emptied(empty=(5,) * 25, before=30, since=0, latest=5, **options):
    return grave(check_feed, feed_of([0], [1] * before + [latest] * since, empty, **options))


def test_25_empty_rewards_must_outnumber_the_filled_ones_since_they_began():
    assert emptied().text.startswith("25 of the latest rows of orders.csv have no reward")
    assert not emptied([5] * 24) and not emptied(lag=1) and not emptied(before=0)
    assert emptied(since=24) and not emptied(since=25)
    assert emptied(before=3, since=2) and not emptied(before=2, since=2)
    assert emptied([0] + [5] * 50) and not emptied([0, 0] + [5] * 49)


@pytest.mark.parametrize("has_dates", [False, True])
def test_they_must_reach_to_within_a_day_of_the_last_filled_one(has_dates):
    assert emptied(since=1, latest=6, has_dates=has_dates)
    assert emptied([2] + [5] * 24, since=1, latest=6, has_dates=has_dates)
    assert not emptied(since=1, latest=6.1, has_dates=has_dates)


@pytest.mark.parametrize("window", [{}, {"window": "1d"}])
def test_outcomes_that_end_long_before_the_log(window):
    users, orders = users_and_orders()
    options = JOINED | window
    for days, is_dead in ((1, False), (3, True)):
        stalled = orders.filter(pl.col("at") < users["seen"].max() - timedelta(days))
        assert bool(found_in("dead-feed", users, outcomes=stalled, **options)) == is_dead
    with pytest.raises(InputError, match="feed seems dead"):
        pipeline.shares(users, outcomes=stalled, **options)
    assert not found("dead-feed", users, pipeline.audit, outcomes=stalled, delay=4, **options)


def test_a_shop_that_books_no_orders_at_weekends_is_alive():
    users, orders = users_and_orders()
    booked = orders.filter(pl.col("at").dt.weekday() < 6, pl.col("at") < users["seen"].max())
    assert not found("dead-feed", users, outcomes=booked, **JOINED)


@pytest.mark.filterwarnings("ignore:outcomes has a header and no rows")
def test_no_outcome_at_all_for_many_matured_units():
    users, orders = users_and_orders()
    options = JOINED | {"outcomes": orders.clear()}
    with pytest.raises(InputError, match="feed seems dead"):
        pipeline.shares(users, **options)
    for excuse in ({"accept": "dead-feed"}, {"window": "14d"}):
        assert pipeline.shares(users, **options, **excuse) == {"a": 0.5, "b": 0.5}


@pytest.mark.parametrize("command", [pipeline.check, pipeline.audit])
def test_rewards_that_are_empty_for_longer_than_the_delay(command):
    log = daily_totals().with_columns(pl.when(pl.col("day") < date(2025, 6, 11)).then("clicks"))
    (finding,) = found("dead-feed", log, command, **DAILY)
    assert finding["grave"] and "from 2025-06-11 on" in finding["text"]
    assert not found("dead-feed", log, command, delay=4, **DAILY)


def test_rewards_that_were_always_empty():
    with pytest.raises(InputError, match="feed seems dead"):
        pipeline.shares(daily_totals().with_columns(clicks=pl.lit(None, int)), **DAILY)


def test_rows_from_the_future_are_named():
    log = pl.concat([daily_totals(), daily_totals(1, start=TODAY + timedelta(400)).head(2)])
    (finding,) = found_in("odd-cell", log, **DAILY)
    assert finding.grave and "2 rows in the future" in finding.text
    assert '--where "day<2025-06-15"' in finding.text
    clean = pipeline.shares(daily_totals(), **DAILY)
    for fix in ({"where": "day<2025-06-15"}, {"as_of": "2025-06-15"}):
        assert pipeline.shares(log, **DAILY, **fix) == clean


def test_an_order_from_the_future_would_close_every_window():
    users, orders = users_and_orders()
    stray = orders.head(1).with_columns(pl.col("at").dt.offset_by("70y"), order=pl.lit(-1, int))
    assert found_in("odd-cell", users, outcomes=pl.concat([orders, stray]), window="3d", **JOINED)


@pytest.mark.parametrize("start", [-6, 400])
def test_a_simulated_log_may_lie_in_the_future_or_run_into_it(start):
    log = daily_totals(start=TODAY + timedelta(start))
    assert pipeline.shares(log, **DAILY) == pipeline.shares(daily_totals(), **DAILY)


def test_outcomes_whose_rewards_turn_empty():
    users, orders = users_and_orders()
    is_late = pl.col("at") > orders["at"].max() - timedelta(2)
    emptied = orders.with_columns(revenue=pl.when(~is_late).then("revenue"))
    with pytest.raises(InputError, match="have no reward"):
        pipeline.shares(users, outcomes=emptied, **JOINED)
    always = orders.with_columns(revenue=pl.when(pl.int_range(pl.len()) % 3 == 0).then("revenue"))
    assert not found("dead-feed", users, outcomes=always, **JOINED)
