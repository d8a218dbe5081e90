"""Scores sharpen the arms' means, and never take the effect away."""

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.replays.compute.experiment import Losses
from pipeline.replays.intervals import saving_of
from pipeline.settings.replay import Settings
from tests.logs import QUICKLY, by
from tests.surrogate.small import checked, log_of

JUDGED = {"arm": "model", "unit": "item", "reward": "human"}


def arms_of(log, **options):
    return by("arm", pipeline.check(log, **options).summary["arms"])


def codes_of(log, **options):
    return {
        each["code"]: each["grave"] for each in pipeline.check(log, **options).summary["findings"]
    }


def spend_log(seed=0, rows=1600, effect=0.2):
    random = np.random.default_rng(seed)
    arm, past = random.integers(2, size=rows), random.normal(size=rows)
    past[arm == 1] -= past[arm == 1].mean() - past[arm == 0].mean() + 0.05  # bad luck for B
    spend = 3 * past + effect * arm + random.normal(size=rows)
    return pl.DataFrame({"arm": np.array(["A", "B"])[arm], "past": past, "spend": spend})


def least_squares(log):
    design = np.column_stack([log["arm"] == "B", log["past"], np.ones(len(log))]).astype(float)
    return np.linalg.lstsq(design, log["spend"].to_numpy())[0][0]


@pytest.mark.parametrize("scores", [{"features": "past"}, {"surrogate": "pred_{arm}"}])
@pytest.mark.parametrize("minimize", [False, True])
def test_known_scores_find_the_effect_that_a_regression_finds(scores, minimize):
    log = spend_log().with_columns(pred_A="past", pred_B=pl.col("past") + 7)
    b = arms_of(log, arm="arm", reward="spend", control="A", minimize=minimize, **scores)["B"]
    assert b["over_control"] == pytest.approx(least_squares(log), abs=0.04)
    assert b["over_control_low"] > 0 and b["over_control_high"] - b["over_control_low"] < 0.23
    assert b["best"] != minimize


def test_a_lone_surrogate_is_not_compared_across_arms():
    log, options = spend_log(), {"arm": "arm", "reward": "spend", "surrogate": "past"}
    found = pipeline.check(log, **options).summary
    assert [arm["adjusted_mean"] for arm in found["arms"]] == [None, None]
    assert (
        "--features past" in found["role_note"]
        and f"{least_squares(log):.2f}" in found["role_note"]
    )
    carrying = log.with_columns(pl.col("past", "spend") + (pl.col("arm") == "B") * 3)
    found = pipeline.check(carrying, control="A", **options).summary
    assert found["arms"][1]["over_control"] == pytest.approx(3.05, abs=0.15)
    assert "never served" in found["role_note"]


def judged_log(seed=0):
    """The judge carries b's lead of 0.3, and a's 30 labels fall on its lucky items."""
    random = np.random.default_rng(seed)
    judge = random.normal([[0.0], [0.3]], 1, (2, 500))
    judge -= judge.mean(axis=1, keepdims=True) - [[0.0], [0.3]]
    judge[:, :30] += [[0.25], [0.1]] - judge[:, :30].mean(axis=1, keepdims=True)
    human = judge + 0.2 * random.normal(size=judge.shape)
    human[:, 30:] = np.nan
    columns = {"model": np.repeat(["a", "b"], 500), "item": np.tile(np.arange(500), 2)}
    return pl.DataFrame(columns | {"judge": judge.ravel(), "human": human.ravel()})


@pytest.mark.parametrize(
    "scores", [{"surrogate": "judge"}, {"features": "judge", "accept": "leak"}]
)
def test_few_labels_and_a_judge_name_the_best_model_first(scores):
    result = pipeline.replay(judged_log(), **JUDGED, **scores, **QUICKLY)
    a, b = result.arms.to_dicts()
    assert a["mean"] > b["mean"] and b["best"] and b["likely_mean"] > a["likely_mean"]
    assert b["adjusted_mean"] - a["adjusted_mean"] == pytest.approx(0.3, abs=0.2)
    assert result.verdict.startswith("The scores change the leader")
    assert "Which arm is best?" in repr(result).split("**")[1]


def picked_log(passed_labels):
    """The judge passes 90% and 30%, and is right about nine in ten. The truth is 0.82 and 0.34."""
    rows = [
        (model, f"{judge}-{i}", judge, float((i % 10 > 0) == judge) if i < labels else None)
        for model, passed in (("good", 900), ("poor", 300))
        for judge, size, labels in ((1, passed, passed_labels), (0, 1000 - passed, 50))
        for i in range(size)
    ]
    return pl.DataFrame(
        rows, {"model": str, "item": str, "judge": int, "human": float}, orient="row"
    )


