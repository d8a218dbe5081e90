"""Rows that sum up many units."""

import numpy as np
import polars as pl
import pytest

from pipeline.log.checks.aggregates import (
    _denominator,
    _rows_per_date,
    check_aggregates,
    check_spread,
)
from pipeline.log.settled.scatter import Scatter
from tests.log.checked import dates, grave, observed, sample_of


def twin_arms(rewards, sizes, name="x", theirs=None, by_day=False, **settings):
    """`b` has the rows of `a`, unless it has trials of its own."""
    size = len(rewards)
    others = {name: sizes + (theirs or sizes)}
    others |= {"day": dates(range(size)) * 2} if by_day else {}
    return sample_of(observed("a" * size + "b" * size, rewards * 2), others, **settings)


def denominator(*arguments, **options):
    sample = twin_arms(*arguments, **options)
    return _denominator(sample, "0", sample.names["0"])


def totals(*arguments, **options):
    return grave(check_aggregates, twin_arms(*arguments, **options), "totals")


@pytest.mark.parametrize(("off", "expected"), [(22, False), (24, True), (232, True), (233, False)])
def test_a_nameless_column_needs_scatter_that_is_roughly_binomial(off, expected):
    """The rate is 0.1, so the squared errors are off^2 / 1800 times the binomial ones."""
    found = denominator([1000 + off, 3000 - off], [10_000, 30_000])
    assert found == ((True, False, True, True, "x") if expected else None)


@pytest.mark.parametrize(("off", "expected"), [(45, True), (46, False)])
def test_its_rate_must_leave_under_seven_tenths_of_what_a_mean_leaves(off, expected):
    assert bool(denominator([100 + off, 300 - off], [1000, 3000])) == expected


@pytest.mark.parametrize(
    ("spread", "traffic", "expected"),
    [(0, 120, False), (0, 121, True), (20, 140, False), (20, 141, True)],
)
def test_or_the_traffic_differs_by_a_fifth_and_by_two_deviations(spread, traffic, expected):
    mine, theirs = ([mean - spread, mean + spread] * 2 for mean in (100, traffic))
    assert bool(denominator([5, 5, 15, 15], mine, theirs=theirs)) == expected


@pytest.mark.parametrize(
    ("off", "copies", "by_day", "expected"),
    [
        (520, 1, False, True),
        (525, 1, False, False),
        (520, 2, False, True),
        (520, 3, False, False),
        (520, 3, True, True),
    ],
)
def test_a_named_column_may_fit_a_little_worse_than_a_mean(off, copies, by_day, expected):
    """At 520 the errors are 1.17 times a mean's, which 12 rows tell from chance."""
    rewards, trials = [1000 + off, 3000 - off] * copies, [10_000, 30_000] * copies
    assert bool(denominator(rewards, trials, "visitors", by_day=by_day)) == expected


@pytest.mark.parametrize(("beyond", "expected"), [(1, True), (2, False)])
def test_one_count_in_ten_may_exceed_its_trials(beyond, expected):
    assert bool(denominator([21] * beyond + [3] * (10 - beyond), [20] * 10, "visitors")) == expected


def test_what_is_no_denominator():
    assert not denominator([20, 30], [20, 30], "visitors")
    assert not denominator([2.5, 4], [20, 20], "visitors")
    assert not denominator([2, 4], [20, 20], "visitors", features=("visitors",))
    assert not denominator([2, 4], ["many", "few"], "visitors")
    assert not denominator([1, 2, 3], [10, 20, 30], "day")


def test_an_arm_with_no_trials_has_no_rate():
    assert _denominator(sample_of(observed("aab", [13, 27, 0]), {"x": [100, 300, 0]}), "0", "x")


def test_an_arm_with_one_row_has_the_traffic_of_that_row():
    assert not _denominator(sample_of(observed("aab", [7, 13, 10]), {"x": [100] * 3}), "0", "x")


def test_an_arm_with_one_row_or_one_trial_has_its_own_rate():
    rows = observed("aab", [13, 27, 1])
    found = _denominator(sample_of(rows, {"x": [100, 300, 1]}), "0", "x")
    assert found == (True, False, True, True, "x")


@pytest.mark.parametrize(("off", "expected"), [(41.25, True), (41.5, False)])
def test_a_daily_sum_must_halve_what_a_mean_leaves(off, expected):
    found = totals([100 + off, 200, 300 - off], [50, 100, 150], by_day=True)
    assert bool(found) == expected
    if found:
        assert "'y' is a sum over 'x'" in found.text and "--trials x with --squares" in found.text


def test_a_daily_rate_and_an_undated_sum_are_no_totals():
    assert not totals([10.5, 21, 31.5], [50, 100, 150], by_day=True, reward="mean_spend")
    assert not totals([10.5, 21, 31.5], [50, 100, 150])


