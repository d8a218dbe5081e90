"""Columns and dates by which the arms got different units."""

import numpy as np
import polars as pl
import pytest

from pipeline.log.checks.causes import _barred_arm, _is_a_step, check_causes, levels_of
from tests.log.checked import dates, grave, mild, never, observed, sample_of, seen


def propensity(chances, name="x", rewards=0, rests=lambda _: True, count=1, **settings):
    rows = observed("aabbcc"[: len(chances)], rewards, count=count)
    return seen(check_causes, sample_of(rows, {name: chances}, **settings), "not-random", rests)


def adding_up_to(*masses):
    """Each arm has a propensity of 1, and another that brings it to this share of the log."""
    return [p for mass in masses for p in (1, 1 / (2 * len(masses) * mass - 1))]


@pytest.mark.parametrize(
    ("name", "masses", "expected"),
    [
        ("x", (1.09, 0.91), True),
        ("x", (1.11, 1), False),
        ("x", (1, 0.89), False),
        ("click_share", (1, 1), False),
        ("prob", (1.49, 1.49, 9), True),
        ("prob", (1.51, 1.51, 1), False),
        ("prob", (0.49, 0.49, 1), False),
    ],
)
def test_propensities_are_known_by_weights_that_add_up_to_the_log(name, masses, expected):
    assert len(propensity(adding_up_to(*masses), name, count=2)) == expected


def test_they_are_weighed_against_their_inverses():
    (found,) = propensity(["0,4", "0,8"] * 2)
    assert found.grave and found.text.endswith("Add --propensity x.")
    assert (found.other["weight"].to_list(), found.reading) == ([2.5, 1.25] * 2, "CONTROLLED")
    assert not propensity([0.4, 0.8] * 2, propensity="p")


@pytest.mark.parametrize("chances", [[0.5] * 4, [0.4, None] * 2, [0.4, 1.2] * 2, [0.2, -0.9] * 2])
def test_constant_missing_and_impossible_chances_are_no_propensities(chances):
    assert not propensity(chances, "prob")


@pytest.mark.parametrize(("rewards", "expected"), [([1, 0] * 2, True), ([1, 1, 0, 0], False)])
def test_weights_that_leave_the_gaps_may_still_move_the_lead_over_the_log(rewards, expected):
    (found,) = propensity([0.4, 0.8] * 2, rewards=rewards, rests=never, count=1000)
    assert found.grave == ("best arm would gain" in found.text) == expected


def ramp(days=(0, 1, 2), counts=(90, 50, 10), **settings):
    """The reward rises from day to day."""
    sizes = [*counts, *(100 - count for count in counts)]
    rows = observed("a" * len(days) + "b" * len(days), [*days] * 2, count=sizes)
    return sample_of(rows, {"day": dates(days) * 2}, **settings)


def by_date(sample, rests=lambda _: True):
    return grave(check_causes, sample, "drift-and-shares", rests)


def test_shares_that_move_with_the_reward_are_compared_within_the_days():
    found = by_date(ramp(time="day"))
    assert found.code == "drift-and-shares" and found.text.endswith("--time day --period day.")
    assert found.other["stratum"].to_list() == [0, 1, 2] * 2
    assert "Add 'day' to --features" in by_date(ramp(estimate_propensity=True)).text
    assert by_date(ramp(features=("day",)))
    assert not by_date(ramp(counts=[70] * 3))
    assert not by_date(ramp(period="day")) and not by_date(ramp(found=["not-random"]))
    assert not by_date(ramp(estimate_propensity=True, features=("day",)))


def test_an_unnamed_date_that_turns_the_gap_is_a_reversal():
    assert by_date(ramp()).code == "reversed"
    assert by_date(ramp(), lambda asked: asked.reading == "CONTROLLED").code == "drift-and-shares"


