"""Any log of users and items takes the route that KuaiRec does."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest

import pipeline
from pipeline.core.errors import InputError
from pipeline.log.prepared import read_prepared
from pipeline.settings.layers import dataset_of, params_from
from tests.logs import QUICKLY, make_project
from tests.recommenders import LOG, ROLES, first, shop

SHOP = shop(users=300, items=12)
SPARSE = SHOP.log([0.6] * 6 + [0.2] * 6)


def arms_of(log=SPARSE, **options):
    return pipeline.check(log, **ROLES | options).arms["arm"].to_list()


def test_the_seed_draws_so_many_arms_among_those_with_enough_users():
    assert arms_of(min_users=100) == first(6)
    draws = [arms_of(min_users=100, arm_count=3, seed=seed) for seed in (0, 0, 1)]
    assert draws[0] == draws[1] != draws[2]
    assert all(len(draw) == 3 and {*draw} < {*first(6)} for draw in draws)
    assert {*arms_of(arms=["i7", "i8", "i9"], arm_count=2)} < {"i7", "i8", "i9"}


def test_a_user_with_many_rows_counts_once_towards_min_users():
    again = pl.concat([SPARSE.filter(item="i7").with_columns(pl.col("y") + n) for n in (1, 2, 3)])
    assert arms_of(pl.concat([SPARSE, again]), min_users=100) == first(6)


def test_a_wide_table_has_draws_too():
    wide = pl.DataFrame(SHOP.rewards, first(12))
    assert len(pipeline.check(wide, arms=first(12), arm_count=4).arms) == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"min_users": 100, "arm_count": 7}, "7 arms with 100 units or more, and the data have 6"),
        ({"min_users": 1000}, "have 0. Lower `min_users`"),
        ({"draws": 3}, "`draws` needs `arm_count`"),
        ({"draws": 3, "arm_count": 2, "goal": "choose"}, "Drop `draws`"),
    ],
)
def test_a_draw_that_cannot_be_made_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        arms_of(**options)


def test_named_arms_replace_the_draw_that_a_stored_entry_of_kuairec_has(tmp_path):
    text = b"datasets:\n  kuairec:\n    arm_count: 20\n    min_users: 300\n    arms: [1, 2]"
    params = params_from(tmp_path / "params.yaml", text, True)
    assert not dataset_of(params, "kuairec", {}).settings.draws_arms
    assert dataset_of(params, "kuairec", {"arm_count": 2}).settings.arm_count == 2


def test_draws_keep_the_weights_of_their_rows():
    """Unweighted, the arms' means are all 0.5."""
    rows = pl.DataFrame({"y": [0, 1] * 300}).join(pl.DataFrame({"item": first(3)}), how="cross")
    chance = pl.when(pl.col("item") == "i0").then(0.5 - 0.3 * pl.col("y")).otherwise(1 / 3.5)
    options = {"arm": "item", "reward": "y", "propensity": "p", "policies": ["uniform", "ucb"]}
    options |= {"arm_count": 3, "draws": 2, "gaps": "logged"}
    result = pipeline.replay(rows.with_columns(p=chance), **options, **QUICKLY)
    even = result.policies.filter(policy="uniform")["regret"].item()
    assert even == pytest.approx(200 * 2 / 3 * (5 / 7 - 0.5), rel=0.02)


def test_draws_follow_a_calendar():
    dated = SPARSE.with_columns(day=pl.col("user") % 5)
    options = {"arm_count": 3, "draws": 2, "time": "day", "period": "day"}
    summary = pipeline.replay(dated, **ROLES, **options, repeats=20, resamples=0).summary
    assert [len(draw["arms"]) for draw in summary["archive"]["draws"]] == [3, 3]
    assert summary["way"] == "periods"


def prepared_with(cli, users, items):
    make_project()
    for name, table in {"log": SPARSE, "users": users, "items": items}.items():
        table.write_parquet(f"{name}.parquet")
    ran = cli(f"prepare {LOG} --unit-features users.parquet --arm-features items.parquet")
    return read_prepared(Path("data/prepared/log")) if ran.status == 0 else ran