def test_twenty_trials_a_row_are_grave_with_no_second_reading():
    found = totals([2, 4], [20, 20], "visitors")
    assert not found.asked
    assert found.text == (
        "A row looks like the total of many trials: 'y' counts out of 'visitors'. The arm with the "
        "most traffic then seems the best. Add --trials visitors."
    )
    assert totals([2, 4], [19, 19], "visitors").asked
    assert totals([2, 4], [20, 20], "visitors", unit="user").asked
    assert not totals([2, 4, 4], [20, 40, 40], "visitors", unit="user").asked


def test_fewer_are_weighed_against_the_rates_by_trial():
    found = totals([0, 1, 1, 2] * 3 + [1], [0, 1, 4, 10] * 3 + [None], "visitors")
    assert found.reading == "OTHER_MEASURE"
    assert found.other.select("reward", "count", "variance").to_numpy() == pytest.approx(
        np.array([[1, 1, 0], [0.25, 4, 3 / 16], [0.2, 10, 0.16]] * 6)
    )


def test_totals_need_a_reward_above_one_and_none_below_zero():
    assert totals([0, 2], [20, 20], "visitors")
    assert not totals([0, 1], [20, 20], "visitors") and not totals([-1, 2], [20, 20], "visitors")
    assert not totals([0, 2], [20, 20], "visitors", trials="n")
    assert not totals([0, 2], [20, 20], "visitors", sd="sd")


def test_the_fix_fits_the_column():
    assert totals([2, 4], ["2.000"] * 2, "visitors").text.endswith('visitors --decimal ",".')
    assert totals([2, 4], [20, 20], "n", count="n").text.endswith("n in place of --count.")
    assert "stands beside 'failed_visits'" in totals([2, 4], [20, 20], "failed_visits").text


def test_the_named_one_of_two_columns_is_advised():
    others = {"z": [100, 300] * 2, "visitors": [100, 300] * 2}
    found = grave(check_aggregates, sample_of(observed("aabb", [13, 27, 14, 26]), others), "totals")
    assert found.text.endswith("--trials visitors.")


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [([1] * 5, 1), ([50] * 5, 50), ([51] * 5, 0), ([2, 2, 2, 2, 3], 2), ([2, 2, 2, 3, 4], 0)],
)
def test_rows_per_date_are_few_and_the_same_on_four_dates_in_five(sizes, expected):
    days = dates(np.repeat(range(5), sizes))
    rows = observed("a" * len(days) + "b" * len(days), 0)
    assert _rows_per_date(sample_of(rows, {"day": days * 2})) == expected


def averages(arms="ab", rewards=(0.25, 0.5), size=20, others=None, **settings):
    rows = observed(arms, [*rewards], count=size)
    others = {"n": [size] * len(arms)} | (others or {})
    return grave(check_aggregates, sample_of(rows, others, **{"count": "n"} | settings), "averages")


def test_a_fraction_for_twenty_units_of_an_arm_or_a_day_is_an_average():
    assert averages().text.startswith("'y' looks like a rate or a mean")
    assert averages("aaabbb", [0.5] * 6, others={"day": dates(range(3)) * 2})
    assert not averages("aaabbb", [0.5] * 6)
    assert not averages(size=19) and not averages(rewards=(0, 1))
    assert not any(averages(**given) for given in ({"count": None}, {"trials": "t"}, {"sd": "s"}))


def frequencies(counts, name="x", arms="aabb", rewards=(0, 1, 0, 1), more=None, **settings):
    sample = sample_of(observed(arms, [*rewards]), {name: counts} | (more or {}), **settings)
    return grave(check_aggregates, sample, "totals")


@pytest.mark.parametrize(
    ("common", "rare", "name", "expected"),
    [
        (41, 10, "x", True),
        (40, 10, "x", False),
        (21, 1, "x", True),
        (20, 1, "x", False),
        (3, 2, "freq", True),
        (2, 2, "freq", False),
    ],
)
def test_frequencies_are_named_or_differ_fourfold_and_exceed_twenty(common, rare, name, expected):
    found = frequencies([common, rare] * 2, name)
    assert bool(found) == expected
    assert not found or found.text.endswith(f"--count {name}.")


def test_a_table_of_frequencies_has_each_outcome_once_for_each_arm_or_date():
    assert not frequencies([90, 1] * 2, trials="t")
    assert not frequencies([90, 1, 90], arms="aab", rewards=[0, 1, 0])
    assert not frequencies([90, 1], "freq", "ab", [1, 1])
    uneven = {"arms": "aaaabbb", "rewards": [0, 1, 0, 0, 0, 1, 0]}
    counts = [90, 1, 90, 90, 90, 1, 90]
    assert not frequencies(counts, **uneven)
    assert frequencies(counts, **uneven, more={"day": dates([0, 0, 1, 2, 0, 0, 1])})


