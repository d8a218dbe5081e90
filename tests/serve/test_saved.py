"""States that are damaged, and those of earlier releases."""

import json

import pytest

from pipeline import Bandit, InputError, Race
from tests.serve.support import reloaded, state_of


def learnt(policy):
    bandit = Bandit(policy, {"a": [0.0], "b": [1.0]}, horizon=9, seed=0)
    if policy == "thompson":
        bandit.update("a", 1)
    return bandit


@pytest.mark.parametrize(
    ("policy", "damage", "cause"),
    [
        ("thompson", {"format_version": 2}, "format_version: .*its format is 2; upgrade"),
        ("thompson", {"rewards": None}, "it lacks the range of its rewards"),
        ("thompson", {"levels": float("nan")}, "levels: .*finite"),
        ("thompson", {"selections": -1}, "selections: "),
        ("thompson", {"skew": {"above_lowest": -0.5}}, "skew: above_lowest: "),
        ("thompson", {"standings": [0, 0]}, "it has no arm on offer"),
        ("thompson", {"standings": [1, 3]}, "standings: 1: "),
        ("thompson", {"standings": [1, -1]}, "standings: 1: "),
        ("thompson", {"arms": [1.5, 2], "seed": "x"}, "arms: 0: "),
        ("ab-sequential", {"beaten": [1, 1]}, "it has no arm left"),
        ("ab-sequential", {"beaten": [0, 2]}, "it has no arm left"),
        ("early-thompson", {"signals": None}, "it lacks its signals"),
        ("mla-contextual", {"waiting": [[2, 1.0, [0, 0]]]}, "a waiting unit does not fit"),
        ("mla-contextual", {"waiting": [[1, 1.0, [0]]]}, "a waiting unit does not fit"),
    ],
)
def test_a_damaged_state_is_refused_with_its_cause(policy, damage, cause):
    with pytest.raises(InputError, match=f"not a state that Bandit.to_json saved: {cause}"):
        reloaded(learnt(policy), **damage)


@pytest.mark.parametrize(
    ("live", "keys"),
    [
        (learnt("ab-sequential"), ["first_look", "last"]),
        (learnt("mla-contextual"), ["units_in_batch", "waiting"]),
        (Race(arms=["a", "b"]), ["budget", "items", "seen", "active", "returned", "missed"]),
    ],
)
def test_a_key_that_an_earlier_release_lacked_has_its_starting_value(live, keys):
    earlier = {key: value for key, value in state_of(live).items() if key not in keys}
    assert type(live).from_json(json.dumps(earlier)).to_json() == live.to_json()


def test_the_range_of_the_rewards_is_kept_from_the_first_one_on():
    bandit, race = learnt("thompson"), Race(arms=["a", "b"])
    assert state_of(race)["rewards"] is None
    bandit.update("b", 4)
    race.update({"a": 1, "b": 4})
    for live in (bandit, race):
        assert state_of(reloaded(live))["rewards"] == {"origin": 1, "lowest": 0, "highest": 3}
