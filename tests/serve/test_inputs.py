"""Which lists of two are a reward and its surrogate."""

import numpy as np
import pytest

from pipeline import Bandit, Race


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
