"""One world: what is online, what is offline, and that luck is not replayed as a fact."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.core.pools import pools_of
from pipeline.inference.shift import measure_shift
from pipeline.replays.load import load_pools
from pipeline.replays.worlds.subsets import held_out
from tests.log.test_logs import HOLDOUT, ROW, check
from tests.logs import MEANS, QUICKLY, by, long_log, pool
from tests.surrogate.small import cross_fitted, log_of


def loaded():
    return load_pools(Path("data/pools/log"), minimize=False)[0]


@pytest.mark.parametrize("surrogate", ["--surrogate predicted", "--features age"])
def test_every_labelled_row_is_online_and_nothing_is_shifted(cli, surrogate):
    log = long_log(600)
    arms = by("arm", check(cli, log, f"{surrogate} --set trees=10")["arms"])
    for arm in MEANS:
        rewards = log.filter(variant=arm)["spend"]
        assert (arms[arm]["mean"], arms[arm]["online_rows"]) == pytest.approx(
            (rewards.mean(), len(rewards))
        )
        assert arms[arm]["offline_rows"] == len(log if "features" in surrogate else rewards)
    assert not loaded().shift.any()


def scores_of(units):
    return pool("online").filter(pl.col("unit").is_in(units))["surrogate"]


def test_a_units_rewards_never_reach_its_own_cross_fitted_scores(cli):
    log = long_log(600).with_columns(user=ROW // 3)
    options = "--unit user --features age,country --set trees=10"
    check(cli, log, options)
    own, others = scores_of(["7"]), scores_of([str(unit) for unit in range(8, 40)])
    spoilt = pl.when(user=7).then(40.0).otherwise("spend")
    check(cli, log.with_columns(spend=spoilt), options)
    assert scores_of(["7"]).equals(own)
    assert not scores_of([str(unit) for unit in range(8, 40)]).equals(others)


def test_cross_fitted_noise_knows_neither_its_folds_rewards_nor_the_arms_means():
    correlations, levels = [], []
    for seed in range(12):
        log = long_log(300, seed, {"a": 0, "b": 5}).with_columns(age=ROW * 7919 % 101)
        rows = cross_fitted(log_of(log["variant"], reward=log["spend"], x=log["age"]))
        by_arm = rows.group_by("arm").agg(pl.corr("reward", "surrogate"), pl.mean("surrogate"))
        levels.append(np.ptp(by_arm["surrogate"].to_numpy()))
        correlations.append(by_arm["reward"].mean())
    assert max(levels) < 0.2
    assert np.mean(correlations) == pytest.approx(0, abs=0.05)  # -0.1 if folds had their levels


def test_text_categories_are_learnt_from_a_small_log(cli):
    log = long_log(600).with_columns(country=pl.format("c{}", ROW % 12))
    log = log.with_columns(spend=pl.col("age") + 1.2 * (ROW % 12 * 5 % 7))
    assert check(cli, log, "--features country")["mean_rho2"] > 0.75


def panel(units=300, arms=8):
    random = np.random.default_rng(0)
    unit, arm = np.divmod(np.arange(units * arms), arms)
    spend = random.standard_normal(units)[unit] + arm / 4 + random.standard_normal(len(unit))
    return pl.DataFrame({"user": unit, "variant": arm, "spend": spend})


def test_history_predicts_and_never_holds_a_candidates_reward(cli):
    options = "--unit user --arms 6,7 --history"
    assert check(cli, panel(), options)["mean_rho2"] > 0.35  # 3/7 at best
    scores = pool("online")["surrogate"]
    spoilt = pl.when(pl.col("variant") >= 6).then(-pl.col("spend")).otherwise("spend")
    check(cli, panel().with_columns(spend=spoilt), options)
    assert pool("online")["surrogate"].equals(scores)


def test_history_is_suggested_and_refused_where_it_fits(cli):
    assert "--history" in check(cli, panel(), "--unit user --arms 6,7")["warnings"][-1]
    assert "--history" not in check(cli, panel(), "--unit user")["warnings"][-1]
    options = "check --log log.csv --arm variant --reward spend --history"
    assert "Name fewer arms" in cli(f"{options} --unit user").error
    assert "--arm and --unit" in cli(options).error


@pytest.mark.parametrize("picked", ["at random", "by score"])
def test_unlabelled_rows_are_offline_units(cli, picked):
    labelled = ROW % 5 == 0 if picked == "at random" else pl.col("age") > 0.8
    data = check(cli, long_log().with_columns(pl.when(labelled).then("spend")), "--surrogate age")
    assert (data["dropped"], len(pool("offline"))) == ({}, 3000)
    assert "rows have no reward, and serve as offline units" in " ".join(data["notes"])
    shifted = picked == "by score"
    assert ("labelled rows are not a random few" in " ".join(data["warnings"])) == shifted
    assert loaded().shift == pytest.approx(-1.37 * shifted, abs=0.1 * shifted)


def two_pools(seed, shifts):
    random = np.random.default_rng(seed)
    online, offline = random.standard_normal((2, len(shifts), 500))
    pools = pools_of(list(online), list(online), list(offline + np.array(shifts)[:, None]))
    return replace(pools, offline=replace(pools.offline, shift_kept=measure_shift(pools).kept))


def test_only_the_part_of_a_shift_that_exceeds_chance_is_kept():
    assert sum(two_pools(seed, [0] * 4).shift.any() for seed in range(300)) <= 2
    common = two_pools(0, [0.5] * 4).shift
    assert np.ptp(common) == 0 and common[0] == pytest.approx(0.5, abs=0.1)
    assert two_pools(0, [0, 0, 0, 1]).shift == pytest.approx([0, 0, 0, 1], abs=0.2)


def test_a_few_holes_in_one_arm_are_no_shift():
    scores = np.append(np.arange(988) % 2, [1.0] * 10 + [0.0] * 2)
    online = [scores, scores, scores[:988]]
    units = np.concatenate([np.arange(len(arm)) for arm in online])
    pools = replace(pools_of(online, online, [scores] * 3), units=units)
    same_units = replace(pools.offline, units=np.arange(3000) % 1000)
    assert not any(measure_shift(replace(pools, offline=same_units)).kept)


def test_the_offline_size_is_said_to_be_a_choice():
    result = pipeline.replay(long_log(), arm="variant", reward="spend", surrogate="age", **QUICKLY)
    assert "yours to choose" in " ".join(result.summary["verdict"]["points"])


def test_the_claims_splits_are_those_of_the_papers_protocol(cli):
    check(cli, long_log(), "--surrogate age")
    halves = held_out(loaded(), seed=3)
    check(cli, long_log(), f"--surrogate age --seed 3 {HOLDOUT}")
    assert (halves.values == loaded().values).all()
    assert (halves.offline.scores == loaded().offline.scores).all()
