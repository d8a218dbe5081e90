"""Rows that lack a value, and a spreadsheet's totals."""

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.log.unusable_rows import without_missing, without_total_rows, without_totals
from tests.log.tables import column, dropped, notes, settings, table

HOLES = {
    "arm": ["a", None, "a", "a", "a", "a"],
    "reward": [1, None, None, 1, None, None],
    "surrogate": [1, 1, 1, None, None, 1],
    "weight": [1, 1, 1, 1, 1, None],
}


def whole(columns, wide=False, keep_unlabelled=False):
    rows, remarks = without_missing(pl.LazyFrame(columns).with_row_index(), wide, keep_unlabelled)
    return rows.collect()["index"].to_list(), dropped(remarks), notes(remarks)


def test_a_row_is_counted_for_the_first_thing_that_it_lacks_and_needs_no_score():
    reasons = {"the arm is missing": 1, "the reward is missing": 3}
    assert whole(HOLES) == ([0, 3], reasons, [])
    assert whole(HOLES, wide=True) == ([0, 2, 3], reasons, [])


def test_one_that_lacks_only_its_reward_may_serve_offline():
    reasons = {f"the {name} is missing": 1 for name in ("arm", "propensity", "surrogate")}
    note = "1 rows have no reward, and serve as offline units."
    assert whole(HOLES, keep_unlabelled=True) == ([0, 2, 3], reasons, [note])
    assert whole({"arm": "a", "reward": [1]}, keep_unlabelled=True) == ([0], {}, [])


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"arm": [None, "a", "a"], "reward": 1, "early": [1, None, None]}, "early signal"),
        ({"reward": [1, 2], "surrogate": None}, "surrogate"),
    ],
)
def test_with_no_whole_row_the_commonest_lack_is_named(columns, name):
    with pytest.raises(InputError, match=f"most lack the {name}"):
        whole(columns)


@pytest.mark.parametrize(
    ("first", "kept"),
    [
        ([1, 2, 3, 4, 10], 4),
        ([-1, -2, -3, -4, -10], 4),
        ([1, 2, 3, 4, 10.04], 4),
        ([1, 2, 3, 4, 10.06], 5),
        ([1, 2, 3, 6], 4),  # too few to tell
        ([1, 2, 3, 4, 5, 15, 7, 7, 7], 5),
        ([1, 2, 3, 4, 5, 15, 7, 7, 7, 7], 10),  # too far from the end
        ([0, 0, 2, 4, 6], 5),  # no more than 1.5 times another row
        ([1, 0, 0, 0, 1], 5),
        ([0, 0, 2.1, 4, 6.1], 4),
    ],
)
def test_a_wide_tables_total_goes_with_the_rows_under_it(first, kept):
    wide = pl.LazyFrame({"a": pl.Series(first, dtype=float), "b": 0.0})
    rows, remarks = without_totals(wide, ["a", "b"])
    assert rows.collect()["a"].to_list() == first[:kept]
    assert sum(dropped(remarks).values()) == 2 * (len(first) - kept)


def test_it_must_add_up_every_arm():
    wide = pl.LazyFrame({"a": [1, 2, 3, 4, 10], "b": [0, 0, 0, 0, 0.5]}, strict=False)
    assert without_totals(wide, ["a", "b"])[1] == []


def dated(*stated, **options):
    days = ["2025-03-03", None, *["Total"] * len(stated)]
    log = table({"day": days, "n": [400, 600, *stated], "y": [1, 2, *[3] * len(stated)]})
    return without_total_rows(log, settings(**{"trials": "n", "time": "day"} | options))


@pytest.mark.parametrize("stated", [[1000], [1004], [400, 600, 1000]])
def test_rows_that_say_total_go_if_they_add_up_the_others_once_or_twice(stated):
    log = dated(*stated)
    assert column(log, "n") == [400, 600]
    assert dropped(log.remarks) == {"the row is a total of the others": len(stated)}


@pytest.mark.parametrize("stated", [0, 1006, 3000])
def test_else_rows_may_be_missing(stated):
    with pytest.raises(InputError, match=f"'n' has {stated:,} there and 1,000 in the other rows"):
        dated(stated)


def test_without_trials_the_rewards_add_up_and_a_range_marks_a_column_of_dates():
    assert len(column(dated(7, trials=None), "n")) == 2
    assert len(column(dated(1000, time=None, where="day>2025-01-01"), "n")) == 2
    assert len(column(dated(1000, time=None, where="day=Total"), "n")) == 3
    assert len(column(dated(1000, time="n", where="day>2025-01-01"), "n")) == 2
    assert len(column(dated(1000, trials="sent"), "n")) == 3
