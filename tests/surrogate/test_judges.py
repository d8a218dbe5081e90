"""Several judges as one score, judges that fail, and scores that are off their scale."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.surrogate.judges import _weights, with_combined_scores
from tests.surrogate.small import column, log_of, table

JUDGED = {"arm": "model", "unit": "item", "reward": "human"}
IS_WRONG_OF_B = (pl.col("model") == "b") & (pl.col("right") == 0)


@pytest.mark.parametrize("scale", [5, -5])
@pytest.mark.parametrize(("units", "penalty"), [(10, 0.42 / 1.125**2), (1, 1)])
def test_weights_leave_the_plain_average_as_far_as_the_labels_bear_out(scale, units, penalty):
    """The scores correlate by 0.6, and their products with the reward are 2 and 1.6. So their sum
    has a slope of 3.6 / 3.2, which leaves 0.2 and -0.2, and 4.2 of the reward's squares.
    """
    centred = np.column_stack([[2, 0.5, 2], [2, 0, 0], scale * np.array([0.6, 0.8, 0])])
    step = 0.2 / (0.4 + penalty)
    assert _weights(centred, units) == pytest.approx([(1.125 + step) / 2, (1.125 - step) / scale])


def test_a_constant_score_gets_no_weight_and_a_constant_reward_gives_none():
    assert _weights(np.array([[3.0, 0, 1], [0, 0, 1]]), 9) == pytest.approx([0, 1.5])
    assert _weights(np.array([[0.0, 1, 2]]), 9).tolist() == [0, 0]
    assert _weights(np.array([[1.0, 0, 0]]), 9).tolist() == [0, 0]


def test_two_perfect_judges_share_the_weight():
    assert _weights(np.array([[4.0, 1, 2]]), 9) == pytest.approx([2, 1])


def test_the_combined_score_is_on_the_rewards_scale_also_offline():
    """Within an arm the reward is twice the first score, and falls with the second."""
    first = np.arange(40) // 2
    scores = {"judge:0": first, "judge:1": 7 - 10 * first, "surrogate": first}
    log = log_of("ab" * 20, reward=2 * first + [0, 6] * 20, **scores)
    offline = table(unit="u", **{"judge:0": [30], "judge:1": [-293]})
    found = with_combined_scores(replace(log, unlabelled=offline), 0)
    assert column(found.observations, "surrogate") == pytest.approx(2 * first + 3)
    assert found.unlabelled.collect().rows() == [("u", pytest.approx(63))]
    assert found.facts.notes == [
        "The 2 scores are combined with weights of about 1, -0.1, in their order and on their own "
        "scales. They are cross-fitted over 10 folds of units."
    ]


def combined(rows, **more):
    scores = {"judge:0": rows[:, 1], "judge:1": rows[:, 2], "surrogate": rows[:, 1]}
    log = with_combined_scores(log_of("a" * len(rows), reward=rows[:, 0], **scores, **more), 0)
    return np.array(column(log.observations, "surrogate")), log.facts.notes


def test_a_reward_moves_the_weights_of_every_fold_but_its_own():
    """Two rewards of one unit move against each other, so that no mean does."""
    rows, units = np.random.default_rng(0).normal(size=(200, 3)), np.arange(200) // 2
    before = combined(rows, unit=units)[0]
    rows[:2, 0] += 5, -5
    is_same = np.isclose(combined(rows, unit=units)[0], before, rtol=0, atol=1e-12)
    assert is_same[:2].all() and is_same.mean() < 0.25


def test_a_total_weighs_as_its_units_would():
    random = np.random.default_rng(0)
    rows, counts = (
        random.normal(size=(30, 3)) + random.normal(size=(30, 1)),
        np.arange(1, 31) // 5 + 1,
    )
    repeated = combined(rows.repeat(counts, axis=0), unit=np.arange(30).repeat(counts))
    assert combined(rows, count=counts)[1] == repeated[1] != combined(rows)[1]


def judged_log(items=900, labels=200):
    random = np.random.default_rng(0)
    right = 1.0 * (random.random(2 * items) < np.repeat([0.7, 0.6], items))
    judges = {f"j{i}": random.normal(40 + 30 * right, 15).round() for i in (1, 2, 3)}
    ids = {"model": np.repeat(["a", "b"], items), "item": np.tile(range(items), 2)}
    log = pl.DataFrame({**ids, "right": right, **judges})
    return log.with_columns(human=pl.when(pl.col("item") < labels).then("right"))


def failing(log, where, judge="j3"):
    return log.with_columns(pl.when(~where).then(judge).alias(judge))


def arms_of(log, surrogate, **more):
    return pipeline.check(log.drop("right"), surrogate=surrogate, **JUDGED, **more).arms


@pytest.mark.parametrize(("judges", "others"), [("j1,j2,j3", "j1,j2"), ("j3", None)])
def test_no_label_is_lost_to_a_judge_that_fails_on_wrong_answers(judges, others):
    log = failing(judged_log(), IS_WRONG_OF_B)
    found, without = arms_of(log, judges), arms_of(log, others)
    assert found["online_rows"].to_list() == [200, 200]
    assert found["mean"].to_list() == pytest.approx(without["mean"].to_list())
    assert ((found["adjusted_mean"] - pl.Series([0.7, 0.6])).abs() < 2 * found["adjusted_se"]).all()
    assert (found["adjusted_se"] < 1.05 * without["adjusted_se" if others else "mean_se"]).all()


@pytest.mark.parametrize("judges", ["j1,j3", "j3", "pred_{arm}"])
def test_a_label_stays_when_no_judge_answers(judges):
    log = judged_log()
    for judge in ("j1", "j3"):
        log = failing(
            log,
            (pl.col("item") % 4 == 0) | (pl.col("model") == "b") & (pl.col("item") < 200),
            judge,
        )
    found = arms_of(log.with_columns(pred_a="j1", pred_b="j3"), judges)
    assert found["online_rows"].to_list() == [200, 200]
    assert found["rho2"][0] > 0.2 and found["rho2"][1] == pytest.approx(0)


def test_a_missing_score_is_the_mean_of_the_offline_file():
    log = failing(judged_log(), pl.col("model") == "b").filter(pl.col("item") < 200)
    offline = judged_log().filter(pl.col("item") >= 200)
    due = offline.filter(model="b")["j3"].mean()
    assert arms_of(log, "j3", offline=offline)["surrogate_mean"][1] == pytest.approx(due)


def test_a_judge_of_the_labelled_rows_alone_narrows_nothing():
    log = failing(judged_log(), pl.col("human").is_null())
    found, without = (arms_of(log, judges)["adjusted_se"] for judges in ("j1,j2,j3", "j1,j2"))
    assert found.to_list() == pytest.approx(without.to_list(), rel=0.01)


@pytest.mark.parametrize("judges", ["j1", "j1,j2,j3", "pred_{arm}"])
def test_a_wild_score_moves_a_mean_by_no_more_than_a_row(judges):
    log = judged_log().with_columns(pred_a="j1", pred_b="j2")
    usual, name = arms_of(log, judges)["adjusted_mean"], "pred_a" if "{" in judges else "j1"
    for row, score in ((500, 85_000), (3, -9999)):
        wild = log.clone()
        wild[row, "j1"] = wild[row, "pred_a"] = score
        found = pipeline.check(wild.drop("right"), surrogate=judges, **JUDGED)
        assert (found.arms["adjusted_mean"] - usual).abs().max() < 1 / 200
        assert f"row {row + 1}, column '{name}': {score}" in " ".join(found.warnings)


def test_a_score_that_its_reward_bears_out_is_not_wild():
    log = judged_log().with_columns(human=pl.col("human") + pl.col("j2") / 100)
    log[3, "j1"], log[3, "human"] = 85_000, 900
    assert "off the scale" not in " ".join(pipeline.check(log, surrogate="j1", **JUDGED).warnings)


def test_an_adjusted_mean_stays_within_the_rewards():
    log = judged_log().with_columns(j1=pl.col("j1") + 200 * (pl.col("item") >= 200))
    assert arms_of(log, "j1")["adjusted_mean"].max() <= 1


def test_an_offline_row_stays_when_one_judge_fails():
    log = failing(judged_log(), IS_WRONG_OF_B)
    labelled, offline = log.filter(pl.col("item") < 200), log.filter(pl.col("item") >= 200)
    assert arms_of(labelled, "j1,j2,j3", offline=offline)["offline_rows"].to_list() == [700, 700]


def test_the_few_scores_that_are_not_zero_set_no_scale():
    log = judged_log().with_columns(j1=0.0)
    log[500, "j1"], log[501, "j1"] = 2, 90
    assert "off the scale" not in " ".join(pipeline.check(log, surrogate="j1", **JUDGED).warnings)
