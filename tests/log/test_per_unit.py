"""From a unit's rows to one observation."""

import pytest

from pipeline.log.merging import Export, merged, trial_reading
from tests.log.tables import JOINED, column, dropped, notes, orders, rows, settings, table

VISITS = {
    "user": ["p", "p", "p", "q", None, None],
    "arm": [*"aabbaa"],
    "y": [1, 3, -5, 0, None, 2],
    "at": [9, 8, 7, 1, 1, 1],
    "usd": [1, 2, 4, None, 1, 1],
}


def by_unit(scratch, *names, columns=VISITS, **options):
    found = merged(Export(table(columns), None, settings(unit="user", **options), False), scratch)
    return [column(found.table, name) for name in names], found


@pytest.mark.parametrize(
    ("how", "rewards", "costs"),
    [
        ("sum", [4, -5, 0, 0, 2], [3, 4, None, 1, 1]),
        ("mean", [2, -5, 0, None, 2], [1.5, 4, None, 1, 1]),
        ("any", [1, 1, 0, 0, 1], [3, 4, None, 1, 1]),
    ],
)
def test_rewards_and_costs_are_combined_for_each_unit_and_arm(how, rewards, costs, tmp_path):
    cells, found = by_unit(tmp_path, "y", "usd", "at", per_unit=how, cost="usd")
    assert cells == [rewards, costs, [9, 7, 1, 1, 1]] and found.settings.per_unit == how
    assert "6 rows make 5 observations, one for each unit and arm." in notes(found.table.remarks)[0]


def test_all_else_is_from_the_earliest_row(tmp_path):
    assert by_unit(tmp_path, "at", per_unit="sum", time="at")[0] == [[8, 7, 1, 1, 1]]
    undated = VISITS | {"at": [None, 8, 7, 1, 1, 1]}
    assert by_unit(tmp_path, "at", columns=undated, per_unit="sum", time="at")[0][0][0] == 8


def test_successes_are_numbers_from_then_on(tmp_path):
    cells, found = by_unit(tmp_path, "y", per_unit="sum", success="3")
    assert cells == [[1, 0, 0, 0, 0]] and found.settings.success is None


def test_the_first_arm_gets_all_rewards_or_else_only_the_first_row_counts(tmp_path):
    first = {"first_exposure": True, "time": "at"}
    assert by_unit(tmp_path, "arm", "y", per_unit="sum", **first)[0] == [[*"bbaa"], [-1, 0, 0, 2]]
    cells, found = by_unit(tmp_path, "y", **first)
    assert cells == [[-5, 0, None, 2]] and found.settings.per_unit is None
    assert dropped(found.table.remarks) == {"the unit has an earlier row": 2}


def test_a_row_with_no_arm_exposed_nobody(tmp_path):
    log = {"user": 1, "arm": [None, "a", "b"], "y": 0, "at": [1, 3, 2]}
    assert by_unit(tmp_path, "arm", columns=log, first_exposure=True, time="at")[0] == [["b"]]


def test_a_unit_is_another_in_each_experiment(tmp_path):
    log = {"user": 1, "arm": "a", "y": [1, 2, 4], "test": [1, 2, 1]}
    assert by_unit(tmp_path, "y", columns=log, per_unit="sum", by="test")[0] == [[5, 2]]


def test_a_trial_reading_has_the_matured_observations_or_none(tmp_path):
    log = table({"user": [1, 2], "arm": ["a", "b"], "at": [0, 9]})
    given = settings(**JOINED, since="at", window="3")
    export = Export(log, orders({"user": [1], "y": 5, "at": 1}), given, False)
    assert rows(trial_reading(export, tmp_path), "arm", "reward") == [("a", 5)]
    strangers = export._replace(outcomes=orders({"user": [7], "y": 5, "at": 1}))
    assert trial_reading(strangers, tmp_path) is None
