"""People, not rows: one observation a unit, two tables, and summary statistics."""

import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import Bandit
from tests.log.test_grave import codes
from tests.log.test_logs import ROW, check
from tests.logs import LONG, QUICK, by, long_log, words_of

START = datetime(2025, 3, 1)


def shop(users=4000, seed=0):
    """Arm b makes more orders, and smaller ones."""
    random = np.random.default_rng(seed)
    arm = np.arange(users) % 2
    assignments = pl.DataFrame({"user": range(users), "variant": np.array(["a", "b"])[arm]})
    buyer = np.repeat(np.arange(users), random.poisson(0.5 + 0.7 * arm))
    spend = random.exponential(40 - 12 * arm[buyer]).round(2)
    return assignments, pl.DataFrame({"user": buyer, "spend": spend})


def joined():
    assignments, orders = shop()
    return assignments.join(orders, on="user", how="left", maintain_order="left").fill_null(0)


def by_user():
    return joined().group_by("variant", "user").agg(pl.sum("spend"))


def means(data):
    return [arm["mean"] for arm in data["arms"]]


def test_two_tables_their_join_and_their_statistics_agree():
    assignments, orders = shop()
    spend = pl.col("spend")
    stats = (
        by_user()
        .group_by("variant")
        .agg(
            n=pl.len(),
            mean=spend.mean(),
            sd=spend.std(),
            total=spend.sum(),
            squares=(spend**2).sum(),
        )
        .sort("variant")
    )
    common = {"arm": "variant", "periods": 6, "traffic": 200, "resamples": 0, "sweep": False}
    first, *others = (
        pipeline.replay(log, **common, **options, policies=["ab-test", "thompson"], repeats=4000)
        for log, options in (
            (assignments, {"outcomes": orders, "reward": "spend", "unit": "user"}),
            (joined(), {"reward": "spend", "unit": "user", "per_unit": "sum"}),
            (stats, {"reward": "mean", "count": "n", "sd": "sd"}),
            (stats, {"reward": "total", "trials": "n", "squares": "squares"}),
        )
    )
    assert first.arms["mean"].to_list() == pytest.approx(stats["mean"].to_list())
    for other in others:
        for name in ("mean", "mean_se", "online_rows"):
            assert other.arms[name].to_list() == pytest.approx(first.arms[name].to_list())
        assert other.policies["regret"].to_list() == pytest.approx(
            first.policies["regret"].to_list(), rel=0.1
        )
    assert "gamma-shaped" in " ".join(others[-1].summary["notes"])


@pytest.mark.parametrize(("rewards", "shape"), [([0, 0, 1], "0 or 1"), ([-3, 1, -1], "normally")])
def test_statistics_say_which_shape_they_assume(cli, rewards, shape):
    y = np.tile(rewards, 100)
    log = pl.DataFrame({"variant": ["a", "b"], "n": 300, "spend": y.mean(), "sd": y.std(ddof=1)})
    data = check(cli, log, "--count n --sd sd")
    assert shape in " ".join(data["notes"])
    assert data["arms"][0]["mean_se"] == pytest.approx(y.std() / np.sqrt(300))


def test_rows_that_hide_the_better_arm_are_grave(cli):
    assert "rows-not-units" in codes(check(cli, joined(), "--unit user"))
    orders_only = joined().filter(pl.col("spend") > 0).with_columns(pl.col("spend") + 100)
    data = check(cli, orders_only, "--unit user")
    assert codes(data, grave=True) == ["rows-not-units"] and "--per-unit" in data["warnings"][0]
    assert codes(check(cli, orders_only, "--unit user --per-unit sum"), grave=True) == []


