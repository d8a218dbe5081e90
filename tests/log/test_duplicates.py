import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import InputError
from pipeline.io.tables.table import OTHERS_ROWS
from pipeline.log.checks.duplicates import Repeated, check_repeats
from pipeline.log.checks.judge import Judge
from tests.exports import DAILY, JOINED, daily_totals, users_and_orders
from tests.log.checked import found_in, grave, mild, observed, read, table_of

ROWS = {"arm": "arm", "reward": "y"}


def test_a_repeated_key_is_weighed_if_there_is_an_answer_and_else_a_note():
    table, rows = table_of({"day": range(4)}), observed("aab", 0).lazy()
    repeated = Repeated(table, ["day", "arm"], table.frame.tail(2).collect(), None, Judge())
    note = mild(check_repeats, repeated)
    assert note.text.startswith("log.csv repeats 2 rows") and "is log.csv, line 4." in note.text
    assert note.text.endswith("each 'day' and 'arm', add --unique-by day,arm.")
    weighed = grave(check_repeats, repeated._replace(readings=(rows, rows.tail(2))))
    assert (weighed.text, len(weighed.other)) == (note.text, 2)


def test_overlapping_exports_count_once():
    log = daily_totals(7)
    appended = pl.concat(log.head(3 * night) for night in range(1, 8))
    assert pipeline.shares(appended, **DAILY) == pipeline.shares(log, **DAILY)
    as_it_stands = pipeline.check(appended, accept="duplicates", **DAILY)
    assert as_it_stands.arms["online_rows"].sum() == appended["views"].sum()


def test_totals_that_were_restated_stop_the_shares_until_their_key_is_named():
    log = daily_totals(7)
    early = log.tail(3).with_columns(clicks=pl.col("clicks") * (pl.col("arm") != "bold"))
    appended = pl.concat([log.head(18), log.head(18), early, log])
    with pytest.raises(InputError, match=r"repeats 1 row,.*unique_by=.?day,arm"):
        pipeline.shares(appended, **DAILY)
    assert pipeline.shares(appended, unique_by="day,arm", **DAILY) == pipeline.shares(log, **DAILY)


def test_the_last_of_a_keys_rows_counts():
    log = daily_totals(7)
    restated = pl.concat([log.with_columns(clicks=pl.col("clicks") // 2), log])
    assert pipeline.shares(restated, unique_by="day,arm", **DAILY) == pipeline.shares(log, **DAILY)


def copies_in(log, **options):
    dropped = read(log, **options)[0].dropped
    return {why.partition("the same ")[2]: rows for why, rows in dropped.items() if "copy" in why}


def test_one_repeated_total_counts_once():
    log = daily_totals(28)
    assert copies_in(pl.concat([log, log.head(1)]), **DAILY) == {"day and arm": 1}


def test_the_key_has_the_segment_and_not_the_time_of_the_export():
    log = pl.concat(
        daily_totals(seed=n).with_columns(country=pl.lit(c)) for n, c in enumerate("xy")
    )
    assert not copies_in(log, **DAILY) and not copies_in(log.drop("country"), **DAILY)
    twice = pl.concat(log.with_columns(exported_at=night) for night in (1, 2))
    assert copies_in(twice, **DAILY) == {"day and arm and country": len(log)}


@pytest.mark.parametrize(("without", "key"), [([], "order"), (["order"], "user and at")])
def test_orders_that_one_arm_sent_twice(without, key):
    users, orders = users_and_orders(5)
    of_b = orders.join(users.filter(arm="b"), on="user", how="semi").gather_every(6)
    twice, options = pl.concat([orders, of_b]).drop(without), JOINED | {"window": "1d"}
    assert copies_in(users, outcomes=twice, **options) == {key: len(of_b)}
    assert pipeline.shares(users, outcomes=twice, **options) == pytest.approx(
        pipeline.shares(users, outcomes=orders, **options)
    )


def test_rows_with_an_exact_time_and_no_id():
    log = users_and_orders(traffic=100)[0].select("arm", "seen", y=pl.col("user") % 9 == 0)
    assert not found_in("duplicates", log, time="seen", **ROWS)
    twice = pl.concat([log, log.filter("y", arm="b")])
    assert found_in("duplicates", twice, time="seen", **ROWS)[0].grave


def test_rows_that_rightly_repeat_are_silent():
    random, number = np.random.default_rng(0), np.arange(6000)
    log = pl.DataFrame({"arm": number // 6 % 2, "y": random.random(6000) < 0.03, "id": number // 6})
    days = log.with_columns(day=pl.date(2025, 1, 1) + pl.duration(days=pl.col("id") // 100))
    raters = log.with_columns(arm=number % 2, y=(number // 6 % 2 == 0) ^ log["y"].to_numpy())
    assert not found_in("duplicates", days.drop("id"), time="day", period="day", **ROWS)
    assert not found_in("duplicates", days, unit="id", time="day", period="day", **ROWS)
    assert not found_in("duplicates", raters, **ROWS)


def test_rows_without_their_key_are_kept_and_a_key_of_no_table_is_refused():
    users, orders = users_and_orders(3)
    bare = orders.with_columns(order=pl.when(pl.col("order") > 50).then("order"))
    assert not read(users, outcomes=bare, unique_by="order", **JOINED)[0].dropped
    with pytest.raises(InputError, match=r"has no 'order', and .* has no 'arm'"):
        pipeline.check(users, outcomes=orders, unique_by="order,arm", **JOINED)


def test_copies_beyond_the_rows_that_checks_look_at():
    size, random = OTHERS_ROWS + 20_000, np.random.default_rng(0)
    arm = random.choice(["old", "new"], size)
    buy = 1 * (random.random(size) < np.where(arm == "old", 0.05, 0.048))
    events = pl.DataFrame({"event_id": np.arange(size), "arm": arm, "buy": buy})
    twice = events.tail(20_000).filter(arm="new", buy=1)
    assert read(events.vstack(twice), arm="arm", reward="buy")[1] == pytest.approx(
        dict(events.group_by("arm").agg(pl.mean("buy")).rows())
    )
