"""A bandit that steers by an early signal."""

from math import sqrt
from statistics import NormalDist

import pytest

from pipeline import Bandit, InputError
from pipeline.policies.arm_totals import ArmTotals
from tests.serve.support import around, reloaded, state_of

LINK = {"slope": 1.0, "deviation": 1.0}


def signalled(gap, prior=LINK, **options):
    bandit = Bandit("early-thompson", arms=["a", "b"], prior=prior, **options)
    bandit.shares()
    bandit.update_signals({"a": around(0), "b": around(gap)})
    return bandit


def share_of_b(gap):
    """Each size of the arms' own parts gives a normal chance, and the prior weighs them."""
    weights = {0.125: 0.5, 0.5: 0.35, 2: 0.15, 16: 0.02}
    errors = {size: sqrt(2 / 99 + (size * gap) ** 2) for size in weights}
    return sum(weights[size] * NormalDist().cdf(gap / errors[size]) for size in weights) / 1.02


def test_the_signal_steers_as_far_as_the_prior_trusts_it():
    assert signalled(1, floor=0).shares()["b"] == pytest.approx(share_of_b(1), abs=2e-3)
    lowest = signalled(1, floor=0, minimize=True)
    assert reloaded(lowest).shares()["a"] == pytest.approx(share_of_b(1), abs=2e-3)
    assert signalled(1, prior=None).shares() == {"a": 0.5, "b": 0.5}


def test_a_newcomer_gets_an_even_share_and_the_others_keep_their_floor():
    bandit = signalled(1, floor=0.1)
    bandit.add_arm("c")
    due = 0.1 + (2 / 3 - 0.2) * share_of_b(1)
    assert bandit.shares() == pytest.approx({"a": 2 / 3 - due, "b": due, "c": 1 / 3}, abs=2e-3)
    assert bandit.shares(among=["c"]) == {"c": 1}


def test_once_all_rewards_are_in_it_is_thompson_sampling():
    bandit, twin = signalled(1), Bandit("thompson", arms=["a", "b"])
    for each in (bandit, twin):
        each.update_period({"a": (around(0.1), around(0)), "b": (around(0), around(1))})
    assert bandit.shares() == twin.shares()


def test_signals_may_be_totals_and_a_period_of_them_counts_once():
    bandit = Bandit("early-thompson", arms=["a", "b"])
    bandit.update_period({}, period=1)
    for _ in range(2):
        bandit.update_signals({"a": ArmTotals(10, surrogate_mean=2)}, period=1)
    state = state_of(bandit)
    assert state["signals"]["moments"]["pulls"] == [10, 0]
    assert state["periods"] == {"rewards": ["1"], "signals": ["1"]}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda bandit: bandit.select(), "works in periods"),
        (lambda bandit: bandit.update("a", 1, 1), "works in periods"),
        (lambda bandit: bandit.update_period({"a": around(0)}), "needs the surrogate"),
        (lambda bandit: bandit.update_signals([1]), "Pass a dict"),
    ],
)
def test_a_call_that_does_not_fit_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call(signalled(1))