def summary(labels, counts, rate=0.5, others=None, **settings):
    rows = observed(labels, rate, count=counts)
    sample = sample_of(rows, others, **{"trials": "n"} | settings)
    return grave(check_aggregates, sample, "summary-rows")


@pytest.mark.parametrize(
    ("label", "whole", "expected"),
    [("Total", 1019, True), ("Total", 1021, False), ("c", 1000, True), ("c", 1001, False)],
)
def test_a_row_that_is_called_a_total_may_be_rounded(label, whole, expected):
    found = summary(["a", "b", label], [400, 600, whole])
    assert bool(found) == expected
    assert not found or found.text.endswith(f'--where "variant!={label}".')


def test_a_summary_row_adds_up_two_others_in_units_and_in_rewards():
    labels = ["a", "b", "Total"]
    assert not summary(labels[1:], [500, 501])
    assert not summary(labels, [4, 6, 10], 0.0) and not summary(labels, [4, 6, 10], [0.5, 0.5, 0.6])
    assert summary(labels, [4, 6, 10], [1, 0.5, 0.7])
    assert not summary(labels, [4, 6, 10], trials=None)
    assert "'os' is 'empty'" in summary("aaa", [4, 6, 10], others={"os": ["x", "y", None]}).text


@pytest.mark.parametrize(("third", "expected"), [([10, 10], True), ([9, 11], False)])
def test_a_nameless_one_adds_up_on_each_date(third, expected):
    found = summary("aabbcc", [4, 4, 6, 6, *third], others={"day": [1, 2] * 3}, time="day")
    assert bool(found) == expected


RISING = [100, 120, 150, 200, 240, 280, 301]


def running(counts, rates=0.5, segments=1, variance=None, **settings):
    size = len(counts)
    one = observed("a" * size, rates, count=counts, **({"variance": variance} if variance else {}))
    rows = pl.concat([one, one.with_columns(arm=pl.lit("b"))] * segments)
    others = {"day": dates(range(size)) * 2 * segments}
    sample = sample_of(rows, others, **{"trials": "n"} | settings)
    return grave(check_aggregates, sample, "running-totals")


def test_counts_that_more_than_treble_in_order_over_seven_dates_are_running_totals():
    assert running(RISING).text.startswith("'n' looks like a running total")
    assert running(RISING[::-1]) and running(RISING, segments=2) and running(RISING, 0.001)
    assert not running([*RISING[:-1], 300])
    assert not running([100, *RISING[2:]])
    assert not running([120, 100, *RISING[2:]])
    assert not running(RISING, [0.5] * 6 + [0.46])


@pytest.mark.parametrize("segments", [1, 2])
@pytest.mark.parametrize(("z", "expected"), [(0.495, True), (0.505, False)])
@pytest.mark.parametrize("variance", [None, 4.0])
def test_their_rate_moves_by_under_half_an_error(z, expected, variance, segments):
    """Near a rate of 0.2, a unit's variance is 0.16."""
    counts = 10**6 * 2 ** np.arange(7)
    errors = np.sqrt((variance or 0.16) * (1 / counts[1:] + 1 / counts[:-1]) / segments)
    rates = 0.2 + np.cumsum([0, *(z * errors * [1, -1, 1, -1, 1, -1])])
    assert bool(running(counts, rates, segments, variance, sd=variance and "sd")) == expected


@pytest.mark.parametrize(
    ("sums", "expected"),
    [
        (RISING, True),
        ([100, *RISING], True),
        ([*RISING[:-1], 300], False),
        ([100, *RISING[2:]], False),
        ([100, 99, *RISING[1:]], False),
    ],
)
def test_with_no_count_a_reward_that_never_falls_is_one(sums, expected):
    found = running([1] * len(sums), sums, trials=None)
    assert bool(found) == expected
    assert not found or found.text.startswith("'y' looks like a running total")


@pytest.mark.parametrize(
    ("size", "ratio", "times"), [(50, 15, None), (50, 16, 4), (1000, 100, None), (1000, 101, 10)]
)
def test_means_that_scatter_far_beyond_their_stated_spread(size, ratio, times):
    rows = observed("ab", 1, count=size)
    found = grave(check_spread, (sample_of(rows, sd="se"), Scatter(ratio)))
    assert f"scatter {times} times as widely as 'se'" in found.text if times else not found
    assert not grave(check_spread, (sample_of(rows), Scatter(ratio)))
