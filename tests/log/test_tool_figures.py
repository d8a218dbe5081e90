"""Our mean of an evaluation's rows, beside the figure that its tool states."""

from dataclasses import replace

import polars as pl
import pytest

from pipeline.io.tables.runs import Run
from pipeline.io.tables.table import FILE_STEP, PLACE
from pipeline.log.checks.tool_figures import Figures, check_tool
from tests.log.checked import grave, log_of, mild, observed, part_of, seen, table_of


def file(arm, rewards, stated, task="t", **fields):
    stated = stated if isinstance(stated, dict) else {"y": stated}
    return [arm] * len(rewards), rewards, Run(arm, task, "", {}, (True, ""), stated, **fields)


def evaluated(*files, more=None, **settings):
    arms, rewards = ([cell for each in files for cell in each[k]] for k in (0, 1))
    numbers = pl.Series([number for number, each in enumerate(files) for _ in each[0]])
    table = table_of({"variant": arms, "y": rewards} | (more or {}))
    frame = table.frame.collect().with_columns(pl.col(PLACE) + numbers * FILE_STEP)
    table = replace(table, frame=frame.lazy(), parts=[part_of(run=each[2]) for each in files])
    return log_of(observed(arms, rewards), table, **settings)


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [(10.009, 10, False), (9.989, 10, True), (0.00009, 0, False), (0.00011, 0, True)],
)
def test_figures_may_differ_by_a_thousandth_or_near_0_by_the_fourth_decimal(ours, theirs, expected):
    assert Figures(ours, theirs, "").differ == expected


def test_another_order_is_grave_and_takes_its_cause_from_the_model_that_differs():
    log = evaluated(file("a", [1, 0], 0.5), file("b", [1, 0, 0, 0], 0.75, reducer="max"))
    assert grave(check_tool, log).text.startswith(
        "The tool's own figures put the models in another order: 0.5 for 'a' and 0.75 for 'b', "
        "where the rows' means are 0.5 and 0.25. Inspect reduces an item's epochs by max"
    )


@pytest.mark.parametrize("stated", [0.3, 0.5])
def test_another_figure_in_the_same_order_is_a_note(stated):
    log = evaluated(file("a", [1, 0], 0.5), file("b", [1, 0, 0, 0], stated, reducer="mean"))
    assert mild(check_tool, log).text.startswith(
        f"The tool's own figure for 'b' is {stated}, and the mean of its rows is 0.25. The models' "
        "order is the same. That figure is no plain mean"
    )


def test_an_order_that_only_rounding_turns_is_no_doubt():
    assert not seen(check_tool, evaluated(file("a", [0.5], 0.5002), file("b", [0.5001], 0.5001)))


def test_tasks_count_by_their_items_and_a_group_may_weigh_them_equally():
    def tasks(stated, **fields):
        return evaluated(file("a", [1], stated, **fields), file("a", [0, 0, 0], 0, "u"))

    groups = {frozenset("tu"): {"y,none": 0.5}}
    assert not seen(check_tool, tasks(1))
    text = mild(check_tool, tasks(1, groups=groups)).text
    assert "is 0.5, and the mean of its rows is 0.25" in text and "its tasks equally" in text
    assert "is 0.2, and" in mild(check_tool, tasks(0.8, groups=groups)).text


def test_the_figure_is_that_of_the_rows_filter():
    run = file("a", [1], {"y,strict": 0.7, "y": 1})
    assert "is 0.7" in mild(check_tool, evaluated(run, more={"Filter": ["strict"]})).text


def test_only_whole_runs_of_candidates_with_their_own_rewards_are_compared():
    run = file("a", [1, 0], 0.9)
    assert seen(check_tool, evaluated(run, where=("task=t",)))
    for given in (
        {"where": ("level=1",)},
        {"success": "1"},
        {"per_unit": "any"},
        {"candidates": "b"},
    ):
        assert not seen(check_tool, evaluated(run, **given))
    assert not seen(check_tool, evaluated(file("a", [1, 0], {})))
    assert not seen(check_tool, evaluated(run, (["a"], [1], None)))
    assert not seen(check_tool, evaluated((["a", "b"], *run[1:])))
