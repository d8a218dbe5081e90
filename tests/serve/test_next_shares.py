import json
from datetime import UTC, date, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import Bandit, InputError
from pipeline.policies.arm_totals import ArmTotals
from pipeline.policies.regret import POLICIES
from pipeline.serve import next_shares
from pipeline.serve.priors import prior_from
from tests.serve.support import answer_from, reading
from tests.simulated import bandit_month, daily_totals

ROLES = {"arm": "arm", "reward": "y", "time": "day", "period": "day"}
TOTALS = ROLES | {"reward": "hits", "trials": "units"}
FLAGS = "--arm arm --reward hits --trials units --time day --period day"
MEANS = {"a": 0.0, "b": 0.05, "c": 0.12}
START = date(2025, 3, 1)
SHARED = [name for name, record in POLICIES.items() if record.live and "periods" in record.ways]


def log_of(days=5, traffic=600, seed=0):
    random, size = np.random.default_rng(seed), days * traffic
    arms, scores = random.integers(3, size=size), random.normal(size=(3, size))
    own, day = scores[arms, range(size)], np.arange(size) // traffic
    return pl.DataFrame(
        {
            "day": [START + timedelta(int(each)) for each in day],
            "arm": np.array([*MEANS])[arms],
            "y": np.array([*MEANS.values()])[arms] + own + random.normal(size=size) + day / 9,
            "x": own,
        }
        | {f"pred_{arm}": scores[k] for k, arm in enumerate(MEANS)}
    )


def units_of(day, *columns):
    return {
        arm: tuple(rows[column].to_numpy() for column in columns)
        for (arm,), rows in day.group_by("arm")
    }


def answer(cli, log, more=""):
    log.write_csv("log.csv")
    return cli("shares --log log.csv --json", FLAGS, more).json


TWO_DAYS = pl.DataFrame({"day": [1, 1, 2, 2], "arm": [*"abab"], "units": 100, "hits": 10})


@pytest.mark.parametrize(
    ("policy", "unused"),
    [
        ("mla-gittins", []),
        ("ucb", ["horizon", "after"]),
        ("t-ucb", ["horizon", "after"]),
        ("uniform", ["horizon", "after", "traffic"]),
    ],
)
def test_only_some_policies_use_the_horizon_and_the_traffic(policy, unused):
    assert next_shares.unused_by(policy) == unused


def test_only_our_own_live_policies_with_periods_set_shares():
    names = ["early-thompson", "ucb", "ab-test", "mla-contextual", "mine:Policy"]
    assert [*filter(next_shares.sets_shares, names)] == ["early-thompson", "ucb"]


def test_scatter_widens_the_rewards_variance_alone():
    totals = ArmTotals(9, 1, 2, surrogate_variance=5)
    assert next_shares._scattered(totals, 3) == ArmTotals(9, 1, 6, surrogate_variance=5)


def test_the_whole_answer(cli):
    assert answer(cli, TWO_DAYS) == {
        "format_version": 1,
        "shares": pytest.approx({"a": 0.5, "b": 0.5}),
        **{"policy": "thompson", "period": "3", "units": 400, "since": None},
        **{"notes": [], "warnings": []},
    }


def test_the_whole_answer_before_any_reward(cli):
    waiting, empty = answer(cli, TWO_DAYS, "--delay 2"), answer(cli, TWO_DAYS.clear(), "--arms a,b")
    assert (waiting["policy"], waiting["units"], waiting["warnings"]) == ("thompson", 0, [])
    assert waiting["notes"][0].startswith("No period's rewards are in yet")
    assert waiting["notes"][0].endswith(". With no rewards to compare yet, the split is even.")
    assert empty["notes"] == [] and empty["warnings"][0].startswith("log.csv has a header")
    assert answer(cli, TWO_DAYS, "--delay 2 --policy ucb")["policy"] == "ucb"


def test_floors_may_take_all_of_the_traffic_and_no_more(cli):
    assert answer(cli, TWO_DAYS, "--floor 0.25 --arms a,b,c,d")["shares"]["a"] == 0.25
    assert "more than all" in cli("shares --log log.csv --floor 0.26 --arms a,b,c,d", FLAGS).error


