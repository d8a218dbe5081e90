"""A damaged state or prior gives a clear error, and never invalid shares."""

import json

import pytest

from pipeline import Bandit, InputError
from pipeline.serve.priors import prior_from
from tests.logs import REPOSITORY

STATE = (REPOSITORY / "tests/stored/ways-v1/taught.json").read_text("utf-8")


@pytest.mark.parametrize(
    ("key", "value"), [("count", 0), ("reward_mean", 1e308), ("pulls", 10**30)]
)
def test_a_state_that_would_give_invalid_shares(key, value):
    state = json.loads(STATE)
    state["moments"][key][0] = value
    with pytest.raises(InputError, match="state"):
        Bandit.from_json(json.dumps(state)).assign("user-17")


@pytest.mark.parametrize(
    ("policy", "prior"),
    [
        ("gittins", json.loads(STATE)["prior"] | {"power": -1000}),
        ("gittins", json.loads(STATE)["prior"] | {"spread": 1e308}),
        ("early-thompson", {"slope": 1e308, "deviation": 1}),
        ("early-thompson", {"slope": 1, "deviation": -1}),
        ("early-thompson", {"verdict": {}, "early": "text"}),
    ],
)
def test_a_malformed_prior(policy, prior):
    with pytest.raises(InputError, match="prior"):
        Bandit(policy, arms=["a", "b"], horizon=9, prior=prior_from(prior))
