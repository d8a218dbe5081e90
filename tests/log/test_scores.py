"""Marks for a failure, and battles."""

import pytest

from pipeline.log.checks.scores import check_battles, check_marks
from tests.log.checked import grave, observed, sample_of


def marked(mark, scale, times=3, copies=2, **settings):
    rewards = [mark] * times + scale * copies
    return grave(check_marks, sample_of(observed("a" * len(rewards), rewards), **settings))


@pytest.mark.parametrize(
    ("mark", "scale", "expected"),
    [
        (-999, [0, 1], True),
        (-999, [0, 0], False),
        (-998, [0, 1], False),
        (-999, [-0.5, 1], False),
        (-1, [0, 1], False),
        (-1, [0, 0.9], True),
        (-1, [1, 2.5], True),
        (-1, [1, 4, 5], False),
        (-1, [0, 1, 2, 3], False),
        (-1, [0, 1, 2, 3, 4], True),
        (99, [1, 19.7], True),
        (99, [1, 20], False),
        (99, [-20, 1], False),
        (9, [0, 1], False),
        (999, [0, 9, 49.9, 50], False),
        (999, [0.9, 9, 50], False),
        (999, [9, 49, 50, 60], True),
    ],
)
def test_a_mark_is_a_run_of_nines_or_a_minus_one_that_stands_apart(mark, scale, expected):
    assert bool(marked(mark, scale)) == expected


def test_a_mark_comes_three_times_and_in_under_half_of_the_rows():
    assert not marked(-9, [0, 1], 2) and not marked(-9, [0, 1], 4)
    assert not marked(999, [0, 1], 2, 3) and marked(999, [0, 1, 2], 3, 2)
    assert not marked(-9, [0, 1], trials="n")


@pytest.mark.parametrize("mark", [-9, 999])
def test_the_other_reading_drops_the_marks(mark):
    found = marked(mark, [1, 2, 5])
    assert found.text == (
        f"3 rewards are {mark}, and the others run from 1 to 5. If that marks a failure, drop them "
        f'with --where "y!={mark}".'
    )
    assert found.other["reward"].to_list() == [1, 2, 5] * 2
    assert marked(mark, [1, 2, 5], per_unit="sum").text.endswith("empty those cells.")


def battles(arms, rivals, rewards=0, **settings):
    return grave(
        check_battles, sample_of(observed(arms, rewards), {"rival": [*rivals]}, **settings)
    )


def test_battles_have_three_outcomes_at_most_and_three_arms_or_a_word_for_a_win():
    assert "of 'variant' against 'rival'" in battles("abca", "bcab", [0, 0.5, 1, 1]).text
    assert not battles("abca", "bcab", [0, 1, 2, 3])
    assert not battles("ab", "ba") and battles("ab", "ba", success="won")
    assert not battles("123", "231")


def test_the_rival_is_mostly_an_arm_and_hardly_ever_the_rows_own():
    assert battles("abcabcabca", "bcabcabcxx") and not battles("abcabcabca", "bcabcabxxx")
    assert battles("abc" * 17, "aca" + "bca" * 16) and not battles("abc" * 16, "aca" + "bca" * 15)
    assert not battles("ab" * 30 + "c", "c" * 61)
