"""Arms that join and leave, live and in a replay, and serving by id."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import Bandit, InputError
from tests.serve.test_next_shares import ROLES, SHARED, TOTALS, log_of

QUICK = {"repeats": 20, "resamples": 0, "sweep": False}


def learned(policy="thompson"):
    scores = np.linspace(0, 1, 50)
    bandit = Bandit(policy, dict.fromkeys("abc", scores), horizon=50_000, seed=0, experiment="x")
    random = np.random.default_rng(0)
    bandit.update_period(
        {
            arm: (mean + random.normal(size=500), random.random(500))
            for arm, mean in zip("abc", (0, 0.3, 0.35), strict=True)
        }
    )
    return bandit


def test_units_are_assigned_by_the_shares_and_keep_their_arm():
    bandit = learned()
    shares, state = bandit.shares(), bandit.to_json()
    given = [bandit.assign(f"user {number}") for number in range(2000)]
    assert all(chance == shares[arm] for arm, chance in given) and bandit.to_json() == state
    counts = Counter(arm for arm, _ in given)
    assert {arm: counts[arm] / 2000 for arm in shares} == pytest.approx(shares, abs=0.03)
    worker = Bandit.from_json(state)
    assert [worker.assign(f"user {number}") for number in range(50)] == given[:50]


def test_a_period_that_was_seen_is_not_counted_again():
    bandit = Bandit("thompson", arms=["a", "b"])
    bandit.update_totals({"a": (10, 100), "b": (14, 100)}, period="2025-03-01")
    again = Bandit.from_json(bandit.to_json())
    again.update_totals({"a": (10, 100), "b": (14, 100)}, period="2025-03-01")
    assert again.to_json() == bandit.to_json()
    assert again.standings().rows() == [
        ("b", 100, pytest.approx(0.14), True),
        ("a", 100, pytest.approx(0.1), True),
    ]


@pytest.mark.parametrize("policy", SHARED)
def test_arms_join_and_leave_and_what_is_known_stays(policy):
    bandit = learned(policy)
    before = bandit.shares()
    bandit.add_arm("new", offline=[0.2, 0.4])
    shares = Bandit.from_json(bandit.to_json()).shares()
    assert shares == bandit.shares() and sum(shares.values()) == pytest.approx(1)
    assert shares["new"] == pytest.approx(0.25)
    assert all(shares[arm] == pytest.approx(0.75 * before[arm], abs=0.03) for arm in before)
    bandit.retire_arm("new")
    assert Bandit.from_json(bandit.to_json()).shares() == pytest.approx(before)
    bandit.retire_arm("c")
    assert bandit.select() != "c" and bandit.select(among=["a"]) == "a"
    assert bandit.shares(among=["a", "c"]) == {"a": 1.0}


def test_bad_changes_of_arms_are_refused():
    bandit = Bandit("thompson", arms=["a", "b"], floor=0.4)
    for change, words in (
        (lambda: bandit.add_arm("a"), "already"),
        (lambda: bandit.add_arm("c"), "no room"),
        (lambda: bandit.shares(among="a"), "list of arms"),
        (lambda: bandit.shares(among=[]), "no arm"),
        (lambda: bandit.assign(1.5), "whole number"),
        (lambda: [bandit.retire_arm(arm) for arm in "ab"], "last arm"),
    ):
        with pytest.raises(InputError, match=words):
            change()


def test_a_replay_offers_an_arm_only_while_it_was_live():
    rates = np.random.default_rng(0).integers(20, 80, 10) / 1000
    rows = [(day, k, 3000, round(3000 * rates[k])) for day in range(8) for k in range(day, day + 3)]
    log = pl.DataFrame(rows, ["day", "arm", "units", "hits"], orient="row")
    found = pipeline.replay(log, **TOTALS, **QUICK, gaps="logged", policies="uniform,thompson")
    live = np.lib.stride_tricks.sliding_window_view(rates, 3)
    regrets = dict(found.policies.select("policy", "regret").rows())
    assert regrets["uniform"] == pytest.approx(9000 * np.sum(live.max(1) - live.mean(1)), rel=0.01)
    assert 0 < regrets["thompson"] < regrets["uniform"]
    assert list(pipeline.shares(log, **TOTALS)) == ["7", "8", "9"]


def test_an_arm_whose_share_dwindled_was_starved_and_not_retired():
    units = {"a": [900, 300, 40, 0, 0], "b": [900] * 5, "c": [900] * 5}
    rows = [(day, arm, n, n // 10) for arm in units for day, n in enumerate(units[arm]) if n]
    log = pl.DataFrame(rows, ["day", "arm", "units", "hits"], orient="row")
    assert "a" in pipeline.shares(log, **TOTALS)


def test_a_result_gives_its_winner():
    log = log_of(10).drop("x").with_columns(pl.col("y") + 0.3 * (pl.col("arm") == "c"))
    options = ROLES | {"surrogate": "pred_{arm}", "floor": 0.05, "repeats": 50, "sweep": False}
    result = pipeline.replay(log, **options, policies="mla-thompson,uniform")
    bandit = result.bandit()
    assert repr(bandit) == "Bandit('mla-thompson', 3 arms, 0 updates)"
    assert bandit.shares() == pytest.approx(dict.fromkeys("abc", 1 / 3))
    scores = np.linspace(-1, 1, 200)
    bandit.update_period({arm: (scores**3 + (arm == "c"), scores) for arm in "abc"})
    assert bandit.shares() == pytest.approx({"a": 0.05, "b": 0.05, "c": 0.9}, abs=0.001)
    assert "gittins" in repr(result.bandit(policy="gittins"))
