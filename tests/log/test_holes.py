"""Rows that lack their reward."""

from dataclasses import replace

import pytest

from pipeline.log.checks.holes import _are_amounts, _share, _with_holes, check_holes
from tests.log.checked import grave, log_of, mild, never, observed, part_of, seen

AMOUNTS = [*range(1, 21)]


def holed(values, holes=30, **settings):
    """`a` has 40 rewards, and `b` has so many holes among its 40 rows."""
    rewards = (values * 40)[:40]
    return log_of(
        observed("a" * 40 + "b" * 40, rewards + [None] * holes + rewards[holes:]), **settings
    )


def fillings(log):
    (found,) = seen(check_holes, log, "uneven-loss", never)
    return [each.other["reward"][40] for each in found.asked]


def test_holes_are_filled_with_the_worst_and_the_best_and_amounts_first_with_0():
    assert fillings(holed([1, 5])) == [1, 5]
    assert fillings(holed([1, 5], minimize=True)) == [5, 1]
    assert fillings(holed(AMOUNTS)) == [0, 1, 20]


def test_the_warning_names_the_filling_on_which_the_answer_rests():
    log = holed([0, 1])
    found = grave(check_holes, log, "uneven-loss", lambda asked: asked.other["reward"][40] == 1)
    assert found.text == (
        "The arm 'b' lacks a value in 75% of its rows, and the other arms in 0%. Those rewards may "
        "all be 1. To count them as 0, add --success 1, and otherwise fill them in."
    )
    assert (len(found.asked[0].as_read), found.reading) == (50, "MENDED")
    assert "all be 0." in grave(check_holes, log, "uneven-loss").text
    assert "all be 0." in mild(check_holes, log, "uneven-loss", never).text


@pytest.mark.parametrize(
    ("values", "settings"), [([1, 2], {}), ([0, 1], {"count": "n"}), ([0, 1], {"cost_weight": 1})]
)
def test_success_is_advised_only_for_plain_rewards_of_0_or_1(values, settings):
    assert "Fill them in" in grave(check_holes, holed(values, **settings), "uneven-loss").text


def test_holes_that_chance_explains_are_no_uneven_loss():
    assert not seen(check_holes, holed([0, 1], 5), "uneven-loss")


def test_a_model_that_lacks_items_may_only_have_failed_them():
    rows = observed("a" * 60 + "b" * 60, [0, 1] * 50 + [None] * 20, unit=[*range(60)] * 2)
    (found,) = seen(check_holes, log_of(rows, unit="item"), "uneven-loss", never)
    assert [(each.reading, each.other["reward"][-1]) for each in found.asked] == [
        ("MERELY_POSSIBLE", 0)
    ]


@pytest.mark.parametrize(
    ("values", "holes", "surrogate", "expected"),
    [
        ([0, 1], 41, "s", False),
        ([0, 1], 40, "s", True),
        ([0, 1], 41, None, True),
        ([7], 41, "s", True),
    ],
)
def test_rows_that_nobody_labelled_are_no_loss(values, holes, surrogate, expected):
    rewards = [None] * holes + (values * 40)[: 80 - holes]
    log = log_of(observed("a" * 45 + "b" * 35, rewards), surrogate=surrogate)
    assert bool(seen(check_holes, log, "uneven-loss")) == expected


def emptied(holes, values=AMOUNTS, **settings):
    rewards = [None] * holes + (values * 100)[: 100 - holes]
    return seen(check_holes, log_of(observed("ab" * 50, rewards), **settings), "heavy-loss")


def test_over_a_twentieth_of_holes_are_a_note_and_over_half_of_amounts_may_be_0():
    assert not emptied(5) and not emptied(60, found=["uneven-loss"])
    assert emptied(6)[0].text.startswith("6% of the rows have no reward. The results hold")
    notes = emptied(50), emptied(51, [0, 1]), emptied(51, surrogate="s")
    assert [note.grave for (note,) in notes] == [False] * 3
    (found,) = emptied(51)
    assert found.grave and len(found.asked[0].as_read) == 49
    assert found.other["reward"].to_list()[:52] == [0] * 51 + [1]


@pytest.mark.parametrize(
    ("rewards", "expected"),
    [
        ([1, None], True),
        ([1, 2], False),
        (range(1, 11), False),
        (range(1, 12), True),
        (range(12), False),
    ],
)
def test_amounts_are_never_0_and_are_no_scale_of_grades(rewards, expected):
    assert _are_amounts(observed("a" * len(rewards), rewards)) == expected


def test_a_period_with_no_reward_is_no_hole_and_totals_count_by_their_units():
    rows = observed(
        "ababab", [1, 1, 1, None, None, None], time=[0, 0, 1, 1, 2, 2], count=[1, 2, 3, 4, 5, 5]
    )
    assert _share(_with_holes(log_of(rows, period="day"))) == 0.4
    assert _share(_with_holes(log_of(rows))) == 0.7
    assert _with_holes(log_of(rows.filter(rows["time"] != 1), period="day")) is None
    assert _with_holes(log_of(rows.with_columns(weight=None))) is None


def evaluation(mine, theirs, is_evaluation=True, third=(), **settings):
    arms = "a" * len(mine) + "b" * len(theirs) + "c" * len(third)
    rows = observed(arms, 1, unit=[*mine, *theirs, *third])
    log = log_of(rows, **settings)
    table = replace(log.table, parts=[part_of(is_evaluation=is_evaluation)])
    return grave(check_holes, replace(log, table=table), "unequal-items")


def test_a_model_needs_four_fifths_of_the_items():
    assert "'b' has 7 items of the 10" in evaluation(range(10), range(7), third=range(9)).text
    assert not evaluation(range(10), range(8)) and not evaluation(range(10), range(7), False)
    assert "'b' has 8 items of the 12" in evaluation(range(10), range(4, 12), unit="item").text
    assert not evaluation(range(60), range(40), unit="item")


def test_a_missing_time_is_not_called_a_missing_reward():
    rows = observed("ab" * 50, [1.0] * 100, time=[None] * 10 + [1.0] * 90)
    (note,) = seen(check_holes, log_of(rows), "heavy-loss")
    assert note.text.startswith("10% of the rows lack a reward, a time or another value")