def test_an_item_may_have_a_row_for_each_day_and_a_column_that_users_have_too(cli):
    days = {"date": [date(2024, 1, n) for n in (1, 2, 3)], "age": [1, 2, 90], "tag": [*"bab"]}
    items = SHOP.items.join(pl.DataFrame(days), how="cross")
    prepared = prepared_with(cli, SHOP.users, items)
    assert prepared.arm_features.collect().row(0, named=True) == {
        "arm": "i0",
        "feature:length": SHOP.items["length"][0],
        "feature:age of the arm": 2,
        "feature:tag": "b",
    }
    assert prepared.unit_features.collect()["feature:age"].equals(SHOP.users["age"])


@pytest.mark.parametrize("key", ["unit", "arm"])
def test_other_repeats_of_an_id_are_refused(cli, key):
    """A user's later days would hold the future. An upload's date tells no rows apart."""
    days = pl.DataFrame({"date": [1, 2] if key == "unit" else [1, 1], "size": [5, 6]})
    tables = {"unit": SHOP.users, "arm": SHOP.items}
    tables[key] = tables[key].join(days, how="cross")
    assert f"Keep one row for each {key}" in prepared_with(cli, *tables.values()).error


def guess_for(cli, log):
    log.write_csv("log.csv")
    return cli("check --log log.csv").error.splitlines()[-1].partition("log.csv ")[2]


NUMBERED = SPARSE.with_columns(pl.col("item").str.slice(1).cast(int))


@pytest.mark.parametrize(
    "names", ["user_id item_id response", "userId movieId rating", "uid iid r", "user cat_id stars"]
)
def test_the_first_guess_knows_user_item_and_reward(cli, names):
    user, item, reward = names.split()
    log = NUMBERED.rename({"user": user, "item": item, "y": reward})
    log = log.with_columns(timestamp=1_600_000_000 + 500 * pl.int_range(pl.len()))
    assert guess_for(cli, log) == f"--arm {item} --reward {reward} --unit {user}"


def test_the_guess_for_many_items_is_the_papers_experiment_and_runs(cli):
    log = shop(users=200, items=60).log(0.4).rename({"y": "watch_ratio"})
    options = guess_for(cli, log.with_columns(play_duration=pl.col("watch_ratio") * 9))
    assert "--reward watch_ratio --unit user --arm-count 20 --history --min-users 70" in options
    assert cli(f"check --log log.csv {options} --json").json["surrogate"] == "cold start"


def test_a_test_of_recommenders_keeps_its_variant_as_the_arm(cli):
    log = NUMBERED.with_columns(variant=pl.format("v{}", pl.col("user") % 2))
    assert guess_for(cli, log.rename({"y": "rating"})).startswith("--arm variant ")


@pytest.mark.parametrize(("name", "kind"), [("item", "ids"), ("date", "dates"), ("ts", "dates")])
def test_a_wide_table_of_ids_or_dates_is_refused(name, kind):
    log = NUMBERED.with_columns(date=20200701 + pl.col("item"), ts=1.6e9 + pl.col("user"))
    with pytest.raises(InputError, match=f"{name!r} holds {kind}"):
        pipeline.check(log, arms=[name, "y"])


def test_arms_may_still_be_named_like_those():
    log = NUMBERED.select(day="y", night="item", with_id=pl.col("y") > 3, android="user")
    assert len(pipeline.check(log, arms=log.columns).arms) == 4


def test_items_that_many_were_shown_are_the_arms_though_no_user_is_named(cli):
    log = NUMBERED.select(item_id="item", click=(pl.col("y") > 4).cast(int), trait=pl.lit("x"))
    assert guess_for(cli, log.filter(pl.col("item_id") < 6)) == "--arm item_id --reward click"


@pytest.mark.parametrize("mark", ["\t", "::"])
def test_the_guess_for_movielens_own_files_runs(cli, mark):
    rows = NUMBERED.with_columns(
        pl.col("y").round().cast(int), ts=880_000_000 + pl.col("user") * 9999
    )
    Path("u.data").write_text(rows.write_csv(include_header=False).replace(",", mark), "utf-8")
    command = cli("check --log u.data --no-header").error.splitlines()[-1].partition("replay ")[2]
    assert command == "--log u.data --no-header --arm 1 --reward 2 --unit 0"
    assert len(cli(f"check {command} --json").json["arms"]) == 12


def test_the_shares_of_a_saved_entry_go_by_the_served_arms_and_not_by_its_draws(cli):
    SPARSE.with_columns(day=pl.col("user") % 5).write_parquet("log.parquet")
    assert (
        cli(f"check {LOG} --time day --period day --arm-count 3 --draws 2 --save shop").status == 0
    )
    assert len(cli("shares --dataset shop --json").json["shares"]) == 12
