import hashlib
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import Bandit, InputError
from pipeline.core.pools import pools_of
from pipeline.inference.shrinkage.archive_posterior import p_value_of
from pipeline.inference.shrinkage.meta_analysis import effects_of
from pipeline.settings import layers
from pipeline.studies import applied_claims
from tests.io.test_download import server  # noqa: F401 (a fixture)
from tests.kuairec_archive import tables, write_archive
from tests.logs import by, long_log
from tests.simulated import COLUMNS, simulated

QUICK = {"periods": 6, "traffic": 200, "repeats": 4, "resamples": 40}
WORDS = ["amazing", "report", "secret", "budget", "puppy", "meeting"]


def with_texts(count=80, seed=0):
    """Every other word draws clicks."""
    rows, random = simulated(seed, count, effective=0.0), np.random.default_rng(seed)
    words = random.integers(len(WORDS), size=len(rows))
    rate = rows["rate"].to_numpy() * np.where(words % 2, 0.7, 1.3)
    return rows.drop("rate").with_columns(
        text=pl.Series([f"The {WORDS[word]} of the day" for word in words]),
        kind=pl.Series(words).cast(pl.String) + "th",
        clicks=random.binomial(rows["views"], rate),
        day=pl.date(2024, 1, 1) + pl.duration(days="test"),
    )


def comparison(summary, policy, baseline):
    (row,) = (
        c for c in summary["comparisons"] if (c["policy"], c["baseline"]) == (policy, baseline)
    )
    return row


@pytest.fixture(scope="module")
def taught():
    return pipeline.replay(with_texts(), **COLUMNS, **QUICK, arm_text="text", time="day")


def test_the_sum_is_that_of_the_experiments_and_agrees_with_strict_replay(taught, tmp_path):
    taught.write_report(tmp_path)
    rows, summary = pl.read_parquet(tmp_path / "experiments.parquet"), taught.summary
    for row in summary["policies"]:
        regrets = rows.filter(policy=row["policy"])["regret"]
        assert (len(regrets), regrets.sum()) == (80, pytest.approx(row["regret"]))
    assert len(summary["archive"]["strict"]) == len(summary["policies"]) - 1
    for row in summary["archive"]["strict"]:
        assert abs(row["world"] - row["strict"]) < 1.5 * (row["high"] - row["strict"])
    assert summary["verdict"]["policy"] == "mla-gittins"
    assert comparison(summary, "mla-gittins", "gittins")["saving_low"] > 0
    assert "can only rank" in str(taught)


def test_later_rewards_change_no_earlier_prior_or_prediction(taught, tmp_path):
    clicks = pl.when(pl.col("test") >= 50).then(pl.col("clicks").reverse()).otherwise("clicks")
    changed = with_texts().with_columns(clicks=clicks)
    pipeline.replay(changed, **COLUMNS, **QUICK, arm_text="text", time="day").write_report(
        tmp_path / "b"
    )
    taught.write_report(tmp_path / "a")
    one, other = (
        pl.read_parquet(tmp_path / name / "experiments.parquet")
        .filter(policy="mla-gittins")
        .select("prior_spread", "prior_slope", "predictions")
        for name in "ab"
    )
    assert one[:51].equals(other[:51])
    assert one["prior_slope"][50] > 0
    assert not one[51:].equals(other[51:])


def test_shuffled_texts_add_nothing_and_features_serve_as_texts_do():
    rows = with_texts()
    shuffled = rows.with_columns(pl.col("text").shuffle(0))
    nothing, something = (
        comparison(pipeline.replay(log, **COLUMNS, **QUICK, **by_what).summary, *pair)
        for log, by_what in ((shuffled, {"arm_text": "text"}), (rows, {"features": "kind"}))
        for pair in [("mla-gittins", "gittins")]
    )
    assert abs(nothing["lift"]) < 0.005 < something["lift_low"]


def test_the_prior_runs_live_and_is_saved(taught):
    prior, offline = taught.summary["archive"]["prior"], {"a": [-0.2], "b": [0.2]}
    assert prior["format_version"] == 1
    bandit = Bandit("mla-gittins", offline=offline, horizon=2000, prior=prior)
    plain = Bandit("mla-gittins", offline=offline, horizon=2000)
    for each in (bandit, plain):
        each.update_period({arm: ([1] * 5 + [0] * 95, offline[arm] * 100) for arm in "ab"})
    shares = bandit.shares(200)
    assert shares["b"] > max(0.6, plain.shares(200)["b"])
    assert Bandit.from_json(bandit.to_json()).shares(200) == shares
    with pytest.raises(InputError, match="prior"):
        Bandit("thompson", arms=["a", "b"], prior=prior)


