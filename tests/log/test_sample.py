"""The rows and columns that the checks look at."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.log import prepared
from pipeline.log.checks import sample as sampling
from pipeline.log.checks.sample import first_rows, rows_throughout
from tests.log.checked import dates, log_of, observed, sample_of, table_of

MARCH = 20_148  # the 1st of 2025, in days since 1970


def beside(name, cells, **settings):
    return sample_of(observed("a" * len(cells), 0, time=7), {name: cells}, **settings)


def test_arms_are_numbered_from_0_in_their_order():
    assert sample_of(observed("cac", 0)).arms.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("x", dates(range(3)) * 2, True),
        ("x", dates(range(2)) * 3, False),
        ("x", dates([0, 1, 2, 0, 1]), False),
        ("x", [20250301, 20250302, 20250303] * 2, True),
        ("x", [1, 2, 3] * 2, False),
        ("week", [1, 2, 3] * 2, True),
        ("t", [1, 2, 3] * 2, True),
    ],
)
def test_dates_have_three_values_or_more_with_two_rows_for_each(name, cells, expected):
    assert bool(beside(name, cells, time="t").dates) == expected


@pytest.mark.parametrize(
    ("name", "cells", "days"),
    [
        ("x", dates(range(3)), [MARCH, MARCH + 1, MARCH + 2]),
        ("x", [f"2025-03-01 {hour}:00" for hour in (10, 11, 23)], [MARCH] * 3),
        ("ts", [1.5, 2, 3], [1, 2, 3]),
        ("day", [1, 2, 3] * 2, [1, 2, 3] * 2),
        ("order_time", [1, 2, 3], [1, 2, 3]),
        ("x", [1, 2, 3], None),
        ("x", dates(range(2)), None),
        ("x", [*dates(range(3)), None], None),
        ("signup", dates(range(3)), None),
        ("loaded", dates(range(3)), None),
        ("ts", [*"uvw"], None),
    ],
)
def test_a_clock_says_when_every_row_got_its_arm(name, cells, days):
    clocks = beside(name, cells, time="order_time").clocks
    assert [clock.days.tolist() for clock in clocks.values()] == [days] * bool(days)


def test_the_calendar_is_the_periods_or_else_the_first_column_of_days():
    def calendar(*arguments, **settings):
        found = beside(*arguments, **settings).calendar
        return found and (found[0], found[1][0], found[2])

    assert calendar("x", dates(range(3)), time="x", period="week") == ("x", 7, True)
    assert calendar("x", dates(range(3))) == ("x", MARCH, True)
    assert calendar("day", [1, 2, 3] * 2) == ("day", 1, False)
    assert calendar("ts", [1, 2, 3]) is None


def test_the_value_to_keep_is_the_first_that_most_arms_have():
    rows = observed("aabab", 0)
    assert sample_of(rows, {"os": [*"uvvww"]}).keeping_one("0") == "--where os=v"
    assert sample_of(rows, {"os": ["u", None, None, "w", "w"]}).keeping_one("0") == "--where os="


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["0", "1,200", "1.200.000", "7.0"], [0, 1200, 1_200_000, 7]),
        (["1"] * 9 + [None], [1] * 9 + [np.nan]),
        (["1"] * 8 + [None], None),
        (["1", "-1"], None),
        (["1", "0.125"], None),
    ],
)
def test_a_count_is_whole_not_negative_and_known_in_nine_rows_of_ten(cells, numbers):
    np.testing.assert_equal(beside("n", cells).whole_numbers("0"), numbers)


def test_the_first_rows_are_the_candidates_that_have_units_and_a_reward():
    rows = observed("aabbc", [0.2, None, 0.5, 0.5, 1], count=[1, 5, 0, 4, 3])
    table = table_of({"day": range(5), "os": [*"uvwxy"], "age": range(5, 10)}, ["os"])
    log = log_of(rows, table, "ab", trials="n", time="day", features=("age", "elsewhere"))
    found = first_rows(log)
    assert (found.names, found.roles) == ({"0": "os", "1": "age"}, {"the time": "day"})
    assert found.rows.select("count", "0", "1", "the time", "file").rows() == [
        (1, "u", "5", "0", 0),
        (4, "x", "8", "3", 0),
    ]
    assert found.rows["variance"].to_list() == pytest.approx([0.16, 0.25])
    assert first_rows(replace(log, arms=["z"])) is None


@pytest.mark.parametrize("count", [20, 21])
def test_a_wide_table_of_up_to_twenty_arms_is_stacked_without_its_row_of_totals(count):
    arms = tuple(f"m{number}" for number in range(count))
    table = table_of({"os": ["u", "v", "Total"]}, ["os"])
    found = first_rows(log_of(observed(np.repeat(arms, 2), 0), table, arm=None, arms=arms))
    assert (
        found.rows.select("0", "count").rows() == [("u", 1), ("v", 1)] * 20
        if count == 20
        else not found
    )


def test_a_large_log_is_also_sampled_throughout_in_its_whole_columns(monkeypatch):
    for module in (sampling, prepared):
        monkeypatch.setattr(module, "OTHERS_ROWS", 200)

    def log(size):
        table = table_of({"cut": range(size), "whole": range(size)}, ["cut", "whole"])
        return log_of(observed("a" * size, range(size)), replace(table, cut=["cut"]))

    assert rows_throughout(log(200)) is None and len(first_rows(log(1000)).rows) == 200
    found = rows_throughout(log(1000))
    assert found.names == {"0": "whole"} and found.rows["reward"].max() > 800
    assert (found.rows["0"].cast(float) == found.rows["reward"]).all()