def test_outcomes_before_the_exposure_of_strangers_and_of_other_kinds(cli):
    users = pl.DataFrame({"user": range(100), "seen": START + timedelta(hours=12)})
    users = users.with_columns(variant=pl.col("user") % 2)
    events = [(u, START + timedelta(days=d), "buy") for u in range(0, 100, 4) for d in (-3, 0, 2)]
    events += [(1, START, "view"), (777, START, "buy")]
    pl.DataFrame(events, ["user", "on", "spend"], orient="row").write_parquet("events.parquet")
    options = "--outcomes events.parquet --unit user --success buy"
    assert means(check(cli, users, f"{options} --accept before-exposure")) == [1.5, 0]
    data = check(cli, users, options)
    assert means(data) == [1, 0] and data["settled"] == {"since": ["seen", "on"]}
    assert sorted(data["dropped"].values()) == [1, 25]
    assert means(check(cli, users, f"{options} --where on>2025-03-01 --per-unit any")) == [0.5, 0]
    users.with_columns(user="u" + pl.col("user").cast(str)).write_csv("log.csv")
    assert "Write them alike" in cli(f"check {LONG} {options}").error


def daily(days=14, seed=0):
    random = np.random.default_rng(seed)
    log = pl.DataFrame(
        {"day": np.arange(2 * days) // 2, "variant": ["a", "b"] * days, "users": 5000}
    )
    cycle = 0.1 + 0.04 * np.sin(log["day"].to_numpy())
    sums = (random.random((2 * days, 5000)) < 0.01) * random.exponential(40, (2 * days, 5000))
    return log.with_columns(buyers=random.binomial(5000, cycle), revenue=sums.sum(axis=1).round())


@pytest.mark.parametrize("seed", range(3))
def test_revenue_as_conversions_widens_the_errors_and_a_weekly_cycle_does_not(cli, seed):
    for reward, least, most in (("revenue", 5, 20), ("buyers", 1, 1.6)):
        log = daily(seed=seed).select("day", "variant", "users", spend=reward)
        arm = check(cli, log, "--trials users")["arms"][0]
        binomial = (arm["mean"] * (1 - arm["mean"]) / arm["online_rows"]) ** 0.5
        assert least <= round(arm["mean_se"] / binomial, 6) < most


def test_a_users_views_are_no_independent_trials(cli):
    random = np.random.default_rng(0)
    views = 1 + random.poisson(30, 400)
    clicks = random.binomial(views, random.beta(1, 5, 400))
    log = pl.DataFrame(
        {"user": range(400), "variant": ["a", "b"] * 200, "views": views, "spend": clicks}
    )
    alone, named = (check(cli, log, f"--trials views {more}") for more in ("", "--unit user"))
    assert "the errors count rows" in " ".join(alone["notes"])
    assert alone["arms"][0]["mean_se"] == pytest.approx(named["arms"][0]["mean_se"])


def deployed(lead=0.01):
    log = daily().with_columns(late=pl.col("day") >= 4)
    users = pl.when("late").then(pl.when(variant="b").then(9500).otherwise(500)).otherwise(5000)
    rate = 0.15 - 0.1 * pl.col("late") + lead * (pl.col("variant") == "b")
    return log.select("day", "variant", users=users, spend=(users * rate).round())


def eligible():
    log = long_log(6000).with_columns(member=pl.col("age") > 0)
    log = log.filter(pl.col("member") | (pl.col("variant") != "a"))
    return log.filter(~pl.col("member") | (ROW % 3 > 0)).select(
        "variant", "member", "spend", p=pl.when("member").then(1 / 3).otherwise(1 / 2)
    )


@pytest.mark.parametrize(
    ("log", "options", "code"),
    [
        (deployed, "--trials users", "reversed"),
        (lambda: deployed(lead=0), "--trials users", "drift-and-shares"),
        (lambda: eligible().drop("p"), "", "not-eligible"),
        (lambda: eligible().drop("member"), "--propensity p", "not-eligible"),
        (
            lambda: long_log().filter((pl.col("variant") != "a") | (ROW % 4 > 0)),
            "--split even",
            "wrong-split",
        ),
        (long_log, "--split a=2,b=1,c=1", "wrong-split"),
    ],
)
def test_logs_that_cannot_bear_a_verdict(cli, log, options, code):
    assert code in codes(check(cli, log(), options), grave=True)


def test_the_intended_split_passes(cli):
    assert codes(check(cli, long_log(), "--split even"), grave=True) == []
    assert "lacks the arm 'c'" in cli(f"check {LONG} --split a=1,b=1").error


def test_a_wide_table_of_running_means_is_grave(cli):
    log = daily(20).pivot("variant", index="day", values="buyers").with_columns(n=5000 * (ROW + 1))
    log = log.with_columns(pl.col("a", "b").cum_sum() / pl.col("n"))
    assert "averages" in codes(
        check(cli, log, "--count n", shape="--log log.csv --arms a,b"), grave=True
    )
    sums = log.select("day", pl.col("a", "b") * pl.col("n"))
    assert "running-totals" in codes(check(cli, sums, shape="--log log.csv --arms a,b"), grave=True)


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (deployed, "--trials users --time day --period day"),
        (joined, "--per-unit sum"),
        (eligible, "--propensity p"),
        (
            lambda: pl.DataFrame({"variant": ["a", "b"], "n": 900, "mean": [3.0, 4.5], "sd": 5.5}),
            "--sd sd",
        ),
    ],
)
def test_the_suggested_command_follows_what_it_sees(cli, log, expected):
    log().write_csv("log.csv")
    command = cli("replay --log log.csv").error.splitlines()[-1]
    assert expected in command
    data = cli("check --json", *map(Path, words_of(command)[2:])).json
    assert codes(data, grave=True) or by("best", data["arms"])[True]["arm"] == "b"


