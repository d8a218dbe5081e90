"""Ids that do not stand for one unit on one arm."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.log.checks.judge import Judge
from pipeline.log.checks.unit_ids import Crossing, check_crossing, check_ids, check_placeholder
from tests.log.checked import grave, log_of, mild, observed, sample_of, seen, table_of


def test_crossing_is_weighed_against_first_arms_or_else_against_those_who_stayed():
    rows = observed("abab", 0, unit=[1, 1, 2, 3]).lazy()
    timed = grave(check_crossing, Crossing(rows, rows.slice(1), Judge()))
    assert timed.text == "1 of 3 units saw several arms, and count for each. Add --first-exposure."
    assert len(timed.other) == 3
    untimed = grave(check_crossing, Crossing(rows, None, Judge()))
    assert "--time" in untimed.text and untimed.other["unit"].to_list() == ["2", "3"]


def browsing(users=30, crossed=0, reward=1, sizes=(3, 1), **settings):
    """Users take turns at the arms, and have three rows on `a`. Some of those also see `b`."""
    pairs = [(user, user % 2) for user in range(users)] + [(2 * n, 1) for n in range(crossed)]
    rows = [(user, "ab"[arm]) for user, arm in pairs for _ in range(sizes[arm])]
    units, arms = zip(*rows, strict=True)
    return log_of(observed(arms, reward, unit=[*units]), **{"unit": "user"} | settings)


def test_more_rows_on_one_arm_are_weighed_against_each_units_sum_and_any_success():
    found = grave(check_ids, browsing())
    assert found.text.startswith("A unit has 3 rows on the arm 'a' and 1 on 'b'")
    assert [each.other["reward"][0] for each in found.asked] == [3, 1]
    by_any = grave(check_ids, browsing(), rests=lambda asked: asked.other["reward"][0] == 1)
    assert found.text.endswith("--per-unit sum.") and by_any.text.endswith("--per-unit any.")
    assert [len(grave(check_ids, browsing(reward=r)).asked) for r in (-1, 0, 2)] == [1, 2, 1]


def test_that_takes_thirty_people_who_keep_to_one_arm_and_are_not_merged():
    assert seen(check_ids, browsing(crossed=3), "rows-not-units")
    quiet = [browsing(29), browsing(crossed=4), browsing(sizes=(2, 2))]
    quiet += [browsing(per_unit="sum"), browsing(count="n"), browsing(propensity="p")]
    for log in [*quiet, replace(browsing(), units_are_people=False)]:
        assert not seen(check_ids, log, "rows-not-units")


def test_under_half_of_the_units_on_several_of_under_ten_arms_are_a_note():
    def note(crossed, **options):
        return mild(check_ids, browsing(10, crossed, **options), "crossover")

    assert note(4).text.startswith("40.0% of the units saw several arms.")
    assert not note(0) and not note(5) and not note(4, per_unit="sum")
    assert note(1, candidates="abcdefghi") and not note(1, candidates="abcdefghij")


@pytest.mark.parametrize(
    ("most", "second", "ids", "expected"),
    [
        (20, 2, 30, True),
        (19, 2, 30, False),
        (20, 2, 29, False),
        (10, 1, 491, True),
        (10, 1, 492, False),
    ],
)
def test_one_of_thirty_ids_with_ten_times_the_rows_and_a_fiftieth_of_all(
    most, second, ids, expected
):
    units = np.repeat(range(ids), [second, most] + [1] * (ids - 2))
    sample = sample_of(observed("a" * len(units), 0, unit=units), unit="user")
    sample = replace(sample, log=replace(sample.log, table=table_of({"user": units})))
    found = grave(check_placeholder, sample)
    assert bool(found) == expected
    if found:
        place = f"log.csv, line {second + 2}, column 'user'"
        assert found.text.startswith(f"The id in {place} has {most / len(units):.0%} of the rows.")
        assert found.other.equals(sample.rows.filter(pl.col("unit") != "1"))
