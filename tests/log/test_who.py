"""Arms that went to other kinds of unit, as their other rewards show."""

import numpy as np
import polars as pl
import pytest

from pipeline.log.checks.judge import Judge
from pipeline.log.checks.who import Who, _as_all_units, check_who, remedy_for
from tests.log.checked import grave, mild, never, observed, seen, settings_of


def who_of(rows, arms="ab"):
    return Who(rows.lazy(), [*arms], settings_of(unit="user"), Judge(is_paired=True))


def test_a_units_other_rewards_are_shrunk_by_three_rows():
    """Every arm's mean is 2."""
    rows = observed("abzabaaz", [1, 3, 4, 3, 1, 2, 2, 0], unit=[*"uuuvvwxx"])
    found = who_of(rows).rows
    assert found["others"].to_list() == pytest.approx([3 / 5, 1 / 5, -1 / 4, 1 / 4, 0, -2 / 4])
    assert found["has_others"].to_list() == [True] * 4 + [False, True]


@pytest.mark.parametrize(
    ("arms", "activity"),
    [("abcdef", np.log(6)), ("abcde", 0), ("abcdefghijklmnopqrsa", np.log(20)), ("abcdefa", 0)],
)
def test_activity_counts_where_units_have_five_other_rows_and_hardly_repeat(arms, activity):
    assert who_of(observed(arms, 0, unit=0), {*arms}).rows["activity"][0] == pytest.approx(activity)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "Add --estimate-propensity"),
        ({"estimate_propensity": True}, "The estimated weights"),
        ({"propensity": "p"}, "The weights"),
        ({"is_running": True}, "Give each"),
        ({"trials": "n"}, "Give each"),
        ({"by": "test"}, "Give each"),
        ({"arm": None}, "Give each"),
    ],
)
def test_the_remedy_is_one_that_the_log_allows(settings, words):
    assert remedy_for(settings_of(**settings)).startswith(words)


def by_kind(arms):
    """Unit k has a reward of k on its candidate, and on `z`."""
    kinds = [*range(len(arms))] * 2
    return who_of(observed(arms + "z" * len(arms), kinds, unit=kinds), sorted({*arms}))


def test_thirty_units_show_that_the_arms_went_by_their_kind():
    found = grave(check_who, by_kind("a" * 15 + "b" * 15))
    assert found.code == "not-random" and "each went to another kind of 'user'" in found.text
    assert found.other["reward"].to_list() == pytest.approx([14.5] * 30)
    assert found.asked[0].judge == Judge(most_contenders=30)
    assert check_who(by_kind("a" * 15 + "b" * 15))[0].of_holes
    assert not seen(check_who, by_kind("a" * 15 + "b" * 14))


def test_of_three_arms_the_followers_are_also_judged_without_the_leader():
    three = by_kind("a" * 12 + "b" * 12 + "c" * 12)
    assert len(grave(check_who, three).asked) == 1
    last = mild(check_who, three, rests=never).asked[-1]
    assert {*last.as_read["arm"]} == {*last.other["arm"]} == {"a", "b"}
    assert len(mild(check_who, by_kind("a" * 15 + "b" * 15), rests=never).asked) == 1


def test_arms_that_look_alike_are_only_checked_for_a_reversal_within_units():
    found = grave(check_who, by_kind("ab" * 15))
    assert (found.code, found.reading) == ("reversed", "MERELY_POSSIBLE")
    assert found.other["stratum"].equals(found.other["unit"])
    assert not seen(check_who, by_kind("ab" * 15), rests=never)


def keen(is_keen, rest=lambda unit: 1):
    """Unit k has k on `z`. A keen one has two rows on each candidate, and any other just one."""
    rows = [
        (arm, unit * (arm == "z"), unit)
        for unit, each in enumerate(is_keen)
        for arm in ("abab" if each else "ab"[unit % 2]) + "z" * rest(unit)
    ]
    arms, rewards, units = zip(*rows, strict=True)
    return who_of(observed(arms, [*rewards], unit=[*units]))


def test_candidates_that_went_to_keen_units_are_weighted_by_fifths_of_all():
    """Each fifth has a fifth of the other rows, and 20 or 80 of the candidates' 280."""
    who = keen(np.arange(100) >= 40)
    found = grave(check_who, who)
    assert "an unusual kind of 'user'" in found.text
    assert found.other["weight"].to_list() == pytest.approx([2.8] * 40 + [0.7] * 240)
    weighted = who_of(who.observations.with_columns(weight=pl.lit(1.0)))
    assert not seen(check_who, weighted, rests=never)


@pytest.mark.parametrize(("units", "expected"), [(40, False), (48, True)])
def test_their_lead_must_be_3_29_errors(units, expected):
    """Half of the units have the high reward, and 3 in 4 of those are keen, so z^2 is n / 4."""
    is_high, is_odd = np.arange(units) % 2 == 0, np.arange(units) % 8 < 2
    rows = keen(is_high ^ is_odd).observations.with_columns(pl.col("reward") % 2 * -50 + 100)
    assert (_as_all_units(who_of(rows)) is not None) == expected


def test_that_takes_thirty_units_with_one_and_a_half_candidates_each():
    assert _as_all_units(keen(np.arange(30) >= 15)) is not None
    assert _as_all_units(keen(np.arange(30) >= 16)) is None
    assert _as_all_units(keen(np.arange(29) >= 14)) is None


def test_candidates_that_match_the_units_or_their_rows_or_lie_between_need_no_weights():
    assert _as_all_units(keen(np.arange(100) % 3 > 0)) is None
    for rows in (4, 40):
        assert (
            _as_all_units(keen(np.arange(100) >= 40, lambda k, n=rows: n if k >= 40 else 1)) is None
        )
