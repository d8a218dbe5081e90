"""What a log's files settle is read as if the option were given, and can be undone."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import InputError
from pipeline.log.settled.exposure import since_of
from pipeline.log.settled.unit import unit_of
from pipeline.report.summary import ArmRow
from tests import troubles
from tests.log import tables
from tests.logs import QUICKLY

ROW = pl.int_range(pl.len())
ROLES = {"arm": "variant", "reward": "y"}


def case_of(kind, units=3000):
    return troubles.ROLES | kind(np.random.default_rng(0), units, 0.2)[0]


def settled(log, **options):
    return pipeline.check(log, **ROLES | options).summary["settled"]


@pytest.mark.parametrize(
    ("kind", "expected", "undoing"),
    [
        (troubles.returning_users, {"unit": "user_id"}, {"accept": "overlooked-id"}),
        (troubles.old_orders, {"since": ["seen", "ordered"]}, {"accept": "before-exposure"}),
        (troubles.both_arms, {"first_exposure": True}, {"first_exposure": False}),
        (troubles.sooner, {"window": "6d"}, {"accept": "unripe"}),
    ],
)
def test_a_settled_option_is_as_one_that_was_given(kind, expected, undoing):
    options = case_of(kind)
    found = pipeline.audit(**options).summary
    assert expected.items() <= found["settled"].items()
    given = pipeline.audit(**options | found["settled"]).summary
    assert (given["arms"], given["settled"]) == (found["arms"], {})
    assert given["settings"]["delay"] == found["settings"]["delay"]
    undone = pipeline.audit(**options | undoing).summary
    assert not expected.keys() & undone["settled"] and undone["arms"] != found["arms"]


def test_save_pins_them_and_may_be_run_again(cli):
    case_of(troubles.returning_users)["log"].write_csv("log.csv")
    for _ in range(2):
        ran = cli("check --log log.csv --arm variant --reward y --save shop")
        assert ran.status == 0 and "unit: user_id" in Path("params.yaml").read_text("utf-8")
    assert cli("check --dataset shop --json").json["settled"] == {}


def test_save_does_not_pin_a_window_that_is_in_doubt(cli):
    options = case_of(troubles.much_sooner)
    options["log"].write_csv("log.csv")
    options["outcomes"].write_csv("orders.csv")
    cli(
        "check --log log.csv --outcomes orders.csv --arm variant --reward y --unit user_id --save x"
    )
    assert cli("check --dataset x --json").json["findings"][0]["code"] == "unripe-decides"


def test_each_command_says_what_was_settled(cli):
    case_of(troubles.returning_users)["log"].write_csv("log.csv")
    for command in ("check", "shares", "audit"):
        ran = cli(command, "--log log.csv --arm variant --reward y --time seen --period day")
        assert "Read as with --unit user_id" in ran.out + ran.err


def visits(**columns):
    """600 users with five rows each."""
    random = np.random.default_rng(0)
    log = pl.DataFrame({"y": random.normal(size=3000), "u": np.arange(3000) // 5})
    variant = pl.Series(random.integers(2, size=60)).gather(np.arange(3000) // 50)
    return (
        log.with_columns(variant=variant, noise=random.integers(90, size=3000))
        .with_columns(**columns)
        .drop("u", "noise")
    )


U, NOISE, ARM = pl.col("u"), pl.col("noise"), pl.col("variant")


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"User ID": U}, "User ID"),
        ({"k": U * 7919 % 600}, "k"),
        ({"session_id": ROW // 2, "user_id": U // 2, "store": U // 10}, "store"),
        ({"user_id": U, "income": U * 7919 % 590}, "user_id"),
        ({"user_id": U, "item_id": 2 * NOISE + ARM}, "user_id"),
        ({"user_id": pl.when(ROW % 3 == 0).then(-1).otherwise(U)}, "user_id"),
        ({"user_id": ROW}, None),
        ({"city": NOISE}, None),
        ({"price": 2 * NOISE + ARM}, None),
        ({"k": NOISE + 900 * ARM}, None),
        ({"k": U + 0.5}, None),
    ],
)
def test_which_column_is_the_unit(columns, unit):
    found = unit_of(tables.table(visits(**columns), [*columns]), tables.settings(**ROLES))
    assert (found and found.options["unit"]) == unit


START = datetime(2025, 3, 3)
SEEN = START + pl.duration(hours=ROW)


def with_orders(log_times, order_times, **options):
    users = pl.select(user=pl.int_range(200)).with_columns(variant=ROW % 2, **log_times)
    orders = users.select("user", y=1, **order_times)
    both = tables.table(users, [*log_times]), tables.orders(orders, [*order_times])
    found = since_of(*both, tables.settings(**ROLES | tables.JOINED | options))
    return found and found.options.get("since")


@pytest.mark.parametrize(
    ("log_times", "order_times", "since"),
    [
        ({"ts": SEEN}, {"ts": SEEN}, ["ts"]),
        (
            {"created": SEEN - timedelta(90), "assigned_at": SEEN},
            {"at": SEEN},
            ["assigned_at", "at"],
        ),
        ({"day": SEEN.dt.date(), "t": SEEN}, {"at": SEEN}, ["t", "at"]),
        ({"ts": SEEN}, {"shipped": SEEN + timedelta(3), "paid": SEEN}, ["ts", "paid"]),
        ({"ts": SEEN}, {"signup": SEEN - timedelta(3), "paid": SEEN}, ["ts", "paid"]),
        ({"created": START - pl.duration(days=ROW)}, {"at": SEEN}, None),
        ({"last_seen": SEEN, "exported_at": SEEN}, {"at": SEEN}, None),
        ({"ts": pl.when(ROW > 0).then(SEEN)}, {"at": SEEN}, None),
        ({"hour": ROW % 24}, {"hour": ROW % 7}, None),
    ],
)
def test_which_columns_are_the_times(log_times, order_times, since):
    assert with_orders(log_times, order_times) == since


def test_plain_numbers_are_times_by_the_name_that_the_user_gave():
    since = with_orders({"day": ROW // 20}, {"order_day": ROW // 20}, time="day")
    assert since == ["day", "order_day"]


def test_units_that_were_all_followed_long_enough_get_no_window():
    options = case_of(troubles.slow_orders)
    options["log"] = options["log"].filter(pl.col("seen") < START + timedelta(10))
    assert "window" not in pipeline.check(**options).summary["settled"]


@pytest.mark.parametrize("way", [{}, {"periods": 5}, {"time": "seen", "period": "day"}])
def test_an_arm_that_skips_hard_items_is_played_at_its_worth(way):
    log = case_of(troubles.hard_items_skipped, 8000)["log"]
    log = log.with_columns(pl.col("y") * ((pl.col("variant") == "old") | (ROW % 8 > 0)))
    log = log.with_columns(pl.col("variant").replace({"old": "skipper"}))
    options = QUICKLY | {"policies": "uniform,thompson", "gaps": "logged"} | way
    if way:
        del options["horizon"]
    plain = log.group_by("variant").agg(pl.mean("y")).sort("y")["variant"][-1]
    found = pipeline.replay(log, **ROLES, **options)
    best, played = (found.arms.sort(key)["arm"][-1] for key in ("best", "likely_mean"))
    assert (plain, best, played) == ("skipper", "new", "new")


def test_an_arm_that_was_always_right_may_yet_be_wrong():
    log = pl.DataFrame({"variant": ["a", "b"] * 40, "y": [1, 1, 1, 0] * 20})
    always = ArmRow(**pipeline.check(log, **ROLES).summary["arms"][0])
    assert always.interval == pytest.approx((1, 40 / (40 + 1.96**2), 1))


def test_one_label_in_two_unicode_forms_keeps_the_spelling_that_is_named():
    log = pl.DataFrame({"variant": ["caf\u00e9", "cafe\u0301", "old", "old"] * 10, "y": range(40)})
    for control, arm in ((None, "caf\u00e9"), ("cafe\u0301", "cafe\u0301")):
        arms = pipeline.check(log, control=control, **ROLES).arms
        assert arms["arm", "online_rows"].rows() == [(arm, 20), ("old", 20)]


def test_scattering_totals_make_the_shares_less_sure():
    options = troubles.ROLES | troubles.scattering_totals(np.random.default_rng(0), 30_000, 0)[0]
    wide, narrow = (pipeline.shares(**options, accept=code)["old"] for code in (None, "scatter"))
    assert abs(wide - 0.5) < abs(narrow - 0.5)


@pytest.fixture
def few_rows(monkeypatch):
    """So that a small file counts as large."""
    for module in ("table", "spool", "columnar", "files"):
        monkeypatch.setattr(f"pipeline.io.tables.{module}.OTHERS_ROWS", 2000)
    for module in ("prepared", "checks.sample", "settled.repeats"):
        monkeypatch.setattr(f"pipeline.log.{module}.OTHERS_ROWS", 2000)
    monkeypatch.setattr("pipeline.io.tables.columnar.BATCH_ROWS", 500)


@pytest.mark.usefixtures("few_rows")
class TestInALargeFile:
    def test_copies_at_its_end_count_once_and_rows_that_differ_stay(self):
        log = troubles.buying(np.random.default_rng(0), 8000, 0)[0].with_columns(note=ROW)
        again = log.tail(1000).filter(y=1)
        for rows, extra in ((again, 0), (again.with_columns(note=-ROW - 1), len(again))):
            found = pipeline.check(pl.concat([log, rows]), **ROLES)
            assert found.arms["online_rows"].sum() == 8000 + extra

    def test_an_id_of_any_name_is_read_to_the_end(self):
        log = case_of(troubles.an_id_of_another_name, 8000)["log"]
        found, given = (pipeline.check(log, **ROLES, unit=unit) for unit in (None, "who"))
        assert found.arms.equals(given.arms)

    def test_a_cause_is_seen_though_the_rows_are_sorted_by_arm(self):
        log = case_of(troubles.targeted, 8000)["log"].sort("variant")
        assert "'platform'" in pipeline.check(log, **ROLES).warnings[0]


def test_a_slip_in_a_value_to_leave_out_is_refused():
    options = case_of(troubles.misspelt_condition)
    with pytest.raises(InputError, match="Did you mean 'bot'"):
        pipeline.shares(**options)
    assert pipeline.shares(**options | {"where": "kind!=bot,crawler"})["new"] > 0.5


def test_a_code_that_a_stored_entry_accepts_still_opens():
    assert settled(visits(), accept="not-successes,lost-rows") == {}


def test_an_option_that_needs_what_the_file_does_not_settle():
    with pytest.raises(InputError, match="`per_unit` needs `unit`"):
        settled(visits(), per_unit="sum")
    users = pl.DataFrame({"user": range(40), "variant": [0, 1] * 20})
    with pytest.raises(InputError, match="Name those with `since`"):
        settled(users, outcomes=users.select("user", y=1), unit="user", window="2d")