def test_labels_picked_by_the_judge_give_the_right_means_or_a_grave_warning():
    arms = arms_of(picked_log(50), surrogate="judge", **JUDGED)
    assert [arm["adjusted_mean"] for arm in arms.values()] == pytest.approx([0.82, 0.34])
    assert codes_of(picked_log(0), surrogate="judge", **JUDGED)["picked-labels"]


def test_offline_units_help_unless_they_are_shifted():
    log, options = spend_log(), {"arm": "arm", "reward": "spend", "surrogate": "past"}
    others = pl.DataFrame({"past": np.random.default_rng(1).normal(size=20_000)})
    helped = arms_of(log, offline=others, **options)["A"]
    assert helped["adjusted_se"] < 0.45 * helped["mean_se"]
    assert arms_of(log, offline=others + 1, **options)["A"]["adjusted_mean"] is None


def served_log(seed):
    """Each user has three equal rows, and the arm follows their past."""
    random = np.random.default_rng(seed)
    day, past = np.arange(1000) // 100, random.normal(size=1000)
    chance = np.where(past > 0, 0.7, 0.3)
    arm = random.random(1000) < chance
    level = 2 * (past + day / 5)
    users = pl.DataFrame(
        {"user": range(1000), "day": day, "arm": arm, "p": np.where(arm, chance, 1 - chance)}
    )
    users = users.with_columns(
        x_true=level, x_false=level, y=level + 0.3 * arm + random.normal(size=1000)
    )
    return pl.concat([users] * 3)


def test_weights_clusters_and_a_calendar_leave_the_intervals_honest(tmp_path):
    """Reading the logs would take most of the time, so only the first goes through `check` too."""
    roles = {"arm": "arm", "reward": "y", "surrogate": "x_{arm}", "unit": "user", "propensity": "p"}
    roles |= {"time": "day", "period": "day", "control": "false"}
    settings = Settings(kind="log", log="log.csv", **roles)

    def lead_of(log):
        columns = dict.fromkeys(["surrogate", "score:true", "score:false"], log["x_true"])
        columns |= {"unit": log["user"], "reward": log["y"], "weight": 1 / log["p"]}
        rows = log_of(
            log["arm"], ["false", "true"], {"units_named": True}, time=log["day"], **columns
        )
        arm = checked(rows, tmp_path, settings).arms[1]
        return arm.over_control, arm.over_control_high

    leads, highs = np.transpose([lead_of(served_log(seed)) for seed in range(25)])
    first = arms_of(served_log(0), **roles)["true"]
    assert (leads[0], highs[0]) == pytest.approx(
        (first["over_control"], first["over_control_high"])
    )
    errors = (highs - leads) / 1.96
    misses = (leads - 0.3) / errors
    assert errors.max() < 0.08
    assert abs(np.mean(misses)) < 0.6 and 0.6 < np.std(misses) < 1.4


def judges_log(seed):
    random = np.random.default_rng(seed)
    human = random.normal(np.repeat([0, 0.4, 0.8], 100))
    judges = {
        f"j{i}": (-50) ** (i == 4) * random.normal(human, noise)
        for i, noise in enumerate((0.7, 1, 1.5, 2, 3))
    }
    return pl.DataFrame(
        {
            "model": np.repeat(list("abc"), 100),
            "item": np.tile(range(100), 3),
            "human": human,
            **judges,
        }
    )


@pytest.mark.parametrize("seed", range(5))
def test_five_noisy_judges_together_beat_the_best_one(seed):
    log = judges_log(seed)
    found = pipeline.check(log, surrogate=["j0", "j1", "j2", "j3", "j4"], **JUDGED)
    best = log.group_by("model").agg(pl.corr("human", "j0") ** 2)["human"].mean()
    assert found.summary["mean_rho2"] > best


def test_a_column_with_the_whole_name_wins_and_a_full_table_is_random():
    log = judges_log(0).with_columns(pl.col("j4").alias("j0,j1"))
    assert pipeline.check(log, surrogate="j0,j1", **JUDGED).summary["mean_rho2"] < 0.3
    assert "not-random" not in codes_of(log, features="j0,j1", **JUDGED)


def test_a_baseline_that_may_lose_nothing_leaves_the_amount_readable():
    random = np.random.default_rng(0)
    baselines = np.where(np.arange(100) < 10, 0.01, 100.0)[:, None] * np.ones((100, 10))
    own = Losses(random.normal(50, 1, 100), baselines - np.where(baselines < 1, -0.001 - 1, 50))
    saving = saving_of(own, Losses(np.full(100, 100.0), baselines))
    assert saving.other_units.low < -50 and -10 < saving.amount.low < 0
