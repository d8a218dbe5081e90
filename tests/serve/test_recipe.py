"""A bandit's settings: which are refused, and which are saved."""

import pytest

from pipeline import Bandit, InputError
from pipeline.policies.archive_prior import Prior
from tests.serve.support import reloaded, state_of

OFFLINE = {"a": [0.0], "b": [1.0]}
PRIOR = {"spread": 1.0, "power": 0.5, "slope": 0.0, "slope_power": 0.0, "unexplained": 1.0}
MOMENTS = {"format_version", "arms", "selections", "moments", "rewards"}


@pytest.mark.parametrize(
    ("policy", "options", "words"),
    [
        ("ucb", {"batch_size": None}, "batch_size must be a whole number from 1, not 0"),
        ("ucb", {"seed": -1}, "seed must be"),
        ("ucb", {"seed": 2**63}, "seed must be"),
        ("ucb", {"seed": 1.5}, "seed must be"),
        ("ucb", {"batch_rule": "sums"}, "batch_rule must be"),
        ("ucb", {"minimize": 2}, "minimize must be True or False"),
        ("ucb", {"horizon": 0}, "horizon must be"),
        ("ucb", {"after": -1}, "after must be"),
        ("ucb", {"floor": 0.51}, "floor must be a share from 0 to 1 / 2 arms"),
        ("ucb", {"floor": -0.01}, "floor must be"),
        ("ucb", {"floor": "0.1"}, "floor must be"),
        ("ucb", {"arms": ["a"], "floor": 1.1}, "1 / 1 arms"),
        ("ucb", {"prior": PRIOR}, "A prior is for"),
        ("gittins", {}, "needs horizon=T"),
        ("mla-contextual", {}, "needs horizon=T"),
        ("follow-scores", {"floor": 0.1}, "takes no floor"),
        ("follow-scores", {"after": 1}, "takes no after"),
        ("follow-scores", {"batch_rule": "means"}, "takes no batch_rule"),
    ],
)
def test_an_odd_setting_is_refused(policy, options, words):
    with pytest.raises(InputError, match=words):
        Bandit(policy, OFFLINE, **options)


def settings_of(bandit):
    assert state_of(reloaded(bandit)) == state_of(bandit)
    return {key: value for key, value in state_of(bandit).items() if key not in MOMENTS}


def test_the_defaults_are_left_out_of_the_state():
    assert settings_of(Bandit("ucb", OFFLINE)) == {
        **{"policy": "ucb", "batch_size": 1, "batch_rule": "units", "seed": 0, "minimize": False},
        **{"needs_name": True, "draws_anew": True},
    }


def test_every_given_setting_is_saved():
    given = {"policy": "gittins", "batch_size": 2, "batch_rule": "means", "seed": 2**63 - 1}
    given |= {"minimize": True, "horizon": 9, "after": 6, "floor": 0.5, "experiment": "x"}
    bandit = Bandit(offline=OFFLINE, prior=PRIOR | {"note": "other"}, **given)
    assert settings_of(bandit) == given | {"prior": PRIOR}
    rule = bandit._learner.rule
    assert (rule.horizon, rule.after, rule.prior) == (9, 3, Prior(**PRIOR))  # in batches
    assert Bandit("gittins", OFFLINE, horizon=9)._learner.rule.after == 0


def test_a_contextual_bandit_counts_its_horizon_in_units():
    bandit = Bandit("mla-contextual", OFFLINE, 3, horizon=10)
    assert state_of(bandit)["horizon"] == state_of(reloaded(bandit))["horizon"] == 30
    assert state_of(Bandit("follow-scores", arms=["a"]))["horizon"] == 1


def test_a_retired_arm_takes_no_room_under_the_floor():
    bandit = Bandit("thompson", arms=["a", "b"], floor=0.5)
    bandit.retire_arm("a")
    bandit.add_arm("c")
    assert reloaded(bandit).shares() == {"b": 0.5, "c": 0.5}
    with pytest.raises(InputError, match="1 / 3 arms"):
        reloaded(bandit, standings=[1, 1, 2])