def test_many_days_fall_into_sixty_stretches():
    found = by_date(ramp(range(120), [90] * 60 + [10] * 60))
    assert found.other["stratum"].to_list()[:120] == [day // 2 for day in range(120)]


def mixed(name, counts=(90, 10, 10, 90), rewards=(1, 2, 1, 2), more=None, **settings):
    rows = observed("aabb", [*rewards], count=[*counts])
    return sample_of(rows, {name: [*"uvuv"]} | (more or {}), **settings)


def by_column(*arguments, **options):
    return grave(check_causes, mixed(*arguments, **options), "reversed")


def test_a_known_cause_is_controlled_for_and_any_other_column_is_merely_possible():
    known, other = by_column("device"), by_column("x")
    assert (known.code, known.reading, other.reading) == (
        "reversed",
        "CONTROLLED",
        "MERELY_POSSIBLE",
    )
    assert known.other["stratum"].to_list() == [0, 1, 0, 1]
    assert known.text.endswith("as with --where device=u, or give --propensity.")
    assert other.text.endswith("If the arm causes 'x', there is no fault.")
    assert by_column("propensity_band").reading == "CONTROLLED"
    assert "Add 'device' to --features" in by_column("device", estimate_propensity=True).text


def test_only_the_first_known_cause_that_decides_nothing_is_a_note():
    sample = mixed("x", more={"device": [*"uvuv"], "country": [*"uvuv"]})
    assert "'device'" in mild(check_causes, sample, "reversed", never).text


def test_columns_that_are_passed_over():
    assert not by_column("clicks") and not by_column("predicted")
    assert not by_column("x", features=("x",)) and not by_column("x", found=["uneven-loss"])
    assert not by_column("x", counts=[50] * 4) and not by_column("x", rewards=[1, 1, 2, 2])
    assert not by_column("x", rewards=[0, 1, 0, 1]) and by_column("device", rewards=[0, 1, 0, 1])
    assert not grave(check_causes, ramp(), "reversed")


@pytest.mark.parametrize(("values", "expected"), [(10, True), (11, False)])
def test_a_column_needs_ten_units_for_each_further_value(values, expected):
    levels = np.r_[[0] * 40, [1] * 10, [0] * 2, [1] * (50 - values), range(2, values)]
    sample = sample_of(observed("a" * 50 + "b" * 50, 1 + (levels > 0)), {"x": levels})
    assert bool(grave(check_causes, sample, "reversed")) == expected


def test_an_arm_that_lacks_a_value_was_not_eligible():
    found = by_column("device", counts=[50, 50, 100, 0], estimate_propensity=True)
    assert found.code == "not-eligible" and found.text.startswith("The arm 'b' has no row")
    assert "--features" not in found.text


@pytest.mark.parametrize(("units", "expected"), [(40, "c"), (39, None)])
def test_it_must_have_been_due_twenty_units(units, expected):
    """`c` has half of all units."""
    rows = observed("aabc", 0, count=[units, 50 - units, 50, 100])
    assert _barred_arm(sample_of(rows), np.array([1, 0, 0, 0])) == expected


@pytest.mark.parametrize(("barren", "expected"), [(20, True), (19, False)])
def test_a_funnels_step_leaves_a_tenth_of_the_units_with_no_reward(barren, expected):
    rows = observed("aab", [0, 0, 1], count=[barren, 90, 90])
    assert _is_a_step(sample_of(rows), np.array([0, 1, 1])) == expected


def test_twelve_numbers_are_categories_and_more_are_deciles():
    levels, ranks = levels_of(pl.Series([*map(str, range(12))]))
    assert sorted(levels) == [*range(12)] and ranks is None
    assert levels_of(pl.Series([*map(str, range(13))]))[1] is not None
    assert levels_of(pl.Series([*map(str, range(13)), "many"]))[1] is None
    levels, ranks = levels_of(pl.Series([None, *map(str, range(16))]))
    assert levels.tolist() == [0, 1, 2, 2, 3, 4, 4, 5, 5, 6, 7, 7, 8, 9, 9, 10, 10]
    assert ranks.tolist() == [0.5, *(np.arange(1, 17) / 16)]


def test_a_column_of_many_numbers_has_no_one_value_to_keep():
    ages = np.arange(200)
    sample = sample_of(observed("aaab" * 25 + "abbb" * 25, ages), {"age": ages})
    assert grave(check_causes, sample, "reversed").text.endswith("its arm as --propensity.")
