"""The likely world, against logs whose truth is known."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.core.pools import pools_of
from pipeline.inference.heterogeneity import Evidence, evidence_of
from pipeline.inference.shrinkage.shrunk_means import DOUBTFUL, Shrinkage
from pipeline.replays.archive import strict_replay
from pipeline.replays.periods.scenario import Periods
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.tilting import shifted, tilted
from tests.logs import by, long_log
from tests.simulated_arms import SHAPES, totals

OPTIONS = {"arm": "variant", "reward": "spend", "repeats": 100, "resamples": 40, "sweep": False}


def plain(rewards):
    return pools_of(list(rewards), list(0 * np.asarray(rewards)))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("arms", [2, 10])
def test_equal_arms_rarely_pass_for_different(shape, arms):
    logs = (SHAPES[shape](np.random.default_rng(seed), (arms, 1000)) for seed in range(300))
    assert np.mean([evidence_of(plain(log)).p_value < DOUBTFUL for log in logs]) < 0.045


@pytest.mark.parametrize("effects", [1.0, 1.5, 5.0])
def test_the_likely_gaps_are_as_wide_as_the_true_ones(effects):
    random, true, likely = np.random.default_rng(0), 0, 0
    for seed in range(150):
        means = effects * random.standard_normal(6)
        found = Shrinkage(Evidence(means + random.standard_normal(6), np.ones(6)), seed).means
        true, likely = true + np.ptp(means), likely + np.ptp(found)
    assert likely / true == pytest.approx(1, abs=0.1)


def test_a_far_control_and_a_lone_winner_keep_their_gaps_while_the_crowd_closes_up():
    crowd = np.random.default_rng(0).standard_normal(19)
    for stray in (8.0, -30.0):
        found = Shrinkage(Evidence(np.append(crowd, stray), np.ones(20)), 0).means
        assert found[-1] == pytest.approx(stray, rel=0.1)
        assert np.ptp(found[:-1]) < 0.5 * np.ptp(crowd)


def test_shared_units_make_the_errors_of_the_gaps_smaller():
    random = np.random.default_rng(0)
    apart = plain(3 * random.standard_normal(400) + random.standard_normal((4, 400)))
    shared = replace(apart, units=np.tile(np.arange(400), 4))
    assert evidence_of(apart).errors == pytest.approx(np.sqrt(10 / 400), rel=0.15)
    assert evidence_of(shared).errors == pytest.approx(np.sqrt(1 / 400), rel=0.15)


@pytest.mark.parametrize("move", [tilted, shifted])
def test_rewards_of_0_and_1_stay_so(move):
    pools = plain(np.random.default_rng(0).random((3, 2000)) < 0.1)
    moved = move(replace(pools, units=np.tile(np.arange(2000), 3)), np.array([0.08, 0.1, 0.13]))
    assert set(moved.values[:, 0]) == {0, 1}
    assert moved.truth.mean == pytest.approx([0.08, 0.1, 0.13], abs=3e-4)


def test_a_tilt_takes_most_from_one_huge_row():
    rewards = np.random.default_rng(0).exponential(size=(2, 400))
    rewards[0, 0] = 104
    weights = tilted(plain(rewards), rewards.mean(axis=1) - [0.2, 0]).weights
    assert weights[0] < 0.4 and weights[1:400].min() > 0.85


@pytest.mark.parametrize("way", [{"horizon": 500}, {"periods": 8}])
def test_equal_arms_get_no_advice_and_intervals_that_hold_0(way):
    log = long_log(9000, means=dict.fromkeys("abcdefgh", 5.0))
    result = pipeline.replay(log, **OPTIONS, **way)
    assert result.summary["verdict"]["policy"] is None
    assert result.verdict.startswith("There are too few rows to tell the arms apart")
    assert "times the data" in result.verdict
    assert (result.comparisons["saving_low"] <= 0).all() and (
        result.comparisons["saving_high"] >= 0
    ).all()
    means = log.group_by("variant").agg(pl.mean("spend")).sort("variant")["spend"]
    assert result.arms["mean"].to_list() == pytest.approx(means.to_list())
    assert np.ptp(result.arms["likely_mean"].to_numpy()) < 0.7 * np.ptp(means.to_numpy())
    logged = pipeline.replay(log, gaps="logged", **OPTIONS, **way).arms
    assert logged["likely_mean"].equals(logged["mean"], check_names=False)


@pytest.mark.parametrize("scenario", [Rounds(40), Periods(4, 10.0, 0.0, test_periods=2)])
def test_strict_replay_serves_each_row_once(scenario):
    pools = totals(np.array([1, 40]), np.array([40, 40]))
    rewards = [
        strict_replay.collected(pools, scenario, ("uniform",), r)["uniform"] for r in range(60)
    ]
    assert set(rewards) == {20, 21}  # the one success of the first arm never comes twice


def test_a_lift_and_the_gaps_to_a_control_by_pencil():
    log = long_log(means={"a": 10, "b": 10.3, "c": 10.6})
    result = pipeline.replay(log, periods=6, control="b", **OPTIONS)
    summary, arms = result.summary, by("arm", result.summary["arms"])
    lead = result.comparisons.filter(policy=summary["verdict"]["policy"], baseline="ab-test").row(
        0, named=True
    )
    total = 3000 * arms["c"]["likely_mean"] - by("policy", summary["policies"])["ab-test"]["regret"]
    assert lead["lift"] == pytest.approx(lead["saving"] / total)
    assert "% more spend" in result.verdict and "The best arm in the log is 'c'" in repr(result)
    assert arms["a"]["over_control"] == pytest.approx(arms["a"]["mean"] - arms["b"]["mean"])
    margin = 1.96 * np.hypot(arms["a"]["mean_se"], arms["b"]["mean_se"])
    assert arms["a"]["over_control_high"] - arms["a"]["over_control"] == pytest.approx(
        margin, rel=0.01
    )
    with pytest.raises(pipeline.InputError, match="none of the arms"):
        pipeline.replay(log, control="d", **OPTIONS)


def test_no_lift_of_a_total_near_0_and_no_saving_above_all_of_the_regret():
    log = long_log(600, means={"a": -0.3, "b": 0.0, "c": 0.3})
    found = pipeline.replay(log, horizon=3000, surrogate="predicted", **OPTIONS | {"repeats": 10})
    assert found.comparisons["lift"].is_null().all()
    assert found.comparisons["resampled_high"].max() <= 1
