"""Which outcomes count for a unit."""

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.sources import table_from
from pipeline.io.tables.table import Wanted
from pipeline.log.columns import IS_MATURED, SO_FAR, Columns
from pipeline.log.joining import from_outcomes
from pipeline.log.per_unit import unit_costs
from pipeline.settings.replay import Settings
from tests.log import tables
from tests.log.tables import JOINED, column, dropped, findings, notes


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


USERS = {"user": [1, 2, 3, None], "arm": [*"abab"], "seen": [10, 10, 18, 10]}


@pytest.fixture
def join(tmp_path):
    def joined(bought, users=USERS, is_stream=False, others=(), **options):
        both = tables.table(users, others), tables.orders(bought)
        return from_outcomes(*both, is_stream, tables.settings(**JOINED | options), tmp_path)

    return joined


@pytest.mark.parametrize(("how", "first"), [(None, 8), ("mean", 4), ("any", 1)])
def test_a_unit_gets_its_outcomes_and_else_0(join, how, first):
    log, joined = join({"user": [1, 1, 2, 9, None], "y": [3, 5, None, 7, 7]}, per_unit=how)
    assert column(log, "y") == [first, 0, 0, 0] and joined.unknown_share == 0.5
    assert dropped(log.remarks) == {
        "the reward in orders.csv is empty": 1,
        "the unit in orders.csv is not in the log": 2,
    }
    assert "Each of 4 units has, of its rewards in orders.csv (4 rows)" in notes(log.remarks)[0]
    assert joined.units.select(joined.is_matured).collect().item()


def test_a_streams_events_lack_no_reward(join):
    assert dropped(join({"user": [1, 2], "y": [3, None]}, is_stream=True)[0].remarks) == {}


def test_the_logs_own_column_of_that_name_gives_way(join):
    log, _ = join({"user": [1], "y": 3}, USERS | {"Y": 9, "x": 9}, others=["Y", "x"])
    assert (log.names, log.others) == ([*USERS, "y"], ["x"])


def test_ids_that_never_match_are_shown_side_by_side(join):
    with pytest.raises(InputError, match=r"such as 'u1', is in log\.csv, whose first is '1'"):
        join({"user": [None, "u1", "u2"], "y": 3})


def test_outcomes_with_no_reward_at_all_are_not_blamed_on_their_ids(join):
    with pytest.raises(InputError, match=r"'y' is empty in every row of orders\.csv"):
        join({"user": [1, 2], "y": None})


def test_a_window_runs_from_the_exposure_up_to_its_end(join):
    bought = {"user": 1, "at": [9, 10, 12.9, 13, None, 20.9], "y": [1, 2, 4, 8, 16, 32]}
    log, joined = join(bought, since="seen,at", window="3")
    assert (column(log, "y"), joined.end) == ([6, 0, 0, 0], 20.9)
    assert column(log, IS_MATURED) == [True, True, False, True]
    assert dropped(log.remarks) == {
        "the row of orders.csv is before its unit's exposure, or undated": 2,
        "the row of orders.csv is after its unit's window": 2,
    }
    assert all(column(join(bought, since="seen,at", window="3", as_of="21")[0], IS_MATURED))


def test_the_outcomes_so_far_are_those_of_the_units_own_period(join):
    bought = {"user": 1, "at": [10.5, 11, 12], "y": [1, 2, 4]}
    log, _ = join(bought, since="seen,at", window="3", time="seen", period="day")
    assert (column(log, SO_FAR), column(log, "y")) == ([1, 0, 0, 0], [7, 0, 0, 0])


def test_units_with_unequal_times_get_a_common_window(join):
    log, joined = join({"user": [1], "at": 12, "y": 1}, since="seen,at")
    assert joined.settings.window == "3" and column(log, IS_MATURED) == [True, True, False, True]


def test_an_outcome_belongs_to_the_arm_that_it_names_if_its_unit_saw_that(join):
    bought = {"user": 1, "arm": ["a", "b", "c", None], "y": [1, 2, 4, 8]}
    assert column(join(bought, {"user": 1, "arm": ["a", "b"]})[0], "y") == [13, 14]


def test_with_first_exposure_the_earliest_arm_gets_them_all(join):
    users, bought = {"user": 1, "arm": ["a", "b"], "seen": [5, 3]}, {"user": [1], "at": 9, "y": 2}
    log, joined = join(bought, users, since="seen,at", first_exposure=True, accept="unripe")
    assert column(log, "arm") == ["b"] and tables.rows(joined.units, "arm", "rows") == [("b", 2)]


def test_each_experiment_has_its_own_exposure_and_the_outcomes_that_name_it(join):
    users = {"user": 1, "arm": "a", "test": [1, 2], "seen": [1, 5]}
    bought = {"user": 1, "at": [3, 6], "y": [1, 2]}
    options = {"by": "test", "since": "seen,at"}
    assert column(join(bought, users, **options)[0], "y") == [3, 2]
    assert column(join(bought | {"test": [1, 2]}, users, **options)[0], "y") == [1, 2]


@pytest.mark.parametrize("is_stream", [False, True])
def test_rewards_that_turn_empty_are_a_dead_feed_but_not_in_a_stream(join, is_stream):
    bought = {"user": 1, "at": [10] * 30 + [18] * 30, "y": [1] * 30 + [None] * 29 + [1]}
    log, _ = join(bought, is_stream=is_stream, since="seen,at", accept="unripe")
    assert findings(log.remarks) == ["dead-feed"] * (not is_stream)
