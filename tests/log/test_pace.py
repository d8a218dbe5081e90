from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.log.settled.pace import shares_move, shares_move_in
from tests.log.tables import DAILY, settings
from tests.months import DAYS, WORLDS, month_by_user

ROLES = {"arm": "arm", "reward": "y", "time": "seen", "period": "day", "control": "0"}
FEW = WORLDS["equal"]._replace(users=lambda day: 300, means=lambda day: np.full(3, 0.3))


def rows_of(arms, moments):
    frame = pl.DataFrame({"arm": arms, "moment": moments})
    return frame.with_columns(time=pl.col("moment").floor(), count=1.0)


def as_log(rows):
    seen = pl.datetime(2025, 6, 2) + pl.duration(seconds=(pl.col("moment") * 86_400).cast(int))
    return rows.select("arm", "y", seen=seen)


def test_shares_that_are_set_each_period_do_not_move():
    random, moments = np.random.default_rng(0), np.arange(14_000) / 1000
    shares = random.choice([0, 0.003, 0.5, 0.99], 14).repeat(1000)
    assert shares_move(rows_of(random.random(14_000) < shares, moments)) is False


@pytest.mark.parametrize("hour", [1, 3, 12, 23])
def test_nor_do_those_that_take_effect_at_a_fixed_hour(hour):
    random, moments = np.random.default_rng(0), np.arange(14_000) / 1000
    shares = np.roll(random.random(14).repeat(1000), hour * 1000 // 24)
    assert shares_move(rows_of(random.random(14_000) < shares, moments)) is False


def test_dates_alone_cannot_show_it():
    assert shares_move(rows_of([0, 1] * 50, np.arange(100.0) // 10)) is None


@pytest.mark.parametrize(("step", "moves"), [(17, False), (18, True)])
def test_the_test_by_pencil(step, moves):
    """The least is with one part before the change: 4.8 step² / 50, against 28.5."""
    own = [100 + step, 100 - step] * 4
    arms = np.concatenate([np.arange(200) < each for each in own])
    assert shares_move(rows_of(arms, np.arange(1600) / 1600)) is moves


def by_part(own, size=200):
    """One period, in whose parts the first arm has so many rows."""
    arms = np.concatenate([np.arange(size) < each for each in own])
    return rows_of(arms, np.arange(len(arms)) / len(arms))


@pytest.mark.parametrize("change", range(7))
def test_one_change_may_lie_in_any_two_neighbouring_parts(change):
    own = [40] * change + [190, 10] + [160] * (6 - change)
    assert shares_move(by_part(own)) is False


def test_but_not_in_three():
    assert shares_move(by_part([100, 100, 190, 10, 190, 100, 100, 100])) is True


def test_it_is_the_most_served_arm_whose_share_counts():
    rows = by_part([150] * 8).with_columns(pl.col("arm").cast(int))
    others = pl.when(arm=0).then(2 + pl.int_range(1600) // 200 % 2).otherwise(1)
    assert shares_move(rows.with_columns(arm=others)) is False


@pytest.mark.parametrize(
    ("options", "moves"),
    [
        (DAILY, True),
        (DAILY | {"propensity": "p"}, False),
        (DAILY | {"unit": "u"}, False),
        ({}, None),
    ],
)
def test_it_takes_a_calendar_with_no_propensities_and_goes_by_units_first_rows(options, moves):
    rows = by_part([180, 20] * 4).with_columns(unit=pl.int_range(1600) % 16)
    clocks = {"the time": SimpleNamespace(values=rows["moment"].to_numpy())}
    log = SimpleNamespace(settings=settings(**options))
    assert shares_move_in(SimpleNamespace(log=log, clocks=clocks, rows=rows)) is moves
    assert shares_move_in(SimpleNamespace(log=log, clocks={}, rows=rows)) is None


def test_a_bandit_that_learns_after_each_user_ships_no_equal_arm():
    """In this month, periods that weigh alike make another arm seem better than the control."""
    log = as_log(month_by_user(FEW, "ucb", 5))
    by_day = pipeline.audit(log.with_columns(pl.col("seen").dt.date()), **ROLES)
    assert by_day.winner in ("1", "2") and "set once each day" in " ".join(repr(by_day).split())
    audit = pipeline.audit(log, **ROLES)
    assert audit.winner in (None, "0") and audit.summary["shares_move"]
    assert (audit.arms["over_control_low"] <= 0).all() and audit.summary["periods"] == DAYS
    assert (audit.gains["low"] < 0).all() and (audit.gains["high"] > 0).all()


def test_users_who_return_in_bursts_move_no_shares():
    random, user = np.random.default_rng(0), np.arange(3000).repeat(6)
    rows = rows_of(random.integers(2, size=3000)[user], np.arange(18_000) / 1500)
    log = as_log(rows.with_columns(y=random.random(18_000))).with_columns(user=user)
    assert pipeline.audit(log, unit="user", **ROLES).summary["shares_move"] is False