def test_the_next_period_is_expected_to_have_the_last_ones_traffic():
    units = pl.Series([100, 100, 300, 700])
    log = TWO_DAYS.with_columns(units=units, hits=units // 10)
    found = [pipeline.shares(log, policies="ucb", traffic=n, **TOTALS) for n in (None, 1000, 5000)]
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize(
    ("scores", "policy", "is_idle"),
    [("pred_{arm}", "", False), ("x", "", False), ("x", "mla-thompson", True)],
)
def test_scores_are_used_if_further_units_have_them(scores, policy, is_idle, cli):
    log_of(2, 60).write_csv("log.csv")
    flags = f"--arm arm --reward y --time day --period day --surrogate {scores}"
    found = cli("shares --log log.csv --json", flags, f"--policy {policy}" * bool(policy)).json
    assert found["policy"] == (policy or ("thompson" if scores == "x" else "mla-thompson"))
    assert ("Only the served units" in " ".join(found["notes"])) == is_idle


@pytest.fixture(scope="module")
def in_order_and_shuffled():
    log, options = log_of().drop("x"), ROLES | {"surrogate": "pred_{arm}", "floor": 0.02}
    shuffled = log.sample(fraction=1, shuffle=True, seed=0)
    with reading(log, **options) as one, reading(shuffled, **options) as other:
        logs = one, other
        return {name: [answer_from(each, name, 9000).shares for each in logs] for name in SHARED}


@pytest.mark.parametrize("policy", SHARED)
@pytest.mark.filterwarnings("ignore:.* does not use --horizon")
def test_shares_are_those_of_a_bandit_fed_period_by_period(policy, in_order_and_shuffled):
    log = log_of()
    offline = {arm: log[f"pred_{arm}"].to_numpy() for arm in MEANS}
    bandit = Bandit(policy, offline, horizon=9000, floor=0.02)
    for day in log.partition_by("day"):
        bandit.update_period(units_of(day, "y", "x"))
    found = in_order_and_shuffled[policy]
    assert found[0] == pytest.approx(bandit.shares(), abs=1e-9)
    assert found[1] == pytest.approx(found[0], abs=1e-12)


def test_totals_and_minimize_agree_with_the_bandit():
    log = daily_totals(bandit_month("thompson", np.array([0.1, 0.11, 0.1]), 0.1, "0/1", 0)[:6])
    bandit = Bandit("thompson", arms=log["arm"].unique().sort(), minimize=True)
    for day in log.partition_by("day"):
        bandit.update_totals({arm: (hits, units) for _, arm, units, hits in day.rows()})
    assert pipeline.shares(log, minimize=True, **TOTALS) == pytest.approx(bandit.shares())


def test_an_early_signal_steers_by_unripe_rows():
    log = log_of(8).select("day", "arm", "y", x=pl.col("x") + 0.3 * (pl.col("arm") == "a"))
    is_matured = pl.col("day") < START + timedelta(3)
    bandit = Bandit("early-thompson", arms=[*MEANS])
    for day in log.filter(is_matured).partition_by("day"):
        bandit.update_period(units_of(day, "y", "x"))
    for day in log.partition_by("day"):
        bandit.update_signals({arm: x for arm, (x,) in units_of(day, "x").items()})
    seen = log.with_columns(pl.when(is_matured).then("y"))
    assert pipeline.shares(seen, early="x", **ROLES) == pytest.approx(bandit.shares())


@cache
def replayed_with_a_signal(minimize):
    log = log_of(4).select("day", "arm", "y", x=pl.col("x") + 0.3 * (pl.col("arm") == "a"))
    plan = {"periods": 6, "delay": 3, "repeats": 10, "resamples": 0, "sweep": False}
    return log, pipeline.replay(log, arm="arm", reward="y", early="x", minimize=minimize, **plan)


@pytest.mark.parametrize("matured_days", [0, 2])
@pytest.mark.parametrize("minimize", [False, True])
def test_with_a_replays_prior_the_signal_steers_from_the_first_day(
    matured_days, minimize, tmp_path
):
    log, replayed = replayed_with_a_signal(minimize)
    bandit = replayed.bandit(policy="early-thompson", floor=None)
    is_matured = pl.col("day") < START + timedelta(matured_days)
    for day in log.filter(is_matured).partition_by("day"):
        bandit.update_period(units_of(day, "y", "x"))
    for day in log.partition_by("day"):
        bandit.update_signals({arm: x for arm, (x,) in units_of(day, "x").items()})
    (tmp_path / "summary.json").write_text(json.dumps(replayed.summary), encoding="utf-8")
    seen, options = log.with_columns(pl.when(is_matured).then("y")), {"minimize": minimize, **ROLES}
    found = pipeline.shares(seen, early="x", prior=tmp_path / "summary.json", **options)
    assert found == pytest.approx(bandit.shares())
    prior = replayed.summary["early"]["prior"]
    assert prior_from(replayed.summary) == prior_from(prior) == prior
    assert np.ptp([*found.values()]) > 0.2


def test_before_any_reward_the_command_asks_for_a_prior(cli, tmp_path):
    log_of(2).with_columns(y=None).write_csv("live.csv")
    command = "shares --log live.csv --arm arm --reward y --early x --time day --period day"
    assert "as --prior" in cli(command).err
    (tmp_path / "prior.json").write_text('{"slope": 1, "deviation": 1}', "utf-8")
    assert "early signal alone" in cli(f"{command} --prior prior.json").err
    assert "cannot be read as JSON" in cli(f"{command} --prior live.csv").err


def test_users_with_no_order_yet_get_an_even_split():
    users = log_of(1).with_row_index("user").drop("y")
    orders = pl.DataFrame(schema={"user": int, "y": float})
    with pytest.warns(UserWarning, match="the split is even"):
        found = pipeline.shares(users, outcomes=orders, unit="user", **ROLES)
    assert found == pytest.approx(dict.fromkeys(MEANS, 1 / 3))


def test_a_slip_in_the_arms_is_refused():
    with pytest.raises(InputError, match="names 'C', and the log has 'c'"):
        pipeline.shares(log_of(), arms="a,b,C", **ROLES)


def test_the_first_day_is_even(cli, tmp_path):
    (tmp_path / "log.csv").write_text("day,arm,units,hits\n", "utf-8")
    assert cli("shares --log log.csv --json --arms a,b", FLAGS).json["shares"] == {
        "a": 0.5,
        "b": 0.5,
    }
    assert "--arms" in cli("shares --log log.csv", FLAGS).error


def test_a_period_that_is_still_running_is_left_out():
    log = log_of().select("day", "arm", "y")
    log = log.with_columns(pl.col("day") + (datetime.now(UTC).date() - log["day"].max()))
    whole = log.filter(pl.col("day") < pl.col("day").max())
    assert pipeline.shares(log, **ROLES) == pytest.approx(pipeline.shares(whole, **ROLES))


def test_a_new_arm_gets_its_chance_and_the_others_keep_their_order():
    log = log_of().select("day", "arm", "y")
    before = pipeline.shares(log, **ROLES)
    after = pipeline.shares(log, arms=["a", "b", "c", "new"], **ROLES)
    assert after["new"] == pytest.approx(0.25)
    assert after["c"] / after["b"] == pytest.approx(before["c"] / before["b"], rel=0.5)
    assert set(pipeline.shares(log, arms=["a", "b"], **ROLES)) == {"a", "b"}


def test_a_grave_warning_gives_no_shares(cli):
    log = log_of()
    log.select("day", "arm", "y", score="y").write_csv("log.csv")
    ran = cli("shares --log log.csv --arm arm --reward y --time day --period day --surrogate score")
    assert "no shares are given" in ran.error and not ran.out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"policies": "gittins"}, "horizon"),
        ({"policies": "ab-test"}, "cannot set shares"),
        ({"policies": "ucb,thompson"}, "One policy"),
        ({"policies": "mla-thompson"}, "surrogate"),
        ({"repeats": 5}, "no effect on shares"),
        ({"floor": 0.4}, "floor"),
        ({"time": None, "period": None}, "period"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        pipeline.shares(log_of(2).select("day", "arm", "y"), **ROLES | options)


def test_a_signal_counts_only_once_its_delay_is_over():
    log = log_of(8).select("day", "arm", "y", x=pl.col("x") + 0.1 * (pl.col("arm") == "a"))
    bandit = Bandit("early-thompson", arms=[*MEANS])
    for day in log.partition_by("day")[:3]:
        bandit.update_period(units_of(day, "y", "x"))
    for day in log.partition_by("day")[:6]:
        bandit.update_signals({arm: x for arm, (x,) in units_of(day, "x").items()})
    found = pipeline.shares(log, early="x", delay=5, early_delay=2, **ROLES)
    assert found == pytest.approx(bandit.shares())


def test_units_that_still_wait_count_as_served():
    """UCB gives each next unit to the highest index, so those that wait stand in for new ones."""
    bandit, rewards = Bandit("ucb", arms=["a", "b"], floor=0), np.tile([0.0, 1.0], 50)
    bandit.update_period({"a": rewards, "b": rewards})
    waiting = {"a": np.zeros(300), "b": np.zeros(100)}
    assert bandit.shares(1000, waiting) == pytest.approx({"a": 0.4, "b": 0.6}, abs=1e-3)
    rows = [(1, "a", 100, 50), (1, "b", 100, 50), (2, "a", 300, 150), (2, "b", 100, 50)]
    log = pl.DataFrame(rows, ["day", "arm", "units", "hits"], orient="row")
    found = pipeline.shares(log, policies="ucb", delay=1, traffic=1000, floor=0, **TOTALS)
    assert found == pytest.approx({"a": 0.4, "b": 0.6}, abs=1e-3)


def test_units_that_still_wait_count_towards_the_round():
    """1,000 units beside 400 that wait are shared out as the last 1,000 of 1,400."""
    bandit, rewards = Bandit("ucb", arms=["a", "b"], floor=0), np.tile([0.0, 1.0], 50)
    bandit.update_period({"a": rewards, "b": rewards + 0.03})
    found = bandit.shares(1000, {"a": np.zeros(100), "b": np.zeros(300)})
    assert 100 + 1000 * found["a"] == pytest.approx(1400 * bandit.shares(1400)["a"], abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_arm_whose_rare_rewards_have_not_come_yet_keeps_a_betas_share(sign):
    counts, random = {"a": (8, 100), "b": (0, 40)}, np.random.default_rng(0)
    a, b = (random.beta(1 + hits, 1 + n - hits, 200_000) for hits, n in counts.values())
    bandit = Bandit("thompson", arms=[*counts], floor=0, minimize=sign < 0)
    bandit.update_period({k: sign * (np.arange(n) < hits) for k, (hits, n) in counts.items()})
    again = Bandit.from_json(bandit.to_json())
    assert bandit.shares()["b"] == again.shares()["b"] == pytest.approx(np.mean(b > a), abs=0.03)
