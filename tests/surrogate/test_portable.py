"""The model as a team takes it away, or brings its own."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import Ridge

import pipeline
from pipeline.report.summary import Summary
from pipeline.report.verdict import spending
from tests.logs import LONG, MEANS, QUICK, QUICKLY, REPOSITORY, by, long_log

COLUMNS = {"arm": "variant", "reward": "spend", "policies": "ucb", **QUICKLY}
NEW = pl.DataFrame({"age": [-1.0, 1.0], "country": ["DE", "FR"]})
TRUTH = np.add.outer([-1, 1], list(MEANS.values()))


@pytest.fixture(scope="module")
def surrogate():
    return pipeline.replay(long_log(), features="age,country", **COLUMNS).surrogate


def test_predictions_have_the_arms_levels_and_survive_saving(surrogate, tmp_path):
    assert surrogate.predict(NEW).columns == ["pred_a", "pred_b", "pred_c"]
    assert surrogate.predict(NEW).to_numpy() == pytest.approx(TRUTH, abs=0.15)
    surrogate.save(tmp_path)
    assert (
        pipeline.Surrogate.load(tmp_path).predict(long_log()).equals(surrogate.predict(long_log()))
    )


def test_new_units_are_read_as_the_log_was(surrogate, tmp_path):
    (tmp_path / "new.csv").write_text("Country;AGE\nDE;-1,0\nFR;1,0\nMars;n/a\n;1,0\n", "utf-8")
    scores = surrogate.predict(tmp_path / "new.csv")
    assert scores.head(2).equals(surrogate.predict(NEW.to_pandas()))
    assert len(scores) == 4 and np.isfinite(scores.to_numpy()).all()
    with pytest.raises(pipeline.InputError, match="no column 'age'"):
        surrogate.predict(NEW.drop("age"))


def test_categories_and_dates_may_be_spelt_otherwise():
    random = np.random.default_rng(0)
    log = long_log(600).with_columns(pl.col("country").replace({"DE": "Österreich"}))
    days = pl.Series(random.integers(300, size=len(log)))
    log = log.with_columns(
        joined=pl.date(2024, 1, 1) + pl.duration(days=days),
        spend=pl.col("spend") + days / 100 + (pl.col("country") == "Österreich"),
    )
    model = pipeline.replay(log, features="country,joined", trees=10, **COLUMNS).surrogate

    def score(country, joined):
        return model.predict(pl.DataFrame({"country": [country], "joined": [joined]}))["pred_a"][0]

    usual = score("Österreich", "2024-07-01")
    for country in ("ÖSTERREICH", "O\u0308sterreich", "österreich."):
        assert score(country, "2024-07-01") == usual
    for joined in (45474, 20240701, 1719792000, "1 July 2024"):
        assert score("Österreich", joined) == usual
    assert usual not in (score("Mars", "2024-07-01"), score("Österreich", None))
    with pytest.raises(pipeline.InputError, match="trained on dates"):
        score("Österreich", 12)


def test_a_side_table_goes_along(tmp_path):
    log = long_log(300)
    result = pipeline.replay(
        log.drop("age"), unit="user", unit_features=log["user", "age"], trees=10, **COLUMNS
    )
    result.surrogate.save(tmp_path, units=True)
    loaded = pipeline.Surrogate.load(tmp_path)
    assert loaded.predict(log[:9, ["user"]]).equals(loaded.predict(log[:9, ["age"]]))
    with pytest.raises(pipeline.InputError, match="none of its ids"):
        loaded.predict(pl.DataFrame({"user": ["stranger"]}))


def test_the_score_command(cli):
    long_log().write_csv("log.csv")
    NEW.with_columns(id=pl.Series(["007", "008"])).write_csv("new.csv")
    assert cli(f"replay {LONG} --features age,country {QUICK} --policy ucb --no-report").status == 0
    assert cli("score --dataset log --units new.csv --out scored.csv").status == 0
    scored = pl.read_csv("scored.csv", schema_overrides={"id": str})
    assert scored["id"].to_list() == ["007", "008"]
    assert scored.select("^pred_.*$").to_numpy() == pytest.approx(TRUTH, abs=0.15)
    assert "overwrite" in cli("score --dataset log --units new.csv --out new.csv").error
    # The levels are for serving alone: a policy's scores say nothing of the arms' means.
    pool = pl.read_parquet("data/pools/log/offline.parquet")
    assert np.ptp(pool.group_by("arm").agg(pl.mean("surrogate"))["surrogate"].to_numpy()) < 0.1


def test_a_model_of_an_earlier_release_predicts(tmp_path):
    stored = REPOSITORY / "tests/stored/v1/data/models/stored"
    for folder in (stored, shutil.copytree(stored, tmp_path / "alone")):
        young, old = pipeline.Surrogate.load(folder).predict(NEW).to_numpy()
        assert (old > young).all()


def test_an_own_model_gets_the_same_folds_and_is_never_stored(cli):
    result = pipeline.replay(long_log(), features="age,country", model=Ridge(), **COLUMNS)
    assert result.surrogate.predict(NEW).to_numpy() == pytest.approx(TRUTH, abs=0.15)
    assert next(iter(result.summary["importance"])) == "age"
    with pytest.raises(pipeline.InputError, match="lives only in the Python result"):
        result.surrogate.save("mine")
    long_log().write_csv("log.csv")
    options = f"--features age,country --model sklearn.linear_model:Ridge {QUICK} --policy ucb"
    found = cli(f"replay {LONG} {options} --no-report --json").json
    assert found["mean_rho2"] == result.summary["mean_rho2"]
    assert not list(Path("data/models/log").rglob("model*"))


def test_the_default_does_not_lose_to_a_straight_line():
    random = np.random.default_rng(0)
    x = random.standard_normal((1500, 30))
    log = pl.DataFrame(x).with_columns(
        variant=np.arange(1500) % 3, spend=x.mean(axis=1) * 5 + random.normal(size=1500)
    )
    default, line = (
        pipeline.check(log, features=log.columns[:30], model=model, **COLUMNS).summary["mean_rho2"]
        for model in (None, Ridge(30))
    )
    assert default > line - 0.01


def prompts(rows=600):
    """The dear model alone can prove things, and both can chat."""
    random = np.random.default_rng(0)
    is_hard = random.random(rows) < 0.4
    text = [
        f"please {'prove' if hard else 'chat'} about topic {i}" for i, hard in enumerate(is_hard)
    ]
    items = pl.DataFrame({"item": range(rows), "prompt": text})
    return pl.concat(
        items.with_columns(model=pl.lit(model), ok=1.0 * (random.random(rows) < chance), usd=price)
        for model, chance, price in (
            ("cheap", np.where(is_hard, 0.2, 0.9), 0.001),
            ("dear", 0.9, 0.01),
        )
    )


def test_a_fixed_rule_on_free_text_routes_by_price():
    roles = {"arm": "model", "unit": "item", "reward": "ok", "features": "prompt", "cost": "usd"}
    result = pipeline.replay(
        prompts(), contextual=True, cost_weight=20, **roles, **QUICKLY | {"resamples": 20}
    )
    assert by("name", result.summary["columns"])["prompt"]["read_as"] == "free text"
    assert result.summary["verdict"][
        "policy"
    ] == "follow-scores" and "needs a log like this" in repr(result)
    segments = by("arm", result.summary["contextual"]["segments"])
    assert segments["cheap"]["low"] < 0.18 < segments["cheap"]["high"]
    assert "'prove'" in segments["dear"]["rule"] or "'chat'" in segments["dear"]["rule"]
    scores = result.surrogate.predict(
        pl.DataFrame({"prompt": [f"please {verb} about topic 999" for verb in ("prove", "chat")]})
    )
    assert scores.to_numpy().argmax(axis=1).tolist() == [1, 0]


@pytest.mark.parametrize("one_arm", [False, True])
def test_a_routers_cost_is_that_of_the_units_that_it_picks(one_arm):
    """The dear model gets the hard half, where it costs 0.03 and not its average of 0.02."""
    random, items = np.random.default_rng(0), np.arange(4000)
    is_hard = items % 2
    chances, prices = (
        {"cheap": 0.9 - 0.8 * is_hard, "dear": 0.9 + 0 * items},
        {"cheap": 0.0 * items},
    )
    prices["dear"] = 0.01 + 0.02 * is_hard
    scores = {f"pred_{model}": chance for model, chance in chances.items()}
    log = pl.concat(
        pl.DataFrame(
            {"item": items, "ok": 1.0 * (random.random(4000) < chance), "usd": prices[model]}
            | scores
        ).with_columns(model=pl.lit(model))
        for model, chance in chances.items()
    )
    if one_arm:
        log = log.filter((pl.col("item") // 2 % 2 == 0) == (pl.col("model") == "dear"))
    roles = {"arm": "model", "unit": "item", "reward": "ok", "surrogate": "pred_{arm}"}
    result = pipeline.replay(
        log, cost="usd", cost_weight=5, contextual=True, **roles, **QUICKLY | {"resamples": 20}
    )
    summary = Summary(**result.summary)
    found = spending.of_policy(summary, summary.row("follow-scores"))
    assert found.cost == pytest.approx(0.015, rel=0.05)
    assert found.reward == pytest.approx(0.9, abs=0.02)
    assert "A unit costs 0.01" in " ".join(repr(result).split())


@pytest.mark.parametrize("shape", [{}, {"periods": 4}, {"per_unit": "sum", "unit": "user"}])
def test_costs_count_with_a_weight_and_are_warned_of_without(shape):
    log = long_log(300).with_columns(cost=(pl.col("variant") == "c") * 0.5)
    log = pl.concat([log, log.with_columns(spend=0.0)]) if "unit" in shape else log
    options = {"arm": "variant", "reward": "spend", "cost": "cost", **shape}
    gross, net = (pipeline.check(log, cost_weight=weight, **options) for weight in (None, 2))
    assert any("--cost-weight" in text for text in gross.warnings)
    paid = 2.0 if "unit" in shape else 1.0
    assert (gross.arms["mean"] - net.arms["mean"]).to_list() == pytest.approx([0, 0, paid])


def test_an_archive_counts_costs_and_keeps_its_model_of_words(tmp_path):
    words = ["free gift", "dull news"] * 40
    tests = pl.DataFrame(
        {"test": np.arange(80) // 2, "arm": np.arange(80), "text": words, "views": 1000}
    )
    tests = tests.with_columns(
        clicks=np.random.default_rng(0).binomial(1000, [0.08, 0.04] * 40), usd=5.0
    )
    roles = {
        "by": "test",
        "arm": "arm",
        "reward": "clicks",
        "trials": "views",
        "cost": "usd",
        "periods": 3,
    }
    assert any("--cost-weight" in text for text in pipeline.check(tests, **roles).warnings)
    result = pipeline.replay(tests, arm_text="text", cost_weight=1, repeats=4, resamples=0, **roles)
    assert result.summary["reward"] == "net clicks" and "a cost of 0.005" in " ".join(
        result.summary["notes"]
    )
    result.surrogate.save(tmp_path)
    dull, free = pipeline.Surrogate.load(tmp_path).predict(
        pl.DataFrame({"text": ["dull", "a gift"]})
    )["pred"]
    assert free > dull


def test_a_dict_or_a_list_of_them_is_read_as_a_frame_is(surrogate):
    due = surrogate.predict(NEW)
    assert surrogate.predict(NEW.to_dicts()).equals(due)
    assert surrogate.predict({"Age": np.int64(-1), "country": " de", "tags": []}).equals(due[0])
    assert surrogate.predict([{"age": "-1", "country": "DE"}, NEW.row(1, named=True)]).equals(due)
    assert surrogate.predict([]).equals(due.clear())
    blank = surrogate.predict({"age": None, "country": None})
    assert surrogate.predict({"age": float("nan"), "country": ""}).equals(blank)
    many = long_log(4000)  # which are scored arm by arm
    assert surrogate.predict(many).head(5).equals(surrogate.predict(many.head(5).to_dicts()))
    for units, cause in (
        ({"age": 1}, "no key 'country'"),
        (NEW.to_dict(), "a list of dicts"),
        ([1], "a dict"),
    ):
        with pytest.raises(pipeline.InputError, match=cause):
            surrogate.predict(units)


def test_predictions_stay_within_a_bounded_reward():
    log = long_log(300).with_columns(spend=pl.col("spend") > 0)
    model = pipeline.replay(log, features="age", model=Ridge(), **COLUMNS).surrogate
    assert model.predict([{"age": -9}, {"age": 9}])["pred_a"].to_list() == [0, 1]
