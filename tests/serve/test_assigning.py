"""An experiment's name joins the hash that gives each user an arm."""

import json

import numpy as np
import pytest

import pipeline
from pipeline import Bandit, InputError
from tests.logs import QUICKLY, long_log


def arms_of(bandit, users):
    return [bandit.assign(f"user-{i}")[0] for i in range(users)]


@pytest.mark.parametrize(
    ("seed", "released"), [(0, "ccacbbaccabcaacacbbacacb"), (7, "bbccbbbbbcaaabcbaabacbba")]
)
def test_a_stored_state_without_a_name_assigns_as_it_did(seed, released):
    state = json.loads(Bandit("uniform", arms=list("abc"), seed=seed).to_json())
    del state["needs_name"]
    saved_again = Bandit.from_json(json.dumps(state)).to_json()
    assert "".join(arms_of(Bandit.from_json(saved_again), 24)) == released


def test_a_new_bandit_without_a_name_assigns_nobody():
    bandit = Bandit("uniform", arms=["a", "b"])
    for each in (bandit, Bandit.from_json(bandit.to_json())):
        with pytest.raises(InputError, match="experiment='checkout'"):
            each.assign("user-1")


def test_two_experiments_split_the_same_users_independently():
    bandits = [Bandit("uniform", arms=["a", "b"], experiment=name) for name in "xyz"]
    first, *others = (np.array(arms_of(bandit, 2000)) for bandit in bandits)
    assert [np.mean(first == other) for other in others] == pytest.approx([0.5, 0.5], abs=0.04)
    assert arms_of(Bandit.from_json(bandits[0].to_json()), 50) == first[:50].tolist()


@pytest.mark.parametrize("name", ["", 7, "a\0b"])
def test_a_name_is_text(name):
    with pytest.raises(InputError, match="experiment must be a name"):
        Bandit("uniform", arms=["a", "b"], experiment=name)


def replayed(seed):
    return pipeline.replay(long_log(300, seed), arm="variant", reward="spend", **QUICKLY)


@pytest.fixture(scope="module")
def result():
    return replayed(0)


def test_a_replays_winner_takes_the_name(result):
    bandit = result.bandit(policy="thompson", experiment="checkout")
    assert json.loads(bandit.to_json())["experiment"] == "checkout"


def test_the_winners_of_two_logs_split_users_independently_and_those_of_one_alike(result):
    results = result, replayed(0), replayed(1)
    first, again, other = (np.array(arms_of(r.bandit(policy="uniform"), 900)) for r in results)
    assert (first == again).all()
    assert np.mean(first == other) == pytest.approx(1 / 3, abs=0.06)
