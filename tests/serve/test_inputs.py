"""What a live object takes as labels, rewards, totals and priors."""

import numpy as np
import pytest

from pipeline import Bandit, InputError, Race
from pipeline.policies.arm_totals import ArmTotals
from pipeline.serve import inputs

NUMBERS = {"a": 0, "b": 1}
PRIOR = {"spread": 0.5, "power": 1, "slope": 3, "slope_power": -1, "unexplained": 0.25}


def test_without_a_surrogate_a_list_is_never_a_pair():
    with pytest.raises(ValueError, match="one reward for each arm"):
        Race(arms=[0, 1], tolerance=0.1).update({0: [1.0, 0.0]})
    with pytest.raises(ValueError, match="flat array"):
        Bandit("thompson", arms=[0, 1]).update_period({0: [[1.0, 0.0], [1.0, 1.0]]})


def test_a_race_with_a_surrogate_takes_a_pair_as_a_list():
    listed, paired = (Race(offline={0: [0, 1], 1: [1, 2]}, tolerance=0.1) for _ in range(2))
    listed.update({0: [1.0, 0.7], 1: [0.0, 0.2]})
    paired.update({0: (1.0, 0.7), 1: (0.0, 0.2)})
    assert listed.labels == 2 and listed.to_json() == paired.to_json()


@pytest.mark.parametrize("policy", ["thompson", "mla-thompson"])
@pytest.mark.parametrize("form", [tuple, list, np.array])
def test_totals_are_never_learnt_as_rewards(policy, form):
    bandit = Bandit(policy, {"a": [0.1, 0.2], "b": [0.2, 0.3]})
    before = bandit.to_json()
    with pytest.raises(ValueError, match="update_totals"):
        bandit.update_period({"a": form([200, 10_000]), "b": form([100, 1000])})
    with pytest.raises(ValueError, match="update_totals"):
        bandit.update_period({"a": (812.5, 300)})
    assert bandit.to_json() == before


def test_nor_as_early_signals():
    with pytest.raises(ValueError, match="update_totals"):
        Bandit("early-thompson", arms=["a", "b"]).update_signals({"a": (30, 100), "b": (40, 100)})


@pytest.mark.parametrize("first", [[0, 1], [12.5, 300], [300, 12], ([12, 300], None)])
def test_two_rewards_are_still_two_rewards(first):
    bandit = Bandit("thompson", arms=["a", "b"])
    bandit.update_period({"a": first, "b": [5, 50]})
    assert bandit.standings()["units"].to_list() == [2, 2]


def test_labels_are_distinct_texts_or_integers():
    assert [*map(type, inputs.labels_of([np.int64(1), np.str_("a")]))] == [int, str]
    assert (inputs.as_column([1, 2]), inputs.as_column([1, "a"])) == ([1, 2], ["1", "a"])
    for odd in ("ab", 2, [], [1.5], ["a", "a"]):
        with pytest.raises(InputError, match="arms"):
            inputs.labels_of(odd)


def test_a_value_may_be_as_large_as_the_limit():
    assert inputs.checked(-1e60, "It", minimize=True).tolist() == [1e60]
    with pytest.raises(InputError, match="It must be a finite number"):
        inputs.checked([0, -1.1e60], "It", minimize=False)


def test_a_count_is_a_whole_number_from_1():
    assert [inputs.optional_count(n, "n") for n in (None, 1, 2**62 - 1)] == [None, 1, 2**62 - 1]
    for odd in (0, 2**62, 1.0):
        with pytest.raises(InputError, match="n must be a whole number from 1"):
            inputs.optional_count(odd, "n")


def by_arm(results, needed_by=None):
    found = inputs.by_arm(results, NUMBERS, needed_by, minimize=False)
    return {k: [each.tolist() for each in pair] for k, pair in found.items()}