def test_equal_scores_are_no_shift_however_their_mean_rounds():
    found = []
    for copies in (1, 1001):
        offline = {"a": [0.1] * copies, "b": [0.3] * copies}
        bandit = Bandit("mla-gittins", offline=offline, horizon=2000)
        bandit.update_period(
            {"a": ([1] * 9 + [0] * 91, [0.1] * 100), "b": ([1] * 18 + [0] * 82, [0.3] * 100)}
        )
        found.append(bandit.shares(200))
    assert found[0] == pytest.approx(found[1], abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_no_effect_anywhere_advises_no_bandit(seed):
    rows = simulated(seed, 60, effective=0.0).drop("rate")
    verdict = pipeline.replay(rows, **COLUMNS, **QUICK).summary["verdict"]
    assert verdict["policy"] is None
    assert "no more than chance" in verdict["headline"]


def test_thousands_of_small_skewed_experiments_add_up_to_no_effect():
    rewards = np.random.default_rng(0).lognormal(0, 1, (4000, 4, 100))
    effects = [effects_of(pools_of(list(arms), list(0 * arms))) for arms in rewards]
    assert p_value_of(effects) > 0.05
    rewards[:400, 0] *= 2
    effects[:400] = [effects_of(pools_of(list(arms), list(0 * arms))) for arms in rewards[:400]]
    assert p_value_of(effects) < 0.001


def test_broken_experiments_are_counted_and_stop_nothing(cli):
    rows = simulated(0, 12).drop("rate").cast({"clicks": pl.String})
    rows = rows.filter((pl.col("test") != 3) | (pl.col("arm") == 0))
    clicks = pl.when(test=5).then(pl.lit("oops")).when(test=7).then(pl.lit("0")).otherwise("clicks")
    rows.with_columns(clicks=clicks).write_csv("log.csv")
    options = "--log log.csv --by test --arm arm --reward clicks --trials views"
    archive = cli(f"replay {options} --periods 6 --repeats 4 --json").json["archive"]
    assert archive["experiments"] == 10  # one with no click at all is no fault
    assert sorted(archive["left_out"].values()) == [1, 1]
    assert "10 experiments" in cli(f"check {options}").out
    assert "one experiment" in cli(f"replay {options} --where test=1").error


def test_rows_of_units_in_rounds_with_a_gravely_warned_experiment():
    logs = [long_log(600, seed).with_columns(test=seed) for seed in range(6)]
    logs = [log.with_columns(pl.col("spend") + 20) for log in logs]  # a lift needs them positive
    logs[2] = logs[2].with_columns(predicted="spend")
    roles = {"by": "test", "arm": "variant", "reward": "spend", "surrogate": "predicted"}
    summary = pipeline.replay(pl.concat(logs), **roles, horizon=90, repeats=8).summary
    assert summary["archive"]["left_out"] == {"the grave warning surrogate-leak": 1}
    assert {"ucb", "mla-ucb"} <= set(by("policy", summary["policies"]))
    assert summary["archive"]["strict"]


def test_a_wide_table_and_summary_statistics():
    random = np.random.default_rng(0)
    wide = pl.DataFrame({"a": random.random(900), "b": 0.3 + random.random(900)})
    wide = wide.with_columns(test=np.arange(900) % 3)
    summary = pipeline.replay(wide, by="test", arms="a,b", horizon=50, repeats=4).summary
    assert summary["archive"]["experiments"] == 3
    means = simulated(0, 8).select("test", "arm", "views", mean=10 * pl.col("rate"), sd=1.0)
    roles = {"by": "test", "arm": "arm", "reward": "mean", "count": "views", "sd": "sd"}
    archive = pipeline.replay(means, **roles, **QUICK).summary["archive"]
    assert archive["strict"] == []
    assert "no check" in archive["no_check"]


def test_upworthy_is_downloaded_and_its_doubtful_months_are_left_out(cli, server):  # noqa: F811
    rows = with_texts(20).select(
        clickability_test_id="test",
        created_at=(pl.date(2013, 12, 27) + pl.duration(days=3 * pl.col("test"))).cast(pl.String)
        + " 16:17:12.072",
        headline="text",
        impressions="views",
        clicks="clicks",
        winner=pl.col("clicks") == pl.max("clicks").over("test"),
    )
    content = server.files["/tests.csv"] = rows.write_csv().encode()
    pins = f"--set url={server.url}/tests.csv --set sha256={hashlib.sha256(content).hexdigest()}"
    summary = cli(f"replay --dataset upworthy {pins} --repeats 4 --json").json
    assert summary["archive"]["experiments"] == 15
    assert "5 tests from 25 June 2013" in " ".join(summary["notes"])


def test_kuairec_draws_are_an_archive_with_one_model(cli):
    members = tables(users=320, videos=30, all_users=400, all_videos=40, days=6)
    write_archive(Path("k.zip"), members)
    options = "--dataset kuairec --source k.zip --set arm_count=3 --set trees=20 --set draws=4"
    summary = cli(f"replay {options} --horizon 200 --repeats 8 --json").json
    assert (summary["archive"]["experiments"], summary["archive"]["arms"]) == (4, 12)
    draws = summary["archive"]["draws"]
    assert {arm["arm"] for arm in summary["arms"]} == {a for draw in draws for a in draw["arms"]}
    regret = by("policy", summary["policies"])["ucb"]["regret"]
    each, curve, repeats = (
        pl.read_parquet(f"reports/kuairec/{name}.parquet").filter(policy="ucb")
        for name in ("experiments", "curves", "repeats")
    )
    assert (curve["round"][0], curve["round"][-1]) == (1, 200)
    means = [each["regret"].mean(), curve["regret"][-1], repeats["regret"].mean()]
    assert means == pytest.approx([regret] * 3)
    lead = comparison(summary, "mla-ucb", "ucb")
    assert lead["saving"] == pytest.approx(lead["reduction"] * regret)
    assert summary["sweep"][0]["regret"] == pytest.approx(
        (1 - summary["sweep"][0]["reduction"]) * regret
    )
    page = Path("reports/kuairec/report.md").read_text("utf-8")
    losses = sum(draw["regret"]["mla-ucb"] > draw["regret"]["ucb"] for draw in draws)
    assert re.search(rf"\(mla-ucb\) .* {losses} of 4 \|", page)
    assert "4 draws of 3 arms" in page and not re.search("experiments|trict replay", page)
    assert comparison(summary, "mla-ucb", "ucb")["saving"] != 0
    options = {"source": "k.zip", "horizon": 200, "repeats": 8}
    dataset = layers.dataset_of(layers.Params(Path.cwd(), {}, {}), "kuairec", options)
    claims = list(applied_claims.claims(dataset, jobs=1))
    assert all("4 draws" in claim.source and claim.figure for claim in claims)
    arms = by("arm", summary["arms"])  # as logged, where a replay's draws are on equal items
    logged = np.mean([arms[arm]["rho2"] for draw in draws for arm in draw["arms"]])
    assert claims[0].figure.value == pytest.approx(logged)


@pytest.mark.parametrize("batch_size", [1, 7, 100])
def test_strict_replay_finds_no_lift_on_equal_arms_and_a_frozen_baseline_is_named(batch_size):
    rows = simulated(0, 40, effective=0.0).drop("rate")
    summary = pipeline.replay(rows, **COLUMNS, batch_size=batch_size, repeats=10).summary
    assert max(abs(row["strict"]) for row in summary["archive"]["strict"]) < 0.02
    codes = [finding["code"] for finding in summary["findings"]]
    assert "strict-differs" not in codes
    if batch_size == 1:
        summary = pipeline.replay(simulated(0, 10, 1.0).drop("rate"), **COLUMNS, repeats=4).summary
        assert by("policy", summary["policies"])["ucb"]["frozen_share"] > 0.3
        assert "frozen" in [finding["code"] for finding in summary["findings"]]


def test_the_cure_for_freezing_works_on_totals():
    totals = pl.DataFrame({"arm": ["a", "b"], "clicks": [200, 300], "views": 2000})
    options = {"arm": "arm", "reward": "clicks", "trials": "views", "horizon": 100, "sweep": False}
    warnings = " ".join(pipeline.replay(totals, **options, resamples=0).warnings)
    (size,) = re.findall(r"--batch-size (\d+)", warnings)
    cured = pipeline.replay(totals, **options, resamples=0, batch_size=int(size))
    assert "froze" not in " ".join(cured.warnings)


def test_totals_serve_a_bandit_with_one_prediction_for_each_arm(taught):
    prior, offline = taught.summary["archive"]["prior"], {"a": [-0.2], "b": [0.2]}
    counted, listed = (Bandit("mla-gittins", offline, horizon=2000, prior=prior) for _ in range(2))
    counted.update_totals({"a": (5, 100), "b": (5, 100)})
    listed.update_period({arm: ([1] * 5 + [0] * 95, offline[arm] * 100) for arm in "ab"})
    assert counted.shares() == pytest.approx(listed.shares())
