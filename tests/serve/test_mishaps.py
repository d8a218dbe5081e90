"""Live objects under lost, late and reordered rewards, copying and pickling."""

import copy
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline import Bandit, Race
from pipeline.policies.catalog import RECORDS
from pipeline.serve.recipe import LIVE

ARMS = ("a", "b", "c")
COPIES = (
    copy.deepcopy,
    lambda bandit: pickle.loads(pickle.dumps(bandit)),
    lambda bandit: Bandit.from_json(bandit.to_json()),
)


@pytest.mark.parametrize("policy", [name for name in LIVE if RECORDS[name].ways != ("periods",)])
@settings(max_examples=6)
@given(seed=st.integers(0, 1000), lost=st.floats(0, 0.3), late=st.integers(0, 10))
def test_a_bandit_and_its_copies_go_on_alike(policy, seed, lost, late):
    random, record = np.random.default_rng(seed), RECORDS[policy]
    bandit = Bandit(
        policy, {arm: random.normal(k, 1, 200) for k, arm in enumerate(ARMS)}, seed=0, horizon=150
    )
    twin, waiting, served = copy.deepcopy(bandit), [], Counter()
    for turn in range(150):
        scores = {arm: random.normal(k) for k, arm in enumerate(ARMS)}
        look = {"scores": scores} if record.looks_first else {}
        arm = bandit.select(**look)
        assert twin.select(**look) == arm
        served[arm] += 1
        if turn and random.random() >= lost:
            waiting.append((arm, scores[arm] + random.normal(), look or {"surrogate": scores[arm]}))
        if len(waiting) > late:
            arm, reward, rest = waiting.pop(random.integers(len(waiting)))
            bandit.update(arm, reward, **rest)
            twin.update(arm, reward, **rest)
        if turn % 13 == 0:
            twin = COPIES[turn % 3](twin)
    assert twin.to_json() == bandit.to_json()
    if record.learns:
        assert set(served) == set(ARMS) and served["a"] < 100


@pytest.mark.parametrize("policy", ["ab-sequential", "uniform"])
def test_one_lost_reward_leaves_a_test_even(policy):
    bandit, served = Bandit(policy, arms=ARMS, seed=0), Counter()
    bandit.select()
    for turn in range(300):
        served[arm := bandit.select()] += 1
        bandit.update(arm, turn % 2)
    assert set(served.values()) == {100}


@pytest.mark.parametrize("policy", ["thompson", "ucb"])
def test_select_keeps_the_floor(policy):
    bandit = Bandit(policy, arms=ARMS, floor=0.1, seed=0)
    bandit.update_totals({"a": (100, 1000), "b": (900, 1000), "c": (100, 1000)})
    for among, due in ((ARMS, [0.1, 0.8, 0.1]), (["b", "c"], [0, 0.9, 0.1])):
        served = Counter(bandit.select(among=among) for _ in range(2000))
        assert [served[arm] / 2000 for arm in ARMS] == pytest.approx(due, abs=0.025)


@pytest.mark.parametrize("labels", [{}, {"a": 0.0}])
def test_a_race_without_a_comparison_has_no_winner(labels):
    race = Race(arms=["a", "b"], items=3)
    race.update(labels)
    race.update(labels)
    with pytest.warns(UserWarning, match="no labels to compare"):
        race.update(labels)
    assert race.winner is None and Race.from_json(race.to_json()).winner is None
    race.update({"a": 0.0, "b": 1.0})
    race.update({"a": 0.0, "b": 1.0})
    assert race.winner is not None


@pytest.mark.parametrize("copied", COPIES)
@pytest.mark.parametrize(
    ("policy", "rewards"),
    [
        *[(name, 0) for name in ("ucb", "gittins", "mla-contextual")],
        *[(name, 30) for name in ("thompson", "mla-thompson", "uniform", "ab-sequential")],
    ],
)
def test_without_a_seed_each_loaded_state_draws_anew(policy, rewards, copied):
    """On equal arms. The chance that 90 selections miss one is under 1e-15."""
    bandit = Bandit(policy, dict.fromkeys(ARMS, (0.0, 1.0)), horizon=900)
    look = {"scores": dict.fromkeys(ARMS, 0.5)} if RECORDS[policy].looks_first else {}
    bandit.select(**look)
    for number in range(3 * rewards):
        bandit.update(ARMS[number % 3], number % 2, number % 5)
    assert {copied(bandit).select(**look) for _ in range(90)} == set(ARMS)


def test_workers_give_a_new_arm_its_turn_and_agree_on_each_user():
    bandit = Bandit("thompson", arms=["a", "b"], experiment="checkout")
    bandit.update_totals({"a": (900, 1000), "b": (100, 1000)})
    bandit.add_arm("c")
    workers = [Bandit.from_json(bandit.to_json()) for _ in range(300)]
    served = Counter(worker.select() for worker in workers)
    assert served.keys() == {"a", "c"} and 45 < served["c"] < 155  # 6.7 standard errors
    assert {worker.assign("user-1") for worker in workers[:20]} == {bandit.assign("user-1")}
