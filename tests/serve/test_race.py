"""A race's settings, its end and its standings, by pencil."""

import json
from math import hypot, inf, log, sqrt

import numpy as np
import pytest

from pipeline import InputError, Race
from pipeline.policies.stopping import TIGHTEST
from pipeline.serve import race as module
from tests.serve.support import reloaded, state_of


def raced(*items, arms="ab", **options):
    """An item has a reward for each arm, or None."""
    race = Race(arms=[*arms], **options)
    for item in items:
        race.update({arm: y for arm, y in zip(arms, item, strict=True) if y is not None})
    return race


@pytest.mark.parametrize("minimize", [False, True])
def test_an_interval_spends_half_of_the_risk_on_each_side(minimize):
    race = Race(arms=["a", "b"], tolerance=0.001, risk=0.1, minimize=minimize)
    for item in range(20):
        race.update({"a": item % 2, "b": item % 4 > 0})
    # The one-sided boundary of a normal mixture, at a risk of 0.05.
    spread = 1 + 20 / TIGHTEST
    z = sqrt(2 * spread / (spread - 1) * log(1 + sqrt(spread) / (2 * 0.05)))
    margin = z * hypot(sqrt(20 * 0.25 / 19 / 20), z / (2 * 20))
    standings = race.standings()
    assert standings["arm"].to_list() == (["a", "b"] if minimize else ["b", "a"])
    assert standings.filter(arm="a").drop("arm").row(0) == pytest.approx(
        (20, 0.5, 0.5 - margin, 0.5 + margin)
    )


def test_on_a_finite_list_only_the_unseen_items_are_in_doubt():
    """Two labels of four items count as four of an endless list."""
    z = sqrt(2 * 29 / 4 * log(1 + sqrt(29 / 25) / 0.05))
    margin = z * hypot(sqrt(8 / 4), z * 5 / (2 * 4))
    assert raced((2, 1), (6, 1), items=4).standings().row(0)[1:] == pytest.approx(
        (2, 4, 4 - margin, 4 + margin)
    )
    race = raced((2, 1), (6, 1), items=2)
    assert race.standings().rows() == [("a", 2, 4, 4, 4), ("b", 2, 1, 1, 1)]
    assert (race.winner, race.leader, race.remaining) == ("a", "a", ["a"])
    race.update({"a": 0, "b": 99})
    assert repr(reloaded(race)) == "Race(1 of 2 arms, 4 labels)"


def test_one_label_or_equal_ones_give_no_interval():
    assert raced((None, 1, 3), arms="abc").standings().rows() == [
        ("c", 1, 3, -inf, inf),
        ("b", 1, 1, -inf, inf),
        ("a", 0, None, None, None),
    ]
    rows = raced((1, 1), (1, 1), arms="ba").standings().rows()
    assert rows == [("b", 2, 1, -inf, inf), ("a", 2, 1, -inf, inf)]


@pytest.mark.parametrize(("paired", "mean"), [(True, 5), (False, 2)])
def test_an_arm_that_missed_items_keeps_its_gap_to_the_fullest(paired, mean):
    """a leads by 1 on the two items that both have."""
    race = raced((1, 0), (3, 2), (None, 10), paired=paired)
    for each in (race, reloaded(race)):
        assert dict(each.standings().select("arm", "mean").rows()) == {"a": mean, "b": 4}
    assert race.leader == ("a" if paired else "b") and race.winner is None
    assert "lone" in state_of(race) and "lone" not in state_of(raced((1, 0)))


def test_a_beaten_arm_gets_no_more_labels():
    race = raced(*[(i % 2, 9 + i % 2, 10 - i % 2) for i in range(21)], arms="abc", tolerance=0)
    assert (race.remaining, race.labels, race.winner) == (["b", "c"], 62, None)
    earlier = reloaded(race, active=None)
    assert earlier.remaining == ["b", "c"] and state_of(earlier)["seen"] == 21


def test_the_rule_is_told_the_settings_and_the_budget_after_this_item(monkeypatch):
    calls = []
    monkeypatch.setattr(
        module.stopping, "advance", lambda *all: calls.append((all[0], *map(str, all[2:])))
    )
    raced((1, 2))
    raced((1, None), tolerance=0, risk=0.49, budget=10, paired=False)
    assert calls == [
        ((True, True, False), "nan", "0.05", "nan"),
        ((True, False, False), "0.0", "0.49", "9.0"),
    ]


def test_the_budget_counts_the_earlier_labels(monkeypatch):
    race, left = raced((1, 2), (3, 4), budget=100), []
    monkeypatch.setattr(module.stopping, "advance", lambda *all: left.append(all[-1]))
    race.update({"a": 1, "b": 2})
    assert left == [94]


@pytest.mark.parametrize(("items", "counts"), [(2, [1e18] * 2), (3, [2, 2])])
def test_the_scores_of_every_item_are_exact(items, counts):
    race = Race({"a": [0, 1], "b": [1, 2]}, items=items, minimize=True)
    race.update({"a": (1, 5), "b": (3, 7)})
    state = state_of(reloaded(race))
    assert (state["moments"]["offline_count"], state["assisted"]) == (counts, True)
    assert (state["moments"]["surrogate_mean"], race.leader) == ([-5, -7], "a")
    with pytest.raises(InputError, match="The race needs the surrogate"):
        race.update({"a": 1})


def test_a_withheld_win_names_five_of_the_arms_that_never_answered():
    with pytest.warns(UserWarning, match="'f' and 1 more and 'a' have no labels") as caught:
        Race(arms=[*"abcdefg"], items=1).update({"a": 1})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"arms": "a"}, "two arms or more"),
        *[({"tolerance": odd}, "tolerance must be") for odd in (-0.1, inf, "1")],
        *[({"risk": odd}, "risk must be") for odd in (0.0, 0.5, "0.1")],
        ({"budget": 0}, "budget must be"),
        ({"items": 0}, "items must be"),
    ],
)
def test_an_odd_setting_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        raced(**options)


def test_a_states_winner_must_be_an_arm():
    assert reloaded(raced(), tallies=[0, 0, 0, 0, 2]).winner == "b"
    for number in (-1, 3):
        with pytest.raises(InputError, match=r"Race\.to_json saved: its winner is no arm"):
            reloaded(raced(), tallies=[0, 0, 0, 0, number])


def test_a_tolerance_may_be_one_of_numpys_whole_numbers():
    race = Race(arms=["a", "b"], tolerance=np.int64(1))
    assert json.loads(race.to_json())["tolerance"] == 1
