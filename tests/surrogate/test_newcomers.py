"""A model that was trained with a history scores users who have none."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pipeline
from tests.logs import QUICKLY, make_project, pool
from tests.recommenders import LOG, ROLES, first, shop

SHOP = shop(users=600, items=14)
# The last hundred users have seen only candidates.
CHANCES = np.where((np.arange(600)[:, None] >= 500) & (np.arange(14) >= 3), 0, 0.6)
ROWS = SHOP.log(CHANCES)
NEW = SHOP.users.head(50).with_columns(pl.col("user") + 1000)


def trained(**options):
    options |= {"arms": first(3), "policies": "ucb"}
    return pipeline.replay(ROWS, **ROLES, **options, **QUICKLY).surrogate


def test_they_get_the_scores_of_a_model_without_one_also_once_it_is_saved(tmp_path):
    tables = {"unit_features": SHOP.users, "arm_features": SHOP.items}
    plain, model = trained(**tables), trained(**tables, history=True)
    model.save(tmp_path, units=True)
    mixed = pl.concat([SHOP.users.head(50), NEW])
    for each in (model, pipeline.Surrogate.load(tmp_path)):
        scores = each.predict(mixed)
        assert_frame_equal(scores.tail(50), plain.predict(NEW))
        truth = SHOP.kindness[:50]
        with_history, without = ((part["pred_i0"] - truth).std() for part in scores.iter_slices(50))
        assert with_history < 0.7 * without


def test_with_no_other_feature_they_get_the_arms_means(tmp_path):
    trained(history=True).save(tmp_path, units=True)
    scores = pipeline.Surrogate.load(tmp_path).predict({"user": 1000})
    assert scores["pred_i1"].item() == pytest.approx(ROWS.filter(item="i1")["y"].mean())


def test_in_the_pools_they_are_on_the_scale_of_the_others(cli):
    make_project()
    ROWS.write_parquet("log.parquet")
    SHOP.users.write_parquet("users.parquet")
    assert cli(f"pools {LOG} --arms i0,i1,i2 --history --unit-features users.parquet").status == 0
    rows = pool("online").with_columns(error=pl.col("reward") - pl.col("surrogate"))
    rows = rows.with_columns(pl.col("error") - pl.col("error").mean().over("arm"))
    errors = rows.filter(pl.col("unit").cast(int) >= 500)["error"]
    assert abs(errors.mean()) < 0.15 and errors.std() < 1.02  # the best that age allows is 0.92


def test_a_test_with_many_newcomers_is_not_adjusted_to_the_users_with_a_history():
    made = shop(users=1500, items=14)
    arm, items = np.random.default_rng(0).integers(3, size=1500), np.arange(14)
    is_new = np.arange(1500) >= 500
    log = made.log(np.where(items < 3, items == arm[:, None], 0.8 * ~is_new[:, None]))
    likes_it = (pl.col("user") >= 500) & (pl.col("item") == "i0")
    log = log.with_columns(pl.col("y") + likes_it + (pl.col("user") >= 500))
    arms = pipeline.check(log, **ROLES, arms=first(3), history=True).arms
    assert ((arms["adjusted_mean"] - arms["mean"]).abs() < 2 * arms["mean_se"]).all()
