"""The judge, on cells whose gaps and errors can be checked with a pencil."""

import polars as pl
import pytest

from pipeline.log.checks.judge import Judge, Reading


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
