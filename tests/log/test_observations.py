"""From a table, long or wide, to a row for each unit and arm."""

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.log.columns import Columns
from pipeline.log.observations import costs_of, observations_of, usable
from tests.log.tables import DAILY, WIDE, dropped, notes, rows, settings, table

LOG = {"arm": ["a", "b"], "y": [1, 2], "x": [0.5, 0.25], "n": [4, 8], "day": [1.5, 2.5]}


@pytest.fixture
def observed(tmp_path):
    def read(columns, **options):
        found = observations_of(Columns(table(columns)), settings(**options), tmp_path)
        return found.collect().to_dict(as_series=False)

    return read


@pytest.mark.parametrize(
    ("options", "more"),
    [
        ({}, {}),
        ({"unit": "n"}, {"unit": ["4", "8"]}),
        ({"time": "day"}, {"time": [1.5, 2.5]}),
        (DAILY, {"time": [1, 2]}),
        ({"features": "x,elsewhere"}, {"feature:x": [0.5, 0.25]}),
        ({"surrogate": "x"}, {"surrogate": [0.5, 0.25]}),
        ({"early": "x"}, {"early": [0.5, 0.25]}),
        ({"propensity": "x"}, {"weight": [2, 4]}),
        ({"by": "n"}, {"experiment": ["4", "8"]}),
        ({"count": "n"}, {"count": [4, 8]}),
        ({"trials": "n"}, {"count": [4, 8], "reward": [0.25, 0.25]}),
        ({"count": "n", "sd": "n"}, {"count": [4, 8], "variance": [12, 56]}),
        ({"cost": "x"}, {}),
        ({"cost": "x", "cost_weight": 0}, {"cost": [0.5, 0.25]}),
    ],
)
def test_each_role_of_a_long_log_becomes_a_column(observed, options, more):
    plain = {"unit": ["row 1", "row 2"], "arm": ["a", "b"], "reward": [1, 2]}
    assert observed(LOG, **options) == plain | more


def test_a_cost_is_shared_among_the_trials(observed):
    log = {"arm": "a", "y": 0, "n": [4, 1, 0], "usd": 2}
    assert observed(log, trials="n", cost="usd", cost_weight=1)["cost"] == [0.5, 2, 2]


def test_of_scores_for_each_arm_a_row_gets_its_own(observed):
    log = {"arm": [*"abc"], "y": 0, "p_a": [1, 2, 3], "p_b": [4, 5, 6]}
    found = observed(log, arms="a,b", surrogate="p_{arm}")
    assert (found["surrogate"], found["score:b"]) == ([1, 5, 0], [4, 5, 6])


def test_a_wide_table_is_stacked_by_arm(observed):
    log = {"a": [1, 2], "b": [3, None], "p_a": 5, "p_b": 6, "x": [7, 8], "day": [1, 2]}
    options = {"surrogate": "p_{arm}", "cost": "p_{arm}", "time": "day", "features": "x"}
    assert observed(log, **WIDE, **options, cost_weight=1) == {
        "unit": ["row 1", "row 2"] * 2,
        "arm": [*"aabb"],
        "reward": [1, 2, 3, None],
        "surrogate": [5, 5, 6, 6],
        "cost": [5, 5, 6, 6],
        "time": [1, 2] * 2,
        "feature:x": [7, 8] * 2,
    }
    assert [*observed(log, **WIDE, cost="x")] == ["unit", "arm", "reward"]


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("item_id", [1, 2, 3], "ids"),
        ("item_id", [1, 2, 2], None),
        ("item_id", [1, 2, 3.5], None),
        ("date", [20250301, 20250302, 20250303], "dates"),
        ("date", [1, 2, 3], None),
        ("b", [20250301, 20250302, 20250303], None),
    ],
)
def test_a_column_of_ids_or_dates_is_no_arm(observed, name, cells, kind):
    log, options = {"a": 1, name: cells}, WIDE | {"arms": f"a,{name}"}
    if kind:
        with pytest.raises(InputError, match=f"'{name}' holds {kind}"):
            observed(log, **options)
    else:
        assert observed(log, **options)["reward"][3:] == cells


def test_a_long_logs_unlabelled_rows_go_and_a_wide_tables_stay():
    read = pl.LazyFrame({"arm": "a", "reward": [1, None]})
    assert rows(usable(read, settings()).observations, "reward") == [(1,)]
    assert rows(usable(read, settings(**WIDE)).observations, "reward") == [(1,), (None,)]


def test_totals_become_units_and_rows_with_no_trials_say_when_an_arm_was_listed():
    read = pl.LazyFrame(
        {"arm": [*"abbb"], "reward": 0.5, "count": [4.0, 0, 0, 0], "time": range(4)}
    )
    found = usable(read, settings(**DAILY, trials="n"))
    assert rows(found.observations, "reward", "count") == [(0, 2), (1, 2)]
    assert found.listed == {"b": (1, 3)} and sum(dropped(found.remarks).values()) == 3
    assert usable(read, settings(**DAILY, trials="n", by="test")).listed == {}
    counted = usable(read, settings(count="n"))
    assert (rows(counted.observations, "reward"), counted.listed) == ([(0.5,)], {})


def test_sums_of_squares_are_no_rates():
    read = pl.LazyFrame({"arm": "a", "reward": [-5.0], "count": 2.0, "variance": 1.0})
    found = usable(read, settings(trials="n", squares="sq"))
    assert found.observations.collect()["reward"].to_list() == pytest.approx([-6, -4])
    assert "normally shaped" in notes(found.remarks)[0]


@pytest.mark.parametrize(
    ("options", "costs"),
    [
        ({"cost": None}, []),
        ({}, [4, 5]),
        ({"count": "k"}, [3, 5]),
        ({"trials": "n"}, [1, 0.5]),
        ({"trials": "n", "count": "k"}, [12 / 10, 0.5]),
        (WIDE, [13 / 3] * 2),
    ],
)
def test_the_mean_cost_of_a_label(options, costs):
    log = table({"arm": [*"aaab"], "usd": [2, 6, None, 5], "k": [3, 1, 9, 2], "n": [1, 7, 9, 10]})
    found = costs_of(Columns(log), settings(**{"cost": "usd"} | options), ["a", "b"])
    assert found == pytest.approx(costs)


def test_an_arm_with_no_cost_is_refused():
    with pytest.raises(InputError, match="The arm 'b' has no 'usd'"):
        costs_of(Columns(table({"arm": [*"ab"], "usd": [1, None]})), settings(cost="usd"), [*"ab"])
