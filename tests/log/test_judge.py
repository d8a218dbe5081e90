"""The judge, on cells whose gaps and errors can be checked with a pencil."""

import numpy as np
import polars as pl
import pytest

from pipeline.log.checks.judge import Gap, Judge, Reading, _rests, codes_of
from tests.log.checked import observed


def cells(gap, error=0.1, level=10.0, units=200, **more):
    """`a` less `b` is the gap, with that standard error."""
    columns = {"arm": ["a", "b"], "reward": [float(level), level - gap], "count": float(units)}
    return pl.DataFrame(columns | {"variance": error**2 * units / 2} | more)


def rests(before, after, reading, **judge):
    return Judge(**judge).weigh("Cause.", "Fix.", before, after, reading).rests


@pytest.mark.parametrize(
    ("reading", "before", "after", "expected"),
    [
        (Reading.MENDED, cells(0.1), cells(0.14), False),
        (Reading.MENDED, cells(0.1), cells(0.16), True),
        (Reading.MENDED, cells(5), cells(5.4), False),  # 4 errors, but under a tenth of the gap
        (Reading.MENDED, cells(5), cells(5.6), True),
        (Reading.MENDED, cells(0.1), cells(0.1, 0.13, units=120), True),
        (Reading.MENDED, cells(0.1), cells(0.1, 0.11, units=170), False),
        (Reading.MENDED, cells(0.1), cells(0.1, 0.13), False),
        (Reading.CONTROLLED, cells(0.1, 0.3), cells(1.0, 0.5), False),  # chance moves it by 0.4
        (Reading.CONTROLLED, cells(0.1, 0.3), cells(1.2, 0.5), True),
        (Reading.OTHER_MEASURE, cells(0.5), cells(5, 1, level=100), False),
        (Reading.OTHER_MEASURE, cells(0.5), cells(0.5, 1, level=100), True),
        (Reading.OTHER_MEASURE, cells(0.5), cells(15, 1, level=100), True),  # three times the lift
        (Reading.OTHER_MEASURE, cells(0.1), cells(-0.1), False),
        (Reading.OTHER_MEASURE, cells(0.01), cells(-0.21), True),
        (Reading.MERELY_POSSIBLE, cells(0.5), cells(0.0), False),
        (Reading.MERELY_POSSIBLE, cells(0.19), cells(-0.5), False),
        (Reading.MERELY_POSSIBLE, cells(0.21), cells(-0.21), True),
    ],
)
def test_what_each_kind_of_reading_compares(reading, before, after, expected):
    assert rests(before, after, reading) == expected


def test_the_words_give_both_gaps_and_a_fix_only_where_it_is_needed():
    judge, as_read = Judge(minimize=True), cells(0.5)
    assert judge.weigh("Cause.", "Fix.", as_read, cells(-0.3), Reading.MENDED).text == (
        "Cause. As read, 'b' less 'a' is -0.5, and allowing for that it is 0.3. Fix."
    )
    assert judge.weigh("Cause.", "Fix.", as_read, as_read, Reading.MENDED).text == (
        "Cause. The answer does not rest on that."
    )


@pytest.mark.parametrize(("mean", "expected"), [(9.7, False), (9.9, True), (11, True)])
def test_an_arm_that_the_other_reading_lacks_must_be_clearly_behind(mean, expected):
    third = cells(0).head(1).with_columns(arm=pl.lit("null"), reward=float(mean))
    assert rests(pl.concat([cells(1), third]), cells(1), Reading.MENDED) == expected


def test_only_the_best_arms_count():
    def many(worst):
        arms = {"arm": [*"abcdefg"], "reward": [7.0, 6, 5, 4, 3, 2, worst]}
        return pl.DataFrame(arms).with_columns(count=200.0, variance=1.0)

    assert not rests(many(1), many(-9), Reading.MENDED)
    assert rests(many(1), many(-9), Reading.MENDED, minimize=True)


def test_a_calendar_compares_within_its_periods():
    def days(units):
        second = cells(1, level=20, time=2).with_columns(count=pl.Series([200.0, units]))
        return pl.concat([cells(1, time=1), second])

    assert rests(days(200), days(2000), Reading.MENDED)
    assert not rests(days(200), days(2000), Reading.MENDED, by_period=True)


