"""The sample ratio mismatch."""

import pytest

from pipeline import InputError
from pipeline.log.checks.assignment import _units_and_due, check_split
from tests.log.checked import grave, log_of, observed


def wrong_split(counts, split="even"):
    rows = observed("abcdefg"[: len(counts)], 0, count=counts)
    return grave(check_split, log_of(rows, split=split, count="n"))


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([5164, 4836], False),
        ([5165, 4835], True),
        ([1083, 1000, 917], False),
        ([1084, 1000, 916], True),
    ],
)
def test_the_chi_square_is_10_83_for_two_arms_and_13_82_for_three(counts, expected):
    assert bool(wrong_split(counts)) == expected


def test_the_warning_quotes_what_was_due():
    assert "'a' 800 (due 900), 'b' 200 (due 100), which" in wrong_split([800, 200], "a=9,b=1").text
    assert not wrong_split([900, 100], "a=9,b=1") and not wrong_split([900, 100], None)
    assert "'f' 1 (due 101) and 1 more" in wrong_split([701] + [1] * 6).text
    assert "'b' 10 (due 1)" in wrong_split([990, 10], "a=999,b=1").text
    assert not wrong_split([997, 3], "a=999,b=1")


@pytest.mark.parametrize(("split", "words"), [("a=1,c=1", "'c', which is no"), ("a=1", "arm 'b'")])
def test_the_split_names_just_the_arms(split, words):
    with pytest.raises(InputError, match=words):
        wrong_split([5, 5], split)


def test_a_unit_counts_once_however_many_rows_it_has():
    log = log_of(observed("aaaab", 0, unit=[1, 1, 1, 2, 3]), unit="user")
    units, due = _units_and_due(log, {"a": 1, "b": 2})
    assert (units.tolist(), due.tolist()) == ([2, 1], [1, 2])


def test_the_periods_in_which_an_arm_came_and_left_count_for_none():
    """`c` runs from day 1 to day 3, so days 0, 2 and 4 count."""
    days = [0, 1, 2, 3, 4] * 2 + [1, 2, 3]
    counts = [100, 200, 300, 400, 500] * 2 + [200, 330, 400]
    log = log_of(observed("aaaaabbbbbccc", 0, time=days, count=counts), period="day", count="n")
    units, due = _units_and_due(log, dict.fromkeys("abc", 1))
    assert (units.tolist(), due.tolist()) == ([900, 900, 330], [910, 910, 310])
