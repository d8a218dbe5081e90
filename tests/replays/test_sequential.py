"""The sequential tests, and what comes after a run."""

import numpy as np
import pytest

import pipeline
from pipeline import Bandit
from pipeline.core.pools import pools_of
from pipeline.replays.periods.scenario import Periods
from pipeline.replays.rounds.scenario import Rounds
from tests.logs import by, long_log
from tests.replays.support import random_pools
from tests.replays.test_likely_world import OPTIONS
from tests.replays.test_periods import played


def test_a_beaten_arm_keeps_only_the_floor_for_good_and_the_rest_share_evenly():
    bandit, random = Bandit("ab-sequential", arms=["a", "b", "c"]), np.random.default_rng(0)
    level = random.normal(size=200)
    bandit.update_period({"a": level, "b": level[::-1], "c": level - 1})
    assert bandit.shares() == {"a": 0.495, "b": 0.495, "c": 0.01}
    bandit = Bandit.from_json(bandit.to_json())
    bandit.update_period({"a": level, "b": level, "c": level + 9})
    assert bandit.shares()["c"] == 0.01


def test_equal_arms_are_rarely_dropped():
    rewards = np.random.default_rng(0).normal(size=5000)
    pools = pools_of([rewards, rewards], [0 * rewards] * 2)
    ends = [played(pools, Periods(30, 200.0, 0.01, seed=s), "ab-sequential", 1) for s in range(300)]
    assert 0 < np.mean([end.sums["shares"].max() > 0.9 for end in ends]) < 0.08


def test_the_surrogate_ends_a_test_sooner():
    pools, scenario = random_pools(rows=4000, offline=20_000), Periods(20, 200.0, 0.01)
    plain, cuped = (
        played(pools, scenario, n).loss.mean() for n in ("ab-sequential", "mla-ab-sequential")
    )
    assert cuped < 0.85 * plain


@pytest.mark.parametrize("scenario", [Rounds, lambda n, **more: Periods(5, n / 5, 0.01, **more)])
def test_the_last_arm_serves_those_who_come_after_and_gittins_plans_for_them(scenario):
    pools = random_pools(arms=8)
    short, long = (played(pools, scenario(400, after=n), "thompson") for n in (0, 50_000))
    assert long.loss == pytest.approx(short.loss + 50_000 * short.each["final_gap"])
    blind, planned = (played(pools, scenario(400, after=n), "gittins") for n in (0, 50_000))
    assert planned.loss.mean() < 0.9 * (blind.loss + 50_000 * blind.each["final_gap"]).mean()


def test_the_first_screen_says_when_a_plain_test_would_do():
    result = pipeline.replay(long_log(6000, means={"a": 5, "b": 6, "c": 8}), periods=10, **OPTIONS)
    verdict, rows = result.summary["verdict"], by("policy", result.summary["policies"])
    assert verdict["simpler"]["regret"] <= 1.1 * rows[verdict["policy"]]["regret"]
    assert "need no bandit" in result.verdict or "not need a bandit" in result.verdict


def test_the_policy_that_overtakes_the_winner_does_so_where_the_report_says():
    log = long_log(20_000, means={k: 5 + k / 20 for k in range(8)})
    options = OPTIONS | {"repeats": 2000, "periods": 10, "resamples": 0}
    summary = pipeline.replay(log, policies=["ab-test", "thompson", "gittins"], **options).summary
    verdict, rows = summary["verdict"], by("policy", summary["policies"])
    winner, other = rows[verdict["policy"]], rows[verdict["overtaken"]["policy"]]
    losses = [
        row["regret"] + verdict["overtaken"]["after"] * row["final_gap"] for row in (winner, other)
    ]
    assert losses[0] == pytest.approx(losses[1], rel=0.02)
    assert any("--after" in point for point in verdict["points"])