def test_a_gap_with_no_error_is_clear_unless_it_is_0():
    assert [Gap(value, 0, 1).z for value in (-2, 0, 0.5)] == pytest.approx([-1e9, 0, 1e9])
    assert Gap(1, 0.25, 1).z == 4


@pytest.mark.parametrize(
    ("reading", "before", "within", "beyond"),
    [
        (Reading.MENDED, (1, 2, 0), (1.99, 2.1, 0), (2.01, 2.1, 0)),
        (Reading.MENDED, (1, 2, 0), (1, 2.39, 0), (1, 2.41, 0)),
        (Reading.CONTROLLED, (1, 3, 0), (10.9, 5, 0), (11.1, 5, 0)),
        (Reading.CONTROLLED, (1, 3, 0), (2.4, 3, 0), (2.6, 3, 0)),
        (Reading.MERELY_POSSIBLE, (3, 1, 0), (-1.99, 1, 0), (-2.01, 1, 0)),
        (Reading.OTHER_MEASURE, (9, 1, 0), (1.01, 1, 0), (0.99, 1, 0)),
        (Reading.OTHER_MEASURE, (2.5, 1, 0), (0.51, 1, 0), (0.49, 1, 0)),
        # A lift of 0.2 times 1.5, and 2.5 times the larger error of 0.02, are 0.35.
        (Reading.OTHER_MEASURE, (2, 0.2, 10), (34.9, 1, 100), (35.1, 1, 100)),
        (Reading.OTHER_MEASURE, (2, 0.1, -10), (34.9, 2, -100), (35.1, 2, -100)),
        (Reading.OTHER_MEASURE, (0.51, 0.4, 20), (-0.1, 0.2, 10), (-0.5, 0.2, 10)),
        (Reading.OTHER_MEASURE, (1, 1, 10), (90, 2, 9.9), (90, 2, 10)),
        (Reading.OTHER_MEASURE, (1, 1, 10), (90, 0, 0), (90, 0, 10)),
    ],
)
def test_each_threshold_from_both_sides(reading, before, within, beyond):
    """A gap is its value, its error and the leader's mean. The other reading has fewer units."""
    found = [_rests(Gap(*before), Gap(*after), reading, True) for after in (within, beyond)]
    assert found == [False, True]


def test_the_contenders_are_the_five_best_by_their_weighted_means():
    rows = observed("aabcdefg", [0, 10, 8, 7, 5, 4, 3, None], count=[1, 2, *[1] * 6], weight=1)
    assert Judge().contenders(rows) == [*"bcade"]
    assert Judge().contenders(rows.with_columns(weight="count")) == [*"bacde"]
    assert Judge().contenders(rows.drop("weight", "count")) == [*"bcdae"]
    assert Judge(minimize=True, most_contenders=2).contenders(rows) == [*"fe"]


def test_codes_count_from_0_and_no_value_has_its_own():
    rows = pl.DataFrame({"x": [7, 5, 7, None], "y": [*"uuvu"]})
    assert codes_of(rows, []).tolist() == [0] * 4
    assert codes_of(rows, ["x"]).tolist() == [2, 1, 2, 0]
    assert codes_of(rows[:3], ["x"]).tolist() == [1, 0, 1]
    assert codes_of(rows[:3], ["x", "y"]).tolist() == [1, 0, 2]


def test_assignments_have_periods_and_pairs_only_for_a_judge_that_goes_by_them():
    rows = observed("bab", 0, unit=1, time=[5, 5, 9])
    np.testing.assert_equal(
        [*Judge().assignments(rows)], [[1, 0, 1], [0] * 3, [1] * 3, [1] * 3, None]
    )
    found = Judge(True, True).assignments(rows.with_columns(count=2, weight=3))
    np.testing.assert_equal([*found], [[1, 0, 1], [0, 0, 1], [2] * 3, [3] * 3, [1, 0, 1]])


def gap(rows, **judge):
    return Judge(**judge)._answer(rows, ["a", "b"]).gap("b", "a")


