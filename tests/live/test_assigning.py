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
def test_without_a_name_the_hash_is_as_released(seed, released):
    bandit = Bandit("uniform", arms=list("abc"), seed=seed)
    assert "".join(arms_of(bandit, 24)) == released
    assert "experiment" not in json.loads(bandit.to_json())


def test_two_experiments_split_the_same_users_independently():
    bandits = [Bandit("uniform", arms=["a", "b"], experiment=name) for name in ("x", "y", None)]
    first, *others = (np.array(arms_of(bandit, 2000)) for bandit in bandits)
    assert [np.mean(first == other) for other in others] == pytest.approx([0.5, 0.5], abs=0.04)
    assert arms_of(Bandit.from_json(bandits[0].to_json()), 50) == first[:50].tolist()


@pytest.mark.parametrize("name", ["", 7, "a\0b"])
def test_a_name_is_text(name):
    with pytest.raises(InputError, match="experiment must be a name"):
        Bandit("uniform", arms=["a", "b"], experiment=name)


def test_a_replays_winner_takes_the_name():
    result = pipeline.replay(long_log(300), arm="variant", reward="spend", **QUICKLY)
    bandit = result.bandit(policy="thompson", experiment="checkout")
    assert json.loads(bandit.to_json())["experiment"] == "checkout"
