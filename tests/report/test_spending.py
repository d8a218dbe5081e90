import pytest

from pipeline.report.verdict import spending
from tests.report.made_up import arm, figures


def test_reward_and_cost_apart():
    found = figures(cost_weight=2, arms=[arm("a", 2.0, cost=1), arm("b", 1.6, cost=3)])
    policy = found.row("mla-gittins")
    assert spending.of_arm(found, found.arms[1]) == pytest.approx((7.6, 3, 1.6))
    assert spending.of_policy(found, policy) == pytest.approx((4.9, 1.5, 1.9))
    assert "costs 1.50 and earns 4.90, against 1.00 and 4.00" in spending.spending_words(
        found, "mla-gittins"
    )
    policy.looks_first, found.settings["batch_size"] = True, 2
    assert spending.of_policy(found, policy) is None
    policy.cost = 0.5
    assert spending.of_policy(found, policy) == pytest.approx((2.96, 0.5, 1.96))
    assert spending.spending_words(figures(), "ucb") is None


def test_a_free_arm_and_a_cost_that_weighs_nothing():
    arms = [arm("a", 2.0, cost=0), arm("b", 0.0, cost=4)]
    found = figures(cost_weight=2, arms=arms)
    policy = found.row("mla-gittins")
    assert spending.of_arm(found, arms[0]) == (2, 0, 2)
    assert spending.of_policy(found, policy) == (3.5, 1, 1.5)
    assert spending.of_arm(figures(cost_weight=0, arms=arms), arms[1]) == (0, 4, 0)
    policy.looks_first, policy.cost = True, 1
    assert spending.of_policy(found, policy).net == pytest.approx(2 - 80 / 1000)
