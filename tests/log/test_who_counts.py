"""Stray labels, and users who change arm."""

from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

import pipeline
from tests.exports import DAILY, JOINED, daily_totals, shares_and_warnings, users_and_orders
from tests.log.checked import found_in, read


def with_label(label, views):
    """`views` by day."""
    rows = [(date(2025, 6, day), label, n, n // 25) for day, n in views.items()]
    return pl.concat([daily_totals(), pl.DataFrame(rows, daily_totals().schema, orient="row")])


@pytest.mark.parametrize("views", [{3: 2}, {14: 5}, dict.fromkeys(range(1, 15), 10)])
def test_a_stray_label_leaves_the_shares_as_they_were(views):
    shares, warned = shares_and_warnings(with_label("undefined", views), **DAILY)
    assert shares == pipeline.shares(daily_totals(), **DAILY)
    assert "left out: 'undefined'" in warned


@pytest.mark.parametrize(
    "views",
    [
        {14: 1000},
        {14: 30},
        dict.fromkeys(range(1, 15), 30),
        dict.fromkeys(range(1, 15), 150),
        dict.fromkeys(range(2, 15), 1) | {1: 60},
    ],
)
def test_a_new_arm_a_canary_a_holdout_and_a_starved_arm_stay(views):
    assert "new" in shares_and_warnings(with_label("new", views), **DAILY)[0]


def test_a_label_that_is_named_stays():
    arms = ["old", "bold", "plain", "new"]
    assert "left out" not in shares_and_warnings(with_label("new", {3: 2}), arms=arms, **DAILY)[1]


def returning_users(shares):
    """Equal arms. The loyal third comes back daily, and buys each time."""
    random, rows = np.random.default_rng(0), []
    hashes = random.random(300 * len(shares))
    for day, share in enumerate(shares):
        for user in [*range(0, 300 * day, 3), *range(300 * day, 300 * day + 300)]:
            seen = datetime(2025, 3, 1 + day, 12)
            rows.append((user, "ab"[int(hashes[user] < share)], seen, float(user % 3 == 0)))
    visits = pl.DataFrame(rows, ["user", "arm", "seen", "revenue"], orient="row")
    return visits.drop("revenue"), visits.filter(revenue=1).drop("arm").rename({"seen": "at"})


def test_users_who_move_with_the_shares_count_for_their_first_arm():
    users, orders = returning_users(np.linspace(0.3, 0.9, 10))
    options = JOINED | {"outcomes": orders, "window": "2d"}
    first = users.unique("user", keep="first", maintain_order=True)
    mended = pipeline.audit(users.reverse(), **options)
    assert mended.arms["mean"].to_list() == pytest.approx(
        pipeline.audit(first, **options).arms["mean"].to_list()
    )
    every_arm = pipeline.audit(users, first_exposure=False, **options)
    assert every_arm.summary["units"] > mended.summary["units"]


def test_own_rows_that_are_added_up_are_refused_where_the_crossing_decides():
    users, _ = returning_users(np.linspace(0.3, 0.9, 10))
    log = users.with_columns(revenue=1.0 * (pl.col("user") % 3 == 0))
    options = {"arm": "arm", "unit": "user", "reward": "revenue", "time": "seen", "per_unit": "any"}
    (finding,) = found_in("crossover", log, period="day", **options)
    assert finding.grave and "--first-exposure" in finding.text
    assert not found_in("crossover", log, period="day", first_exposure=True, **options)


@pytest.mark.parametrize(("per_unit", "means"), [(None, [1, 2]), ("sum", [11, 22])])
def test_first_exposure_in_one_table(per_unit, means):
    rows = [
        (n, "ab"[(n + day) % 2], day, (1 + n % 2) * 10**day) for day in (1, 0) for n in range(40)
    ]
    log = pl.DataFrame(rows, ["user", "arm", "day", "y"], orient="row")
    roles = {"arm": "arm", "reward": "y", "unit": "user", "time": "day", "per_unit": per_unit}
    assert read(log, first_exposure=True, **roles)[1] == {"a": means[0], "b": means[1]}


def with_a_late_arm():
    users, orders = users_and_orders()
    is_new = (pl.col("user") % 3 == 0) & (pl.col("seen") > datetime(2025, 3, 8, 15))
    return users.with_columns(arm=pl.when(is_new).then(pl.lit("c")).otherwise("arm")), orders


def test_a_window_does_not_force_an_early_signal_on_arms_that_came_late():
    users, orders = with_a_late_arm()
    options = JOINED | {"outcomes": orders, "window": "2d", "repeats": 2, "resamples": 0}
    replayed = pipeline.replay(users, policies="thompson,ab-test", sweep=False, **options)
    assert replayed.summary["early"] is None
    with pytest.raises(pipeline.InputError, match="ran throughout"):
        pipeline.replay(users, policies="early-thompson", **options)


def test_the_intended_split_allows_for_a_late_arm():
    users, orders = with_a_late_arm()
    options = JOINED | {"outcomes": orders, "split": "even"}
    assert not found_in("wrong-split", users, **options)
    lossy = users.filter((pl.col("arm") != "c") | (pl.col("user") % 4 > 0))
    assert found_in("wrong-split", lossy, **options)
