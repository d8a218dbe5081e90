"""Calendars that would mislead: arms that never met, stray dates, and zones."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import pipeline
from pipeline.log.checks.timeline import check_timeline
from tests.log.checked import grave, log_of, mild, observed
from tests.log.test_grave import USUAL, codes
from tests.log.test_logs import ROW, check
from tests.logs import LONG, by, long_log, pool

DAY, ARM = pl.col("day"), pl.col("variant")
BY_DAY = "--time day --period day"
OPTIONS = {"arm": "variant", "reward": "spend", "time": "day", "period": "day", "sweep": False}
OPTIONS |= {"repeats": 100, "resamples": 20, "policies": ["uniform", "ab-test", "thompson"]}


def served(days, rows=1, **settings):
    """`days` by arm, each with so many rows."""
    cells = [(arm, day) for arm in days for day in days[arm]] * rows
    arms, times = zip(*cells, strict=True)
    return log_of(observed(arms, 0, time=[*times]), **{"time": "day", "period": "day"} | settings)


@pytest.mark.parametrize(
    ("days", "period", "expected"),
    [
        ({"a": [0, 2], "b": [0], "c": [1, 3]}, "day", True),
        ({"a": [0, 2], "b": [0], "c": [1, 3]}, None, False),
        ({"a": [0, 2], "b": [0], "c": [3]}, None, True),
        ({"a": [0], "b": [0, 1], "c": [1]}, "day", False),
        ({"a": [0, 5], "b": [1], "c": [3]}, None, False),
        ({"a": [0], "c": [1]}, "day", True),
    ],
)
def test_arms_are_linked_by_periods_or_else_by_their_spans(days, period, expected):
    found = grave(check_timeline, served(days, period=period), "never-together")
    assert found.text.startswith("The arms 'a' and 'c' never ran") if expected else not found


@pytest.mark.parametrize(("units", "expected"), [([0, 1, 0], True), ([0, 1, 0, 1], False)])
def test_units_that_mostly_met_both_arms_make_up_for_that(units, expected):
    size = len(units)
    rows = observed("aabb"[:size], 0, unit=units, time=range(size))
    assert bool(grave(check_timeline, log_of(rows, time="day"))) == expected


def part_time(days, **options):
    return mild(check_timeline, served({"a": range(7)} | days, **options), "part-time")


def test_an_arm_must_span_four_fifths_of_the_rows():
    assert not part_time({"b": [0, 2, 4]}, trials="n")
    assert not part_time({"b": [2, 4, 6]}, trials="n")
    for days in ([0, 4], [2, 6]):
        assert "'b' ran in only 5 of 7 days. " in part_time({"b": days}, trials="n").text
    two = part_time({"b": [1, 2], "c": [5]}, trials="n")
    assert "'c' ran in only 1 of 7 days, and 1 more in few. " in two.text


def test_an_arm_with_under_fifty_rows_may_miss_the_ends_by_luck():
    assert part_time({"b": [3]}, rows=50) and not part_time({"b": [3]}, rows=49)
    assert not part_time({"b": [3]}, rows=50, period=None)


@pytest.mark.parametrize(
    ("days", "words"),
    [
        ([0, 99], None),
        ([1, 2, 6], None),
        ([1, 2, 7], "in 4 days running, with 4 before and 2 after"),
        ([0, *range(6, 15)], None),
        ([0, *range(7, 16)], "in 6 days running, with 2 before and 18 after"),
    ],
)
def test_a_gap_is_over_three_periods_and_over_half_of_those_with_rows(days, words):
    found = mild(check_timeline, served({"a": days, "b": days}), "gap-in-time")
    assert words in found.text if words else not found


def dated(rows=4200):
    return long_log(rows).select("variant", "spend", day=ROW * 14 // rows)


@pytest.mark.parametrize(
    ("kept", "options", "expected"),
    [
        ((ARM == "c") == (DAY >= 10), BY_DAY, ["never-together", "part-time"]),
        ((ARM == "c") == (DAY >= 10), "--time day", ["never-together"]),
        ((ARM == "c") == (DAY % 2 == 0), BY_DAY, ["never-together"]),
        ((ARM == "b") | ((ARM == "c") == (DAY >= 7)), BY_DAY, ["part-time"]),
        (DAY >= 0, BY_DAY, []),
        (~DAY.is_in([5, 6, 12]), BY_DAY, []),
    ],
)
def test_arms_must_be_linked_by_shared_times(cli, kept, options, expected):
    data = check(cli, dated().filter(kept), options)
    assert [code for code in codes(data) if code not in USUAL] == expected
    assert codes(data, grave=True) == ["never-together"] * ("never-together" in expected)


@pytest.mark.parametrize("stray", [-365, 365])
def test_a_stray_date_is_named_and_does_not_stretch_the_ab_test(stray):
    logs = dated(), dated().with_columns(day=pl.when(ROW == 0).then(stray).otherwise(DAY))
    clean, marred = (pipeline.replay(log, **OPTIONS).summary for log in logs)
    assert "gap-in-time" in codes(marred) and "gap-in-time" not in codes(clean)
    regrets = [by("policy", each["policies"])["ab-test"]["regret"] for each in (clean, marred)]
    assert regrets[1] == pytest.approx(regrets[0], rel=0.2)


def test_the_baseline_that_is_kept_is_the_better_one():
    """A floor of a third leaves a bandit no better than an even split."""
    assert pipeline.replay(dated(), floor=1 / 3, **OPTIONS).verdict.startswith("Keep the A/B test")


@pytest.mark.parametrize("zone", ["Europe/London", "Asia/Tokyo", "+05:30"])
@pytest.mark.parametrize("as_text", [False, True])
def test_a_day_ends_at_its_own_zones_midnight(cli, zone, as_text):
    """London's clocks change within these two weeks."""
    log = dated(420)
    clock = [
        datetime(2025, 3, 24) + timedelta(days=day, hours=23 * (row % 2))
        for row, day in enumerate(log["day"])
    ]
    rules = datetime.strptime(zone, "%z").tzinfo if zone[0] == "+" else ZoneInfo(zone)
    moments = [each.replace(tzinfo=rules) for each in clock]
    typed = pa.array([int(each.timestamp()) for each in moments], pa.timestamp("s", zone))
    column = (
        pa.array([each.strftime("%Y-%m-%d %H:%M:%S%z") for each in moments]) if as_text else typed
    )
    parquet.write_table(log.drop("day").to_arrow().append_column("day", column), "log.parquet")
    for period, count in (("day", 14), ("week", 2)):
        cli("pools", LONG.replace("csv", "parquet"), f"--time day --period {period}")
        assert pool("online")["period"].value_counts()["count"].to_list() == [420 / count] * count