def test_arms_from_two_columns_and_an_option_given_twice(cli):
    log = long_log()
    data = check(cli, log, shape="--log log.csv --reward spend --arm variant,country")
    expected = log.filter(variant="b", country="FR")["spend"].mean()
    assert by("arm", data["arms"])["b/FR"]["mean"] == pytest.approx(expected)
    assert "--arm variant,country" in cli(f"check {LONG} --arm=country").error
    assert (
        "has no column 'land'" in cli("check --log log.csv --reward spend --arm variant,land").error
    )


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("ts<2024-03-10", 24),
        ("ts<=2024-03-10", 47),
        ("ts=2024-03-10", 23),
        ("ts>2024-03-10", 49),
        ("spend>=60", 36),
    ],
)
def test_ranges_and_days_go_by_the_columns_own_clock(condition, rows):
    hours = pl.datetime_range(
        datetime(2024, 3, 9), datetime(2024, 3, 13), "1h", time_zone="America/New_York", eager=True
    )
    log = pl.DataFrame({"ts": hours}).with_columns(variant=ROW % 2, spend=ROW)
    result = pipeline.check(log, arm="variant", reward="spend", where=condition)
    assert result.arms["online_rows"].sum() == rows


def test_hour_keys_and_a_total_in_the_date_column(cli):
    log = long_log(960).with_columns(t=2024013000 + ROW // 10 % 24 + 100 * (ROW // 480))
    log.write_csv("log.csv")
    options = "--time t --period hour --repeats 4 --resamples 0 --no-sweep --no-report --json"
    assert cli(f"replay {LONG} {options}").json["settings"]["periods"] == 48
    days = daily().select(
        "variant", "users", spend="buyers", day="2025-03-1" + (pl.col("day") % 7).cast(str)
    )
    total = days.sum().with_columns(day=pl.lit("Total"))
    assert check(cli, pl.concat([days, total]), "--trials users --time day")["dropped"] == {
        "the row is a total of the others": 1
    }
    pl.concat([days[2:], total]).write_csv("log.csv")
    assert "marks a total" in cli(f"check {LONG} --trials users --time day").error


def test_archives_in_folders_mixed_zones_and_signs_in_a_path(cli):
    for arm, zone in (("control", None), ("new", "UTC")):
        folder = Path("Exports [Q1]", arm)
        folder.mkdir(parents=True)
        rows = long_log(50).with_columns(ts=pl.datetime(2025, 1, 1 + ROW % 9, time_zone=zone))
        rows.write_parquet("part.parquet")
        with zipfile.ZipFile(folder / "export.zip", "w") as file:
            file.write("part.parquet")
    options = f"--arm-from folder --reward spend --time ts {QUICK} --no-report --json"
    summary = cli("replay --log", Path("Exports [Q1]/*/export*"), options).json
    assert [arm["arm"] for arm in summary["arms"]] == ["control", "new"]


@pytest.mark.parametrize("minimize", [False, True])
def test_totals_teach_a_bandit_what_their_units_would(minimize):
    short, long = (Bandit("thompson", arms=["a", "b"], minimize=minimize) for _ in range(2))
    for totals in ({"a": (100, 1000), "b": (270, 3000)}, {"a": (0, 50), "b": (7, 7)}):
        short.update_totals(totals)
        long.update_period({arm: np.arange(n) < hits for arm, (hits, n) in totals.items()})
    assert short.shares() == pytest.approx(long.shares())
    with pytest.raises(ValueError, match="no more successes than trials"):
        short.update_totals({"a": (5, 2)})


def daily_means(seed=0):
    random, days = np.random.default_rng(seed), np.arange(28) // 2
    spends = random.gamma(0.2, 25, (28, 1500)) * (1 + 0.3 * np.sin(days))[:, None]
    columns = {"day": days, "variant": ["a", "b"] * 14, "n": 1500, "spend": spends.mean(axis=1)}
    return pl.DataFrame(columns).with_columns(sd=spends.std(axis=1, ddof=1))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"spend": pl.col("spend") - 5}, []),
        ({"sd": pl.col("sd") / 1500**0.5}, ["not-a-spread"]),
        ({"spend": pl.col("spend") * 1500}, ["not-a-spread"]),
    ],
)
def test_an_error_or_a_sum_does_not_pass_for_summary_statistics(cli, change, expected):
    data = check(cli, daily_means().with_columns(**change), "--count n --sd sd")
    assert codes(data, grave=True) == expected