def test_results_are_rewards_alone_or_with_their_surrogates():
    assert by_arm({"b": (1, 2, 3), "a": ([4], [5])}) == {1: [[1, 2, 3], [0] * 3], 0: [[4], [5]]}
    assert by_arm({"a": [[4], [5]]}, "It") == {0: [[4], [5]]}


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ([4, 5], "It needs the surrogate"),
        ([4, [5]], "The reward must be numbers"),
        ([[4], [5], [6]], "The reward must be a finite number, or a flat array"),
        (([4], [5, 6]), "Pass a surrogate with each reward, not 2 in all"),
    ],
)
def test_odd_results_are_refused_by_their_arm(value, words):
    with pytest.raises(InputError, match=f"For the arm 'a': {words}"):
        by_arm({"a": value}, "It")


@pytest.mark.parametrize("pair", [[0, 20], [20, 20], [1, 21]])
def test_two_whole_numbers_look_like_totals_from_twenty_trials(pair):
    with pytest.raises(InputError, match="may be \\(successes, trials\\)"):
        by_arm({"a": pair})
    assert by_arm({"a": pair, "b": [1]})


@pytest.mark.parametrize("rewards", [[0, 19], [-1, 20], [21, 20], [0, 20.5], [0, 20, 30]])
def test_other_numbers_are_rewards(rewards):
    assert by_arm({"a": rewards})[0][0] == rewards


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("successes", [0, 1, 4])
def test_totals_give_the_cell_that_their_units_would(successes, minimize):
    score = -0.5 if minimize else 0.5
    units = {"b": ([1] * successes + [0] * (4 - successes), [0.5] * 4), "a": ([], [])}
    due = inputs.cells_of_period(units, NUMBERS, None, minimize).tolist()
    totals = {"b": (successes, 4), "a": (0, 0)}
    assert inputs.cells_of_totals(totals, NUMBERS, [9, score], minimize).tolist() == due


def test_a_period_may_come_as_each_arms_totals():
    totals = {"b": ArmTotals(3, 2, 1, lowest=1, highest=3)}
    cells = inputs.cells_of_period(totals, NUMBERS, None, minimize=True)
    assert cells.tolist() == [(0,) * 8, (3, -2, 0, 2, 0, 0, -3, -1)]


def test_totals_are_two_whole_numbers_in_order():
    assert inputs.totals_by_arm({"b": [1, 10**15]}, NUMBERS) == {1: (1, 10**15)}
    for odd in (5, (1, 2, 3), (-1, 2), (3, 2), (0.5, 2), (0, 10**15 + 1)):
        with pytest.raises(InputError, match="The totals of 'a' must be"):
            inputs.totals_by_arm({"a": odd}, NUMBERS)
    with pytest.raises(InputError, match="Pass a dict"):
        inputs.totals_by_arm([(1, 2)], NUMBERS)


def test_a_prior_and_a_link_keep_their_values():
    for version in ({}, {"format_version": 1}):
        assert inputs.prior_of(PRIOR | version)._asdict() == PRIOR
        assert inputs.link_of({"slope": -2, "deviation": 0} | version)[:2] == (-2, 0)
    assert inputs.link_of({"slope": 2, "deviation": 3})[:2] == (2, 3)


@pytest.mark.parametrize(
    ("reader", "change", "words"),
    [
        (inputs.prior_of, {"format_version": 2}, "its format is 2"),
        (inputs.prior_of, {"spread": 0}, "above 0"),
        (inputs.prior_of, {"unexplained": 0}, "above 0"),
        (inputs.prior_of, {"power": 1.1}, "at most 1"),
        (inputs.prior_of, {"slope_power": -1.1}, "at most 1"),
        (inputs.link_of, {"deviation": 1, "format_version": 2}, "its format is 2"),
        (inputs.link_of, {"deviation": -0.1}, "below 0"),
        (inputs.link_of, {}, "KeyError"),
    ],
)
def test_an_odd_prior_is_refused(reader, change, words):
    with pytest.raises(InputError, match=f"`prior` must be .*{words}"):
        reader(PRIOR | change)


def test_a_whole_number_beyond_any_float_is_refused_in_words():
    with pytest.raises(InputError, match="The reward must be numbers"):
        Bandit("ucb", arms=["a"]).update("a", 10**400)
    with pytest.raises(InputError, match="`prior` must be"):
        inputs.prior_of(PRIOR | {"spread": 10**400})
