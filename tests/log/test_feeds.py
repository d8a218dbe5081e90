from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

import pipeline
from pipeline import InputError
from tests.exports import DAILY, JOINED, daily_totals, found, users_and_orders

TODAY = datetime.now(UTC).date()


@pytest.mark.parametrize("window", [{}, {"window": "1d"}])
def test_outcomes_that_end_long_before_the_log(window):
    users, orders = users_and_orders()
    options = JOINED | window
    for days, is_dead in ((1, False), (3, True)):
        stalled = orders.filter(pl.col("at") < users["seen"].max() - timedelta(days))
        assert bool(found("dead-feed", users, outcomes=stalled, **options)) == is_dead
    with pytest.raises(InputError, match="feed seems dead"):
        pipeline.shares(users, outcomes=stalled, **options)
    assert not found("dead-feed", users, pipeline.audit, outcomes=stalled, delay=4, **options)


def test_a_shop_that_books_no_orders_at_weekends_is_alive():
    users, orders = users_and_orders()
    booked = orders.filter(pl.col("at").dt.weekday() < 6, pl.col("at") < users["seen"].max())
    assert not found("dead-feed", users, outcomes=booked, **JOINED)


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
    (finding,) = found("odd-cell", log, **DAILY)
    assert finding["grave"] and "2 rows in the future" in finding["text"]
    assert "--where 'day<2025-06-15'" in finding["text"]
    clean = pipeline.shares(daily_totals(), **DAILY)
    for fix in ({"where": "day<2025-06-15"}, {"as_of": "2025-06-15"}):
        assert pipeline.shares(log, **DAILY, **fix) == clean


def test_an_order_from_the_future_would_close_every_window():
    users, orders = users_and_orders()
    stray = orders.head(1).with_columns(pl.col("at").dt.offset_by("70y"), order=pl.lit(-1, int))
    assert found("odd-cell", users, outcomes=pl.concat([orders, stray]), window="3d", **JOINED)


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