@pytest.mark.parametrize("options", ["--trials n", "--count n --sd sd"])
def test_segments_that_differ_are_no_scatter(cli, options):
    columns = {"variant": ["a", "b"] * 3, "land": ["DE", "DE", "FR", "FR", "US", "US"], "n": 10**5}
    log = pl.DataFrame(columns | {"spend": [1000, 1100, 9000, 11_000, 3000, 3000], "sd": 5000})
    assert codes(check(cli, log, options), grave=True) == []


def many_tests():
    """Each has two arms of its own."""
    rows = pl.DataFrame({"exp": np.arange(20) // 2, "variant": [f"v{k}" for k in range(20)]})
    return rows.with_columns(sends=2000, spend=100 + 7 * ROW, quality=ROW / 7)


def test_an_archive_does_not_pass_for_one_experiment(cli):
    assert codes(check(cli, many_tests(), "--trials sends"), grave=True) == ["several-experiments"]
    by_maker = many_tests().rename({"exp": "maker"})
    assert codes(check(cli, by_maker, "--trials sends"), grave=True) == []


def test_the_suggested_command_sees_archives_scores_of_each_arm_and_a_second_table(cli):
    def suggested(log, more=""):
        log.write_csv("log.csv")
        command = cli(f"check --log log.csv {more}").error.splitlines()[-1]
        assert cli("check", *map(Path, words_of(command.replace("--periods 14", ""))[2:])).out
        return command

    assert "--by exp --reward spend --trials sends" in suggested(many_tests())
    sums = daily_means().select("variant", users="n", total="spend", sum_sq=pl.col("sd") ** 2)
    assert "--reward total --trials users" in suggested(sums)
    noise = np.random.default_rng(0).normal(size=(4, 400))
    wide = pl.DataFrame(dict(zip(["a", "b", "pred_a", "pred_b"], noise, strict=True)))
    assert '--arms a,b --surrogate "pred_{arm}"' in suggested(wide)
    long = wide.rename({"a": "latency"}).drop("b").with_columns(route=pl.Series(["a", "b"] * 200))
    assert '--surrogate "pred_{arm}" --reward latency' in suggested(long)
    users = pl.DataFrame({"user": range(400), "arm": ["a", "b"] * 200, "age": noise[0]})
    users.select("user", amount=pl.col("age").abs()).write_csv("orders.csv")
    assert "--outcomes orders.csv --reward amount" in suggested(users, "--outcomes orders.csv")
