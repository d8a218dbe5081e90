import json

import numpy as np
import pytest

from pipeline import Bandit

OFFLINE = {"a": [0.1, 0.5, 0.3], "b": [0.2, 0.9]}


def updates(count=40):
    random = np.random.default_rng(0)
    return [("ab"[i % 2], *random.random(2)) for i in range(count)]


def after(policy, some, **options):
    bandit = Bandit(policy, OFFLINE, seed=0, **options)
    for update in some:
        bandit.update(*update)
    return bandit


@pytest.mark.parametrize("policy", ["ucb", "mla-ucb", "mla-ucb-tight", "mla-thompson"])
def test_updates_may_come_in_any_order(policy):
    forwards, backwards = after(policy, updates()), after(policy, updates()[::-1])
    assert forwards.bounds() == pytest.approx(backwards.bounds())


@pytest.mark.parametrize(
    "update",
    [
        ("c", 1.0, 1.0),
        (["a"], 1.0, 1.0),
        ("a", float("nan"), 1.0),
        ("a", 1.0, float("inf")),
        ("a", 1e300, 1.0),
        ("a", None, 1.0),
        ("a", "much", 1.0),
        ("a", 1.0),
        ("a", [1.0, 2.0], [1.0, 2.0]),
        ("a", 1.0, [1.0, 2.0]),
    ],
)
def test_a_bad_update_changes_nothing(update):
    bandit = after("mla-ucb", updates())
    before = bandit.to_json()
    with pytest.raises(ValueError):
        bandit.update(*update)
    assert bandit.to_json() == before


def test_selections_before_any_reward_take_turns():
    bandit = Bandit("mla-ucb", OFFLINE)
    assert [bandit.select() for _ in range(4)] == ["a", "b", "a", "b"]


def test_an_arm_whose_rewards_are_late_gets_only_its_turn():
    bandit, random = Bandit("thompson", arms=["a", "b", "late"], seed=0), np.random.default_rng(0)
    for arm, mean, count in (("a", 5, 100), ("b", 0, 100), ("late", 0, 2)):
        for reward in random.normal(mean, 1, count):
            bandit.update(arm, reward)
    chosen = [bandit.select() for _ in range(309)]
    assert chosen[:9] == ["late"] * 9
    assert (chosen[9:].count("a"), chosen[9:].count("late")) == (200, 100)


def test_minimize_mirrors_maximize():
    negated = {arm: -np.array(x) for arm, x in OFFLINE.items()}
    mirrored = Bandit("mla-ucb", negated, seed=0, minimize=True)
    for arm, reward, surrogate in updates():
        mirrored.update(arm, -reward, -surrogate)
    plain = after("mla-ucb", updates())
    assert mirrored.bounds() == {arm: -index for arm, index in plain.bounds().items()}
    assert mirrored.select() == plain.select()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ucb-known", OFFLINE), "can run live"),
        (("mla-ucb", {"a": [1], "b": []}), "offline scores for the arm 'b'"),
        (("ucb", [[1.0], [2.0]]), "must be a dict"),
        (("ucb",), "Name the arms"),
        (("ucb", OFFLINE, 0), "batch_size"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        Bandit(*arguments)


@pytest.mark.parametrize("damage", [{"format_version": 2}, {"moments": {}}, {"arms": ["a"]}])
def test_a_foreign_state_is_refused(damage):
    state = json.loads(after("mla-ucb", updates()).to_json()) | damage
    with pytest.raises(ValueError, match="not a state"):
        Bandit.from_json(json.dumps(state))
