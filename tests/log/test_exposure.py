"""Which times set a unit's exposure beside its outcomes, and which arm those count for."""

import pytest

from pipeline.log.settled.exposure import (
    crossed_share,
    dated_columns,
    first_arm_of,
    names_the_arm,
    since_of,
)
from tests.log.tables import JOINED, days, orders, seconds, settings, table


def settled(mine, theirs, **options):
    log = table(mine, [name for name in mine if name != options.get("time")])
    return since_of(log, orders(theirs, [*theirs]), settings(**JOINED | options))


def since(mine, theirs, **options):
    found = settled(mine, theirs, **options)
    return found and found.options["since"]


AT = {"at": days(1, 2, 3)}


def test_the_note_names_both_columns():
    assert settled({"seen": days(0, 1)}, AT) == (
        {"since": ["seen", "at"]},
        "An outcome counts if its 'at' is not before its unit's first 'seen'.",
    )
    assert since(AT, AT) == ["at"]


def test_dated_columns_are_told_by_their_first_200_rows():
    columns = {
        "at": days(*[None] * 199, 1, 2),
        "late": days(*[None] * 200, 2),
        "loaded_at": days(1) * 201,
        "n": 5,
    }
    found = dated_columns(table(columns), [*columns])
    assert {name: [*each] for name, each in found.items()} == {"at": [seconds(1)]}


@pytest.mark.parametrize(
    ("mine", "options", "expected"),
    [
        ({"p": days(1, 2, 3), "q": days(0, 1, 9)}, {}, "q"),
        ({"p": days(1, 1, 1), "q": days(1.5, 1.5, 1.5)}, {}, "q"),
        ({"p": days(1.5, 1.5, 1.5), "q": days(1.25, 1.25, 1.25)}, {}, "q"),
        ({"p": days(0, 0, 0), "assigned": days(1, 1, 1)}, {}, "assigned"),
        ({"signup": days(0, 0, 0), "p": days(1, 1, 1)}, {}, "p"),
        ({"signup": days(1, 1, 1), "p": days(0, 0, 0)}, {"time": "signup"}, "signup"),
        ({"day": days(1, 1, 1), "p": days(1.5, 1.5, 1.5)}, {"time": "day"}, "p"),
    ],
)
def test_the_exposure_is_the_named_or_else_the_earliest_and_finest_time(mine, options, expected):
    assert since(mine, AT, **options) == [expected, "at"]


def test_the_outcomes_time_is_their_earliest_that_is_about_them():
    theirs = {"first_seen": days(0, 0, 0), "shipped": days(4, 5, 6)} | AT
    assert since({"seen": days(0, 1)}, theirs) == ["seen", "at"]
    assert since({"seen": days(0, 1)}, {"n": [1]}) is None


@pytest.mark.parametrize(
    ("span", "first", "is_settled"),
    [
        (4, 7, True),
        (4, 7.1, False),
        (100, 25, True),
        (100, 26, False),
        (4, 0, True),
        (4, -1, False),
    ],
)
def test_outcomes_must_begin_within_a_week_or_a_quarter_of_the_log(span, first, is_settled):
    assert bool(since({"seen": days(0, span)}, {"at": days(first)})) == is_settled


@pytest.mark.parametrize(
    ("mine", "theirs"),
    [
        ({"seen": days(0, None)}, AT),
        ({"seen": days(0, 1)}, {"at": ["2025-03-04"] * 200 + ["soon"]}),
    ],
)
def test_a_cell_that_is_no_time_settles_nothing_and_is_noted(mine, theirs):
    options, note = settled(mine, theirs)
    assert options == {} and note.startswith("'seen' or 'at' has cells that are empty or no time")


def test_plain_numbers_go_by_the_name_of_the_given_time():
    theirs = {"birthday": [1], "signup_day": [1], "Order Day": [2]}
    assert since({"day": [1, 2]}, theirs, time="day") == ["day", "Order Day"]
    assert since({"day": [1, 2]}, theirs) is None
    assert since({"day": days(0, 1)}, theirs, time="day") is None


@pytest.mark.parametrize("options", [{"since": "at"}, {"accept": "before-exposure"}])
def test_the_settings_may_leave_nothing_to_settle(options):
    assert settled(AT, AT, **options) is None


@pytest.mark.parametrize(
    ("users", "arms", "share"),
    [
        ([1, 2, 3, 4], "abab", 0),
        ([1, 1, 2, 2], "aabb", 0),
        ([1, 1, 2, 2], "abbb", 0.5),
        ([1, 1, 1, None], "abcd", 2),
        (["NULL"] * 4, "abab", 0),
        (["a", "b", "a", "b"], "abba", 1),
    ],
)
def test_the_crossed_share_is_a_units_further_arms_on_average(users, arms, share):
    assert crossed_share(table({"user": users, "arm": [*arms]}), settings(**JOINED)) == share


def test_arms_of_other_experiments_do_not_cross():
    log = table({"user": [1, 1], "arm": ["a", "b"], "test": [1, 2]})
    assert crossed_share(log, settings(**JOINED, by="test")) == 0


def test_outcomes_name_the_arm_only_with_all_its_columns():
    assert names_the_arm(orders({"p": [1], "q": [1]}), settings(arm="p,q"))
    assert not names_the_arm(orders({"p": [1]}), settings(arm="p,q"))
    assert not names_the_arm(orders({"p": [1]}), settings(arm=None, arm_from="file"))


@pytest.mark.parametrize(
    ("arms", "name", "options", "is_first"),
    [
        ("ab", "y", {"time": "at"}, True),
        ("ab", "y", {"since": "at"}, True),
        ("ab", "y", {}, False),
        ("aa", "y", {"time": "at"}, False),
        ("ab", "arm", {"time": "at"}, False),
        ("ab", "y", {"time": "at", "first_exposure": False}, False),
        ("ab", "y", {"time": "at", "history": True}, False),
    ],
)
def test_a_unit_that_saw_several_arms_counts_for_its_first(arms, name, options, is_first):
    log = table({"user": [1, 1], "arm": [*arms]})
    found = first_arm_of(log, orders({name: [1]}), settings(**JOINED | options))
    assert (found and found.options) == ({"first_exposure": True} if is_first else None)
