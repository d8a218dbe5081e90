"""Propensities that cannot be those of a random assignment."""

import pytest

from pipeline.core.facts import Overlap
from pipeline.log.checks.propensities import check_overlap, check_propensities
from tests.log.checked import grave, log_of, observed, seen


def unreached(*shares):
    arms = (
        Overlap(arm=arm, low=0, middle=0, high=0, unreached=share)
        for arm, share in zip("abcdefg", shares, strict=False)
    )
    return grave(check_overlap, [*arms])


def test_an_arm_may_miss_a_fiftieth_of_the_rows():
    assert not unreached(0.02, 0) and "The same" not in unreached(0.021, 0).text
    text = unreached(0.1, 0.3, *[0.1] * 5).text
    assert "the arm 'b', and they have 30%" in text
    assert "The same holds for 'a', 'c', 'd', 'e', 'f' and 1 more." in text


def weighted(weights, counts=(10_000, 10_000), **settings):
    rows = observed("abb"[: len(weights)], 0, weight=weights, count=[*counts])
    return seen(check_propensities, log_of(rows, **{"propensity": "p"} | settings))


@pytest.mark.parametrize(
    ("weights", "code"),
    [
        ([2, 2], None),
        ([2, 1.72], None),  # 1.05 times 17,200 is over nine tenths of the log
        ([2, 1.71], "not-eligible"),
        ([2.1, 1.5], "not-eligible"),  # 0.95 times 21,000 is within the log
        ([2.11, 1.5], "propensity-sums"),
        ([1.91, 1.2], "not-eligible"),
        ([1.9, 1.2], "propensity-sums"),
        ([3.97, 3], None),  # 0.95 times 3.98 is 1.2 times 1.05 times 3
        ([3.99, 3], "propensity-sums"),
    ],
)
def test_each_arms_weights_add_up_to_the_log_within_five_errors(weights, code):
    """An error is a hundredth of the sum."""
    assert [(each.code, each.grave) for each in weighted(weights)] == [(code, True)] * bool(code)


def test_the_warning_quotes_both_sums_and_the_other_reading_has_no_weights():
    (found,) = weighted([3, 6])
    assert "'b' stands for 60,000 rows, and 'a' for only 30,000." in found.text
    assert "weight" not in found.other
    assert not weighted([3, 6], weight_cap=10) and not weighted([3, 6], propensity=None)


def test_of_several_arms_the_heaviest_and_the_lightest_are_named():
    rows = observed("abcd", 0, weight=[5, 9, 3, 4], count=10_000)
    text = grave(check_propensities, log_of(rows, propensity="p")).text
    assert "'b' stands for 90,000 rows, and 'c' for only 30,000." in text


@pytest.mark.parametrize(("largest", "code"), [(199, "not-eligible"), (200, "propensity-sums")])
def test_a_weight_of_a_hundredth_of_the_log_may_be_missing_by_luck(largest, code):
    (found,) = weighted([2, 1.1, largest], [10_000, 9_999, 1])
    assert found.code == code


@pytest.mark.parametrize(
    ("rows", "settings", "expected"),
    [
        (1000, {}, True),
        (1001, {}, False),
        (1000, {"weight_cap": 2}, True),
        (1000, {"weight_cap": 1}, False),
        (1000, {"propensity": None}, False),
    ],
)
def test_one_row_in_a_thousand_with_a_propensity_of_1(rows, settings, expected):
    log = log_of(
        observed("a" * rows, 0, weight=[1] + [2] * (rows - 1)), **{"propensity": "p"} | settings
    )
    found = grave(check_propensities, log, "certain-arm")
    assert "0.1% of the rows" in found.text if expected else not found
