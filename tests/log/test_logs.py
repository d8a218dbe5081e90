"""From a user's log to the pools."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pipeline
from tests.logs import LONG, MEANS, QUICK, QUICKLY, by, long_log, make_project, pool

HOLDOUT = "--offline-from holdout"


def check(cli, log, options="", shape=LONG):
    log.write_csv("log.csv")
    make_project()
    return cli(f"check {shape} {options} --json").json


def wide_log(rows=2000):
    random = np.random.default_rng(0)
    ease = random.standard_normal(rows)
    columns = {"id": np.arange(rows), "ease": ease, "pred_007": ease, "pred_7": 5 - ease}
    columns |= {
        arm: ease + random.normal(mean, 1, rows) > 0 for arm, mean in (("007", 0), ("7", 1))
    }
    return pl.DataFrame(columns).with_columns(pl.when(pl.col("id") % 10 > 0).then("7"))


def test_the_papers_protocol_splits_the_units_in_two(cli):
    log = long_log().with_columns(user=pl.int_range(pl.len()) % 700)
    check(cli, log, f"--unit user --surrogate predicted {HOLDOUT}")
    online, offline = pool("online"), pool("offline")
    assert not set(online["unit"]) & set(offline["unit"])
    held = log.filter(~pl.col("user").cast(str).is_in(online["unit"].to_list()))
    assert len(online) + len(held) == len(log)
    for arm in MEANS:
        scores, rows = offline.filter(arm=arm)["surrogate"], held.filter(variant=arm)
        assert len(scores) <= rows["user"].n_unique()
        assert scores.mean() == pytest.approx(rows["predicted"].mean(), abs=0.05)


def test_equal_rows_are_real_rows_and_labels_stay_as_written(cli):
    log = pl.DataFrame({"variant": ["007", "7", "7.0", "NA"] * 50, "spend": 1})
    data = check(cli, log)
    assert {arm["arm"]: arm["online_rows"] for arm in data["arms"]} == dict.fromkeys(
        log["variant"], 50
    )
    Path("params.yaml").write_text(
        "datasets:\n  mine: {log: log.csv, arm: variant, reward: spend, arms: [007, 7.0]}", "utf-8"
    )
    assert [arm["arm"] for arm in cli("check --dataset mine --json").json["arms"]] == ["007", "7.0"]


@pytest.mark.parametrize(
    "surrogate", ["--surrogate ease", "--surrogate pred_{arm}", "--features ease"]
)
def test_a_wide_table_with_holes(cli, surrogate):
    data = check(cli, wide_log(), surrogate, shape="--log log.csv --arms 007,7")
    arms = by("arm", data["arms"])
    assert data["dropped"] == {"the reward is missing": 200}
    assert arms["007"]["offline_rows"] == arms["7"]["offline_rows"]
    assert arms["7"]["online_rows"] < arms["007"]["online_rows"]
    assert [arms[a]["mean"] for a in ("007", "7")] == pytest.approx([0.5, 0.76], abs=0.04)
    assert data["mean_rho2"] > 0.2
    assert "'7' lacks a value in 10% of its rows, and the other arms in 0%" in " ".join(
        data["notes"]
    )
    assert (arms["7"]["surrogate_mean"] > 4) == ("{arm}" in surrogate)


def test_holes_that_all_arms_have_raise_no_warning(cli):
    log = wide_log().with_columns(pl.when(pl.col("id") % 9 > 0).then("007"))
    assert check(cli, log, "--surrogate ease", "--log log.csv --arms 007,7")["warnings"] == []


@pytest.mark.parametrize("summaries", [["sum"], ["sum", "mean"]])
def test_a_spreadsheets_total_is_no_unit(cli, summaries):
    log, options = wide_log().cast(float), ("--surrogate ease", "--log log.csv --arms 007,7")
    clean = check(cli, log, *options)
    data = check(cli, pl.concat([log, *(getattr(log, name)() for name in summaries)]), *options)
    assert data["arms"] == clean["arms"]
    assert data["dropped"]["the row is a total, or stands under one"] == 2 * len(summaries)


def test_an_id_that_was_not_asked_for_raises_no_error(cli):
    log = long_log()
    log.with_columns(pl.struct("age").alias("user"), uid=pl.lit(b"\xff")).write_parquet("a.parquet")
    log.with_columns(id=1, ID=2).write_csv("twice.csv")
    log[:1500].write_csv("part1.csv")
    log[1500:].drop("user").write_csv("part2.csv")
    for name in ("a.parquet", "twice.csv", "part*.csv"):
        assert (
            cli(f"check --log {name} --arm variant --reward spend --json").json["rows_read"] == 3000
        )


def test_other_arms_give_a_cold_start_and_otherwise_units_are_held_out(cli):
    cold = check(cli, long_log(), "--features age --arms a,b")
    assert cold["surrogate"] == "cold start"
    assert "arms that are not candidates" in " ".join(cold["notes"])
    held = check(cli, long_log(), "--features age")
    assert held["surrogate"] == "held-out units"
    assert [cold["mean_rho2"], held["mean_rho2"]] == pytest.approx([0.5, 0.5], abs=0.08)


def test_online_rewards_never_reach_a_model_of_held_out_units(cli):
    model = Path("data/models/log/model.txt")
    check(cli, long_log(900), f"--unit user --features age {HOLDOUT}")
    before, unseen = model.read_text("utf-8"), [*pool("online")["unit"], *pool("offline")["unit"]]
    spoilt = pl.when(pl.col("user").is_in(unseen)).then(1e6).otherwise("spend")
    check(cli, long_log(900).with_columns(spend=spoilt), f"--unit user --features age {HOLDOUT}")
    assert model.read_text("utf-8") == before


def test_feature_tables_give_what_columns_of_the_log_give(cli):
    log = long_log().with_columns(price=pl.col("variant").replace_strict({"a": 1, "b": 5, "c": 3}))
    inline = check(cli, log, "--unit user --features age,price")
    log.select("user", "age").reverse().write_parquet("users.parquet")
    log.select("variant", "price").unique().write_csv("arms.csv")
    tables = "--unit user --unit-features users.parquet --arm-features arms.csv"
    joined = check(cli, log.drop("age", "price"), tables)
    assert [a["rho2"] for a in joined["arms"]] == pytest.approx(
        [a["rho2"] for a in inline["arms"]], abs=0.02
    )
    assert not inline["warnings"] and not joined["warnings"]
    pl.concat([log, log[:1]]).select("user", "age").write_parquet("users.parquet")
    assert "row 3001, column 'user': 'u0' appears twice" in cli(f"check {LONG} {tables}").error


def test_ids_that_are_written_differently_are_shown_side_by_side(cli):
    row = pl.int_range(3000)
    long_log().with_columns(user=pl.when(row > 0).then(row * 1.0)).write_csv("log.csv")
    long_log().select("age", user=row).write_csv("users.csv")
    error = cli(f"check {LONG} --unit user --unit-features users.csv").error
    assert "such as '1.0', is in users.csv, whose first is '0'" in error


@pytest.mark.parametrize("surrogate", ["--features age", "--surrogate age"])
def test_an_own_offline_pool(cli, surrogate):
    extra = long_log(500, seed=1).select("age", user=pl.lit("new ") + pl.col("user"))
    pl.concat([extra, long_log().select("age", "user")[:7]]).write_csv("extra.csv")
    data = check(cli, long_log(), f"--unit user --offline extra.csv {surrogate}")
    assert {arm["offline_rows"] for arm in data["arms"]} == {500}
    assert data["dropped"] == {"the unit in extra.csv is in the log": 7}
    assert len(pool("online")) > 2000


def test_time_puts_later_rows_online_and_no_unit_on_both_sides(cli):
    log = long_log().with_columns(
        day=pl.date(2024, 1, 1) + pl.duration(days=pl.int_range(3000) // 30)
    )
    log = log.with_columns(spend=pl.int_range(3000), user=pl.int_range(3000) // 7)
    data = check(cli, log, "--unit user --time day --features age")
    assert 1500 <= pool("online")["reward"].min() <= 1505
    assert pool("offline")["unit"].cast(int).max() < pool("online")["unit"].cast(int).min()
    assert sum(data["dropped"].values()) in (2, 5)


def test_a_split_in_time_keeps_the_share_of_returning_units(cli):
    row = pl.int_range(20_000)
    returns = row % 2 == 0
    log = long_log(20_000).with_columns(
        user=pl.when(returns).then(row % 4000).otherwise(row), spend=returns, age=returns, day=row
    )
    check(cli, log, "--unit user --time day --surrogate age")
    assert pool("online")["reward"].mean() == pytest.approx(0.5, abs=0.03)
    assert pool("offline")["surrogate"].mean() == pytest.approx(0.5, abs=0.03)
    assert not set(pool("online")["unit"]) & set(pool("offline")["unit"])


def test_frequent_units_weigh_as_much_offline_as_online(cli):
    row = pl.int_range(24_000)
    keen = row < 12_000  # these units meet each arm once, and the others one arm
    log = long_log(24_000).with_columns(
        user=pl.when(keen).then(row // 6).otherwise(row),
        variant=row % 6,
        spend=pl.col("spend") + 3 * keen + row % 6,
        age=keen,
    )
    data = check(cli, log, f"--unit user --features age {HOLDOUT}")
    assert data["warnings"] == []
    assert pool("offline")["surrogate"].mean() == pytest.approx(
        pool("online")["reward"].mean(), abs=0.15
    )


def test_a_table_of_many_columns_is_read_like_any_other(cli, monkeypatch):
    log = long_log(300).with_columns(day=pl.date(2024, 1, 1 + ROW % 28))
    options = "--unit user --time day --features age,country"
    usual = check(cli, log, options)
    monkeypatch.setattr("pipeline.io.tables.table.MANY_COLUMNS", 0)
    monkeypatch.setattr("pipeline.io.tables.spool.GROUP_ROWS", 1)
    Path("data").rename("earlier")
    assert check(cli, log, options) == usual
    log.with_columns(spend=pl.when(ROW == 7).then(pl.lit("x")).otherwise("spend")).write_csv(
        "log.csv"
    )
    assert "line 9, column 'spend'" in cli(f"check {LONG}").error


def test_dropped_rows_are_counted(cli):
    holes = {
        name: pl.when(pl.int_range(3000) % step > 0).then(name)
        for name, step in (("variant", 1000), ("spend", 10))
    }
    data = check(cli, long_log().with_columns(**holes))
    assert data["dropped"] == {"the arm is missing": 3, "the reward is missing": 297}
    assert "10% of the rows have no reward" in " ".join(data["notes"])


def test_caps_on_training_and_offline_rows_are_reported(cli):
    caps = "--set max_train_rows=300 --set max_offline_rows=600"
    data = check(cli, long_log(), f"--features age {caps}")
    assert sum("capped" in note for note in data["notes"]) == 2
    assert 500 < len(pool("offline")) < 700


def confounded_log(rows=40_000):
    random = np.random.default_rng(0)
    age = random.standard_normal(rows)
    chance = np.where(age > 0, 0.85, 0.15)
    first = random.random(rows) < chance
    spend = np.where(first, 0.0, 0.3) + age + random.standard_normal(rows)
    chance = np.where(first, chance, 1 - chance)
    return pl.DataFrame(
        {"variant": np.where(first, "a", "b"), "spend": spend, "age": age, "p": chance}
    )


@pytest.mark.parametrize("surrogate", ["--features age", "--surrogate age"])
def test_propensities_recover_the_true_means(cli, surrogate):
    data = check(cli, confounded_log(), f"{surrogate} --propensity p")
    assert [arm["mean"] for arm in data["arms"]] == pytest.approx([0, 0.3], abs=0.05)
    assert [a["effective_rows"] / a["online_rows"] for a in data["arms"]] == pytest.approx(
        [0.51] * 2, abs=0.02
    )
    assert data["warnings"] == []


def test_without_its_propensities_the_same_log_warns(cli):
    data = check(cli, confounded_log(4000), "--features age")
    assert data["arms"][0]["mean"] > data["arms"][1]["mean"]  # wrongly
    assert "Add --propensity p." in data["warnings"][0]
    assert "assumes random assignment" in data["notes"][-1]


def test_returning_units_with_no_id_do_not_look_like_targeting(cli):
    units = long_log(500)
    returning = pl.concat([units] * 8).with_columns(spend=long_log(4000, seed=1)["spend"])
    returning = returning.drop("user").with_columns(pl.col("spend") + pl.col("age"))
    assert "arms differ" not in " ".join(
        check(cli, returning, "--features age,country")["warnings"]
    )
    targeted = returning.with_columns(variant=pl.col("age") > 0)
    assert "arms differ" in check(cli, targeted, "--features age,country")["warnings"][0]


def test_the_training_share_counts_only_where_units_train(cli):
    check(cli, long_log(), f"--surrogate age --set online_share=0.8 {HOLDOUT}")
    assert len(pool("online")) == pytest.approx(2400, abs=80)
    refused = cli(f"check {LONG} --features age --set online_share=0.8 {HOLDOUT}")
    assert "no offline units" in refused.error


def test_regret_scales_with_the_rewards():
    log, options = long_log(), {"arm": "variant", "reward": "spend", "surrogate": "age", **QUICKLY}
    plain = pipeline.replay(log, **options).policies["regret"].to_list()
    for scale in (2.0**190, 2.0**-190):
        scaled = pipeline.replay(log.with_columns(pl.col("spend", "age") * scale), **options)
        assert (scaled.policies["regret"] / scale).to_list() == pytest.approx(plain)


def test_a_surrogate_too_small_to_square_counts_as_constant(cli):
    data = check(cli, long_log().with_columns(pl.col("age") * 1e-170), "--surrogate age")
    assert "surrogate is constant" in data["warnings"][0]


@pytest.mark.parametrize("seed", range(4))
def test_clean_data_raises_no_warning(cli, seed):
    log = long_log(seed=seed)
    assert check(cli, log, "--features age,country")["warnings"] == []
    assert check(cli, log, "--surrogate predicted")["warnings"] == []


ROW = pl.int_range(pl.len())


@pytest.mark.parametrize(
    ("columns", "options", "warning"),
    [
        ({"x": pl.col("spend").exp()}, "--features age,x", "'x' looks like a leak"),
        ({"x": pl.col("spend") * 2}, "--surrogate x", "looks like a leak"),
        ({"x": pl.lit(3)}, "--surrogate x", "surrogate is constant"),
        ({"x": ROW % 17}, "--surrogate x", "next to useless"),
        ({"x": pl.col("age") + ROW / 2000, "t": ROW}, "--surrogate x --time t", "more than chance"),
        ({"p": pl.when(ROW % 200 == 0).then(1e-4).otherwise(0.3)}, "--propensity p", "are extreme"),
        ({"spend": ROW % 400 == 0}, "", "too few events to rank policies"),
        ({"variant": ROW % 200}, "", "too few rows to rank policies"),
        ({"spend": pl.col("age")}, "", "too few rows to tell the arms apart"),
        ({"variant": pl.col("variant").replace("c", "A")}, "", "count as two arms"),
        ({"variant": pl.col("variant").replace({"a": "3", "b": "3.0"})}, "", "count as two arms"),
        (
            {"user": pl.when(ROW % 4 > 0).then("user").otherwise(pl.lit("?"))},
            "--unit user",
            "column 'user' has 25%",
        ),
        (
            {
                "spend": pl.when(ROW % 9 > 0).then("spend").when(variant="a").then("spend"),
                "variant": pl.col("variant").replace("c", "a"),
            },
            "",
            "'b' lacks a value in 1",
        ),
        ({"spend": pl.lit(1)}, "--surrogate age", "every reward is equal"),
        ({"user": ROW % 5}, "--unit user", "too few units"),
        ({"spend": pl.when(ROW == 5).then(999_999).otherwise("spend")}, "", "of size 999999"),
        ({"x": pl.lit(None, int)}, "--features age,x", "'x' in log.csv is empty"),
        ({}, f"--surrogate age --set online_share=0.98 {HOLDOUT}", "pool has only"),
        ({}, "", "There is no surrogate"),
    ],
)
def test_warnings(cli, columns, options, warning):
    assert warning in " ".join(check(cli, long_log().with_columns(**columns), options)["warnings"])


def test_a_weight_cap(cli):
    check(cli, confounded_log(2000), "--propensity p --weight-cap 2")
    assert pool("online")["weight"].max() == 2


def test_minimize_is_the_negated_reward():
    log, options = long_log(), {"arm": "variant", "reward": "spend", "surrogate": "age", **QUICKLY}
    costs = pipeline.replay(log.with_columns(-pl.col("spend", "age")), minimize=True, **options)
    assert costs.policies.equals(pipeline.replay(log, **options).policies)
    assert costs.arms["mean"].to_list() == pytest.approx([-m for m in MEANS.values()], abs=0.2)


@pytest.mark.parametrize("surrogate", ["--surrogate predicted", "--features age"])
def test_rewards_near_a_billion(cli, surrogate):
    regrets = []
    for level in (0, 1e9):
        long_log(900).with_columns((pl.col("spend") * 1024).round() / 1024 + level).write_csv(
            "log.csv"
        )
        regrets.append(
            [
                p["regret"]
                for p in cli(f"replay {LONG} {surrogate} {QUICK} --no-report --json").json[
                    "policies"
                ]
            ]
        )
    assert regrets[1] == pytest.approx(regrets[0], rel=1e-6)
