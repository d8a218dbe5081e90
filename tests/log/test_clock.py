"""A period ends at its own zone's midnight."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest

import pipeline
from pipeline.io.tables.zones import Zone
from pipeline.log.export import read_export
from pipeline.log.shapes import prepare
from pipeline.log.still_running import in_whole_periods
from pipeline.settings.calendar import period_end, period_of
from tests.exports import JOINED, users_and_orders
from tests.log import tables

ROLES = {"arm": "arm", "reward": "y", "time": "seen", "period": "day"}
# Each with a day on which its clock changes. Sao Paulo skipped midnight, and Havana had it twice.
CHANGES = [
    ("Europe/Berlin", datetime(2025, 3, 30)),
    ("America/Los_Angeles", datetime(2025, 11, 2)),
    ("Asia/Kolkata", datetime(2025, 6, 1)),
    ("America/Sao_Paulo", datetime(2017, 10, 15)),
    ("America/Havana", datetime(2024, 11, 3)),
]


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize(("period", "days"), [("day", 0), ("day", 1), ("week", 1)])
def test_a_period_ends_at_midnight(zone, day, period, days):
    midnight = day + timedelta(days)
    number = period_of((midnight - datetime(1970, 1, 1)).total_seconds() - 1, period) // 1
    end = pl.select(period_end(pl.lit(number), period, Zone(zone))).item()
    assert end == midnight.replace(tzinfo=ZoneInfo(zone)).timestamp()


def three_days(zone, last, as_text):
    start, end = ((last + timedelta(n)).replace(tzinfo=ZoneInfo(zone)) for n in (-2, 1))
    seen = pl.datetime_range(start, end, "10m", closed="left", eager=True)
    number = pl.int_range(pl.len())
    log = pl.DataFrame({"seen": seen}).with_columns(arm=number % 2, y=number % 3)
    return log.with_columns(pl.col("seen").dt.to_string("%FT%T%:z")) if as_text else log, end


@pytest.mark.parametrize(("zone", "day"), CHANGES[:3])
@pytest.mark.parametrize("as_text", [False, True])
def test_the_last_day_counts_from_its_midnight_on(zone, day, as_text, monkeypatch, tmp_path):
    log, end = three_days(zone, day, as_text)
    files = tables.files_of(tmp_path, log=log)

    def counted(**options):
        table, _, settings, _ = read_export(files, tables.running(**ROLES, **options), tmp_path)[0]
        return len(in_whole_periods(table, settings).table.frame.collect())

    for minutes, units in ((1, len(log)), (-1, 288)):
        now = end + timedelta(minutes=minutes)
        for as_of in (now.isoformat(), now.replace(tzinfo=None).isoformat()):
            assert counted(as_of=as_of) == units
        with monkeypatch.context() as patch:
            patch.setattr("time.time", now.timestamp)
            assert counted() == units


def test_an_audit_leaves_out_a_day_that_has_not_ended():
    log, end = three_days(*CHANGES[0], as_text=False)
    assert pipeline.audit(log, as_of=end - timedelta(minutes=1), **ROLES).summary["units"] == 288


def test_as_of_cuts_both_tables():
    users, orders = users_and_orders()
    end = datetime(2025, 3, 10, 1)
    then = users.filter(pl.col("seen") <= end), orders.filter(pl.col("at") <= end)
    shares = pipeline.shares(users, outcomes=orders, as_of=end, **JOINED)
    assert shares == pytest.approx(pipeline.shares(then[0], outcomes=then[1], **JOINED), abs=1e-12)


@pytest.mark.parametrize(("period", "length"), [("day", 1), ("week", 7)])
@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York"])
def test_the_early_signal_is_cut_where_the_period_ends(period, length, zone, tmp_path):
    """All are seen a little before its end. One arm orders just before that, and one just after."""
    monday = datetime(2025, 2, 24)
    rows = [
        (200 * n + i, "ab"[i % 2], monday + timedelta(length * n), i % 3 > 0)
        for n in range(20)
        for i in range(60)
    ]
    units = pl.DataFrame(rows, ["user", "arm", "end", "buys"], orient="row")
    end = pl.col("end").dt.replace_time_zone(zone)
    users = units.select("user", "arm", seen=end - timedelta(hours=2))
    step = pl.when(arm="a").then(-1).otherwise(1)
    orders = units.filter("buys").select("user", at=end + pl.duration(minutes=step), revenue=1)
    options = JOINED | {"period": period, "window": f"{2 * length}d", "outcomes": "orders"}
    files = tables.files_of(tmp_path, log=users, outcomes=orders)
    observations = prepare(files, tables.settings(**options), tmp_path).observations
    means = observations.group_by("arm").agg(pl.mean("early")).sort("arm").collect()["early"]
    assert means.to_list() == pytest.approx([2 / 3, 0])
