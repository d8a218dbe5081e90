import json

import numpy as np
import pytest

from pipeline import Bandit, InputError
from pipeline.serve.learners import Learner
from tests.serve.support import around, reloaded, state_of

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


@pytest.mark.parametrize(
    ("policy", "options", "call", "words"),
    [
        ("ucb", {}, lambda it: it.select({"a": 1}), "does not look at a unit's scores"),
        ("ucb", {}, lambda it: it.update("a", 1, {"a": 1}), "does not look at a unit's scores"),
        ("ucb", {}, lambda it: it.select(among=7), "must be a list of arms"),
        ("ucb", {}, lambda it: it.shares(waiting=[1]), "`waiting` must be a dict"),
        ("ucb", {}, lambda it: it.shares(0), "traffic must be"),
        ("ucb", {}, lambda it: it.update_signals({}), "takes no early signal"),
        ("ucb", {"batch_size": 2}, lambda it: it.update("a", 1), "is 2, but the update holds 1"),
        ("ucb", {"batch_size": 2}, lambda it: it.shares(), "without a batch_size"),
        ("ucb", {"batch_size": 2}, lambda it: it.update_period({}), "without a batch_size"),
        ("ucb", {"batch_size": 2}, lambda it: it.update_totals({}), "without a batch_size"),
        ("ucb", {"floor": 0.34}, lambda it: it.add_arm("c"), "leaves no room for 3 arms"),
        ("mla-ucb", {}, lambda it: it.update_totals({}), "Use t-ucb, or update_period"),
        ("surrogate-greedy", {}, lambda it: it.update_totals({}), "Use thompson, or"),
        ("mla-ucb", {}, lambda it: it.add_arm("c"), "needs offline scores for the arm 'c'"),
    ],
)
def test_a_call_that_does_not_fit_changes_nothing(policy, options, call, words):
    bandit = Bandit(policy, OFFLINE, **options)
    before = bandit.to_json()
    with pytest.raises(InputError, match=words):
        call(bandit)
    assert bandit.to_json() == before


@pytest.mark.parametrize("sign", [1, -1])
def test_the_predictions_favourite_is_indexed_by_its_offline_mean_alone(sign):
    bandit = Bandit("surrogate-greedy", OFFLINE, minimize=sign < 0)
    bandit.update("a", 100, 0)
    bandit.add_arm("c", [1, 2])
    assert bandit.bounds() == pytest.approx({"a": 0.3, "b": 0.55, "c": 1.5})
    assert bandit.select() == ("c" if sign > 0 else "a")
    assert state_of(bandit)["moments"]["offline_count"] == [3, 2, 2]


def test_totals_take_each_arms_one_prediction_as_its_score():
    bandit = Bandit("mla-thompson", {"a": 0.25, "b": 0.5})
    for period in (None, None, 1, 1, "1"):
        bandit.update_totals({"a": (1, 4), "b": (2, 4)}, period)
    assert state_of(bandit)["moments"]["surrogate_mean"] == [0.25, 0.5]
    assert repr(bandit) == "Bandit('mla-thompson', 2 arms, 24 updates)"


@pytest.mark.parametrize(("minimize", "order"), [(False, "bcad"), (True, "cabd")])
def test_standings_run_from_the_best_arm_down_to_those_without_a_reward(minimize, order):
    bandit = Bandit("ucb", arms=[*"dcba"], minimize=minimize)
    for arm, reward in (("a", 1), ("b", 2), ("b", 4), ("c", 1)):
        bandit.update(arm, reward)
    bandit.retire_arm("b")
    rows = {"a": (1, 1, True), "b": (2, 3, False), "c": (1, 1, True), "d": (0, None, True)}
    assert bandit.standings().rows() == [(arm, *rows[arm]) for arm in order]


def test_the_learner_is_told_the_traffic_the_floor_and_the_waiting_units(monkeypatch):
    def asked(bandit, *arguments, **options):
        bandit.shares(*arguments, **options)
        _, waiting, traffic, floor = calls.pop()
        return waiting[:2].tolist(), traffic, floor

    calls, nobody = [], [[0, 0], [0, 0]]
    monkeypatch.setattr(
        Learner, "shares", lambda _, *all: calls.append(all) or all[0] / sum(all[0])
    )
    assert asked(Bandit("ucb", arms=range(40))) == (nobody, 40, 0.005)
    assert asked(Bandit("ucb", arms=range(40)), among=[0, 1]) == (nobody, 2, 0.01)
    bandit = Bandit("ucb", arms=["a", "b"], floor=0, minimize=True)
    bandit.update_period({"a": around(0)})
    assert asked(bandit, waiting={"b": [1, 2, 6]}) == ([[0, 0], [3, -3]], 100, 0)
    assert asked(bandit, 7) == (nobody, 7, 0)


@pytest.mark.parametrize(
    ("shares", "is_valid"),
    [([0, 1 + 9e-7], True), ([0, 1 - 2e-6], False), ([-0.1, 1.1], False), ([np.nan, 1], False)],
)
def test_invalid_shares_are_never_handed_out(shares, is_valid, monkeypatch):
    monkeypatch.setattr(Learner, "shares", lambda *_: np.array(shares))
    if is_valid:
        assert [*Bandit("ucb", OFFLINE).shares().values()] == shares
    else:
        with pytest.raises(InputError, match="gives no valid shares"):
            Bandit("ucb", OFFLINE).shares()


def test_an_arm_may_join_while_the_floors_still_fit_and_a_retired_one_may_return():
    bandit = Bandit("thompson", arms=[*"abc"], floor=0.25, experiment="x")
    bandit.update_period({arm: around(9 * (arm == "a")) for arm in "abc"})
    bandit.retire_arm("a")
    assert reloaded(bandit).shares() == pytest.approx({"b": 0.5, "c": 0.5})
    assert bandit.assign(np.int64(7), among=["a", "c"]) == ("c", 1)
    bandit.add_arm("a")
    assert bandit.shares() == pytest.approx({"a": 0.5, "b": 0.25, "c": 0.25}, abs=1e-3)
    bandit.add_arm("d")
    assert bandit.shares() == pytest.approx(dict.fromkeys("abcd", 0.25))
