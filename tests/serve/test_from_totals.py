"""A bandit that is given its offline scores and its waiting units as totals."""

from math import nan

import numpy as np
import pytest

from pipeline import Bandit
from pipeline.policies.arm_totals import ArmTotals
from pipeline.serve.from_totals import BanditFromTotals
from tests.serve.support import around, state_of


def test_an_arm_without_offline_scores_gets_the_others_average():
    bandit = BanditFromTotals("mla-thompson", dict.fromkeys("abc", 0.0))
    bandit.set_offline(["c", "a"], np.array([30, 10]), np.array([4.0, 2.0]))
    moments = state_of(bandit)["moments"]
    assert (moments["offline_count"], moments["offline_mean"]) == ([10, 1, 30], [2, 3, 4])


@pytest.mark.parametrize("minimize", [False, True])
def test_waiting_totals_count_as_their_units_would(minimize):
    offline = {"a": [1.0] * 9, "b": [2.0] * 9, "c": [1.0] * 9}
    plain, summed = (
        kind("mla-thompson", offline, minimize=minimize) for kind in (Bandit, BanditFromTotals)
    )
    for bandit in (plain, summed):
        bandit.update_period({arm: (around(0), around(offline[arm][0])) for arm in offline})
    censored = [
        {"a": ArmTotals(1, surrogate_mean=1.5), "b": ArmTotals(2, surrogate_mean=nan)},
        {"b": ArmTotals(1, surrogate_mean=0.5)},
    ]
    due = plain.shares(50, {"a": [1.5], "b": [2, 2, 0.5], "c": []})
    assert summed.shares_beside(censored, 50, [*"abc"]) == pytest.approx(due)
    assert due != pytest.approx(plain.shares(50), abs=0.01)