def test_rows_and_their_totals_give_the_same_gap():
    """`a` has a mean of 4 and a variance of 4, and `b` of 1 and 1."""
    rows = observed("a" * 1000 + "b" * 1000, [2, 6] * 500 + [0, 2] * 500)
    totals = observed("aabbb", [3, 5, 0, 2, 99], count=[500] * 4 + [0], variance=[3, 3, None, 0, 0])
    expected = pytest.approx((3, (5 / 1000) ** 0.5, 4), rel=1e-3)
    assert gap(rows) == expected and gap(totals) == expected and gap(rows, by_unit=True) == expected
    assert gap(totals, by_unit=True).value == pytest.approx(3)
    assert gap(rows, minimize=True)[::2] == pytest.approx((-3, -4))
    assert gap(rows.filter(arm="a")) is None and gap(rows.clear()) is None


def test_weights_multiply_counts_and_a_units_rows_vary_together():
    rows = observed("aab", [0, 7, 1], count=[1, 2, 1], weight=[1, 3, 1])
    assert gap(rows).value == gap(rows, by_unit=True).value == pytest.approx(5)
    totals = observed("ab" * 50, [0, 0, 2, 2] * 25)
    errors = [gap(totals.with_columns(count=count), by_unit=True).error for count in (1, 2)]
    assert errors == pytest.approx([0.2, 0.2], rel=0.05)
    once = observed("a" * 100 + "b" * 100, [0, 2] * 100)
    assert gap(pl.concat([once] * 4), by_unit=True).error == pytest.approx(0.02**0.5, rel=0.02)
    assert gap(pl.concat([once] * 4)).error == pytest.approx(0.02**0.5 / 2, rel=0.02)


def test_paired_arms_are_compared_on_equal_items():
    rows = observed("aabbb", [1, 2, 0, 1, 11], unit=[0, 1, 0, 1, 2])
    assert gap(rows, by_unit=True).value == pytest.approx(-2.5)
    assert gap(rows, by_unit=True, is_paired=True).value == pytest.approx(1, abs=0.2)


def test_strata_weigh_as_in_least_squares():
    """Their information is 50 and 150."""
    rows = observed("abab", [1, 0, 15, 10], count=[100, 100, 300, 300], stratum=[0, 0, 1, 1])
    assert gap(rows).value == pytest.approx(4)
    assert gap(rows[1:3]) is None


@pytest.mark.parametrize("strata", [199, 200])
def test_from_200_strata_their_own_scatter_gives_the_error(strata):
    """The gaps are 1 and 5 in turn, and the second kind has thrice the information."""
    rows = observed("abab" * 100, [3, 2, 7, 2] * 100, count=[100, 100, 300, 300] * 100, variance=1)
    found = gap(rows.with_columns(stratum=np.arange(400) // 2)[: 2 * strata])
    if strata == 200:
        assert found[:2] == pytest.approx((4, (100 * (3**2 + 3**2)) ** 0.5 / 400))
    else:
        assert found.error == pytest.approx((100 * 50 + 99 * 150) ** -0.5, rel=0.01)


def test_the_leader_is_weighed_against_its_strongest_rival_first():
    def three(*means):
        return observed("abc", [*means], count=200, variance=1)

    text = Judge().weigh("", "", three(1, 5, 4), three(9, 5, 7), Reading.MENDED).text
    assert text == "As read, 'b' less 'c' is 1, and allowing for that it is -2."


@pytest.mark.parametrize(
    ("gap", "within", "beyond", "judge"),
    [
        (1, 9.76, 9.74, {}),  # the best arm's error is 0.1
        (10, 10.49, 10.51, {}),  # and its lead over the log is 5
        (-10, 10.49, 10.51, {"minimize": True}),
        (1, 9.26, 9.24, {"by_period": True}),  # the log earned 9.5
    ],
)
def test_weights_move_the_lead_by_a_tenth_and_beyond_chance(gap, within, beyond, judge):
    as_read, *weighted = (cells(gap, 0.02**0.5, level, 2000) for level in (10, within, beyond))
    assert [Judge(**judge).moves_the_lead(as_read, each) for each in weighted] == [False, True]
    assert not Judge().moves_the_lead(as_read, as_read.clear())
