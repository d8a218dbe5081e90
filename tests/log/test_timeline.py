"""Calendars that would mislead: arms that never met, stray dates, and zones."""

from datetime import datetime, timedelta

import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import pipeline
from tests.log.test_grave import USUAL, codes
from tests.log.test_logs import ROW, check
from tests.logs import LONG, by, long_log, pool

DAY, ARM = pl.col("day"), pl.col("variant")
BY_DAY = "--time day --period day"
OPTIONS = {"arm": "variant", "reward": "spend", "time": "day", "period": "day", "sweep": False}
OPTIONS |= {"repeats": 100, "resamples": 20, "policies": ["uniform", "ab-test", "thompson"]}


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
    log = dated()
    clock = [
        datetime(2025, 3, 24) + timedelta(days=day, hours=23 * (row % 2))
        for row, day in enumerate(log["day"])
    ]
    moments = pa.compute.assume_timezone(pa.array(clock), zone)
    table = log.drop("day").to_arrow()
    table = table.append_column("day", moments.cast(pa.string()) if as_text else moments)
    parquet.write_table(table, "log.parquet")
    for period, count in (("day", 14), ("week", 2)):
        cli("pools", LONG.replace("csv", "parquet"), f"--time day --period {period}")
        assert pool("online")["period"].value_counts()["count"].to_list() == [4200 / count] * count
