"""Which outcomes count for a unit."""

import polars as pl

from pipeline.io.tables.reading import Reading
from pipeline.io.tables.sources import table_from
from pipeline.io.tables.table import Wanted
from pipeline.log.columns import Columns
from pipeline.log.joining import from_outcomes
from pipeline.log.per_unit import unit_costs
from pipeline.settings.replay import Settings


def rewards_of(exposures, orders, scratch, **options):
    """By user and arm. Times count days."""
    tables = []
    for name, rows, columns in (
        ("log", exposures, ["user", "arm", "seen"]),
        ("orders", orders, ["user", "at", "amount"]),
    ):
        (scratch / name).mkdir()
        frame = pl.DataFrame(rows, columns, orient="row")
        tables.append(table_from(frame, Wanted(columns), Reading(), scratch / name))
    roles = {"log": "log", "outcomes": "orders", "arm": "arm", "unit": "user", "reward": "amount"}
    settings = Settings(**roles, since="seen,at", accept="unripe", **options)
    table, _ = from_outcomes(*tables, False, settings, scratch)
    rows = table.frame.select(*map(table.column, ["user", "arm", "amount"])).collect().rows()
    return {(user, arm): amount for user, arm, amount in rows}


def test_outcomes_count_from_a_units_first_exposure_to_any_arm(tmp_path):
    exposures = [("ann", "a", 2), ("ann", "b", 6), ("bob", "b", 4), ("bob", "b", 8), ("cy", "a", 1)]
    orders = [("ann", 1, 1), ("ann", 4, 10), ("ann", 7, 100), ("bob", 3, 2), ("bob", 4, 20)]
    assert rewards_of(exposures, [*orders, ("stranger", 5, 7)], tmp_path) == {
        ("ann", "a"): 110,
        ("ann", "b"): 110,
        ("bob", "b"): 20,
        ("cy", "a"): 0,
    }


def test_a_units_only_cost_counts_and_one_with_none_stays_unknown(tmp_path):
    rows = pl.DataFrame({"user": [*"aabc"], "usd": [1.0, 2.0, 5.0, None]})
    table = table_from(rows, Wanted(["user", "usd"]), Reading(), tmp_path)
    settings = Settings(log="log", arm="arm", reward="y", unit="user", per_unit="sum", cost="usd")
    costs = unit_costs(Columns(table), settings)
    by_unit = table.frame.group_by(table.column("user")).agg(**costs).collect()
    assert dict(by_unit.rows()) == {"a": 3, "b": 5, "c": None}
