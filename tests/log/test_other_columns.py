"""Columns with no role that change what the rows mean."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from pipeline.log.checks.other_columns import _differ, _splitting, check_others
from tests.log.checked import dates, grave, observed, part_of, sample_of, seen


def scored(values, name="how", step=1, units=4, **settings):
    """Each unit has a row for each value, whose reward rises by `step`."""
    unit, place = np.divmod(np.arange(units * len(values)), len(values))
    others = {name: [values[each] for each in place], "id": unit}
    rows = observed("a" * len(unit), unit + step * place, unit=unit)
    return seen(check_others, sample_of(rows, others, **{"unit": "id"} | settings), "pooled")


def test_other_measures_that_differ_are_grave():
    (found,) = scored("vwxyz")
    assert found.grave and "each 'how' (v, w, x, y and 1 more)" in found.text
    assert found.text.endswith("--where how=v.")


def test_equal_measures_and_differing_repeats_are_notes_and_equal_repeats_are_nothing():
    notes = scored("uv", step=0), scored("12"), scored("uv", "rater")
    assert [note.grave for (note,) in notes] == [False] * 3
    assert not scored("12", step=0)


def test_a_column_tells_up_to_fifty_scorings_apart_and_thirty_values_make_an_id():
    assert scored(range(50)) and not scored(range(51))
    assert scored("uv", units=30, unit=None) and not scored("uv", units=29, unit=None)


@pytest.mark.parametrize(
    ("counts", "expected"), [([5, 6, 7] * 2, True), ([5, 6, 7, 8, 9, 10], False), ([5] * 6, False)]
)
def test_totals_of_two_metrics_share_their_counts_where_segments_do_not(counts, expected):
    rows = observed("a" * 6, 0.5, count=counts)
    others = {"day": dates(range(3)) * 2, "goal": [*"uuuvvv"]}
    found = seen(check_others, sample_of(rows, others, trials="n"), "pooled")
    assert [each.grave for each in found] == [True] * expected


@pytest.mark.parametrize(("twice", "expected"), [(4, ["k"]), (3, [])])
def test_seven_tenths_of_the_cells_must_be_filled(twice, expected):
    rows = pl.DataFrame({"unit": [*range(10), *range(twice)], "k": [0] * 10 + [1] * twice})
    assert _splitting(rows, ["unit"], ["k"]) == expected


def test_two_columns_may_split_the_rows_together():
    rows = pl.DataFrame({"unit": 0, "j": [0, 0, 1, 1], "k": [0, 1, 0, 1], "l": [0, 0, 1, 1]})
    assert _splitting(rows, ["unit"], ["j", "l", "k"]) == ["k", "j"]
    assert _splitting(rows, ["unit"], ["j", "l"]) == []
    sparse = pl.DataFrame({"unit": [0, 0, 1, 1], "k": [0, 1, 2, 3]})
    assert _splitting(sparse, ["unit"], ["k"]) == []


@pytest.mark.parametrize(("factor", "expected"), [(1.01, True), (0.99, False)])
def test_the_f_test_is_at_one_in_ten_thousand(factor, expected):
    """On each of two arms, four units' steps are 1 off their mean d, so F is 3 d^2."""
    mean = np.sqrt(factor * stats.f.isf(1e-4, 2, 6) / 3)
    rewards = ([0] * 4 + [mean + 1, mean - 1] * 2) * 2
    rows = observed("a" * 8 + "b" * 8, rewards, unit=[*range(4)] * 4, k=([0] * 4 + [1] * 4) * 2)
    assert _differ(rows, ["unit", "arm"], "k") == expected


def test_one_unit_shows_no_difference_and_two_can():
    rows = observed("aaaa", [0, 0.5, 0, 0.5], unit=[0, 0, 1, 1], k=[0, 1, 0, 1])
    assert _differ(rows, ["unit", "arm"], "k") and not _differ(rows[:2], ["unit", "arm"], "k")


@pytest.mark.parametrize(
    ("arms", "tests", "name", "expected"),
    [
        ("abcd", "1122", "experiment", True),
        ("abcd", "1122", "maker", False),
        ("abc", "112", "experiment", False),
        ("abcdea", "111222", "experiment", True),
        ("abcda", "11222", "experiment", False),
    ],
)
def test_two_experiments_with_arms_of_their_own(arms, tests, name, expected):
    sample = sample_of(observed(arms, 0), {name: [*tests]})
    found = grave(check_others, sample, "several-experiments")
    assert bool(found) == expected
    assert not found or ("the 2 values" in found.text and "--by experiment" in found.text)


def files(rewards, copies=2, **settings):
    numbers = np.repeat(range(copies), len(rewards))
    sample = sample_of(observed("a" * len(numbers), rewards * copies, file=numbers), **settings)
    table = replace(sample.log.table, parts=[part_of(f"{number}.csv") for number in range(copies)])
    return grave(check_others, replace(sample, log=replace(sample.log, table=table)), "duplicates")


def test_files_with_the_same_twenty_rows_are_copies():
    found = files([0, 1] * 10)
    assert found.text.startswith("runs/0.csv and runs/1.csv have the same")
    assert found.other["file"].to_list() == [0] * 20
    assert files([0, 1] * 10, 3).other["file"].unique().sort().to_list() == [0, 2]
    assert not files([0] + [1] * 18) and not files([1] * 20) and not files([0, 1] * 10, 1)
    assert not files([0, 1] * 10, unit="user")
