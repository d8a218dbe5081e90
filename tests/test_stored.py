"""Files that a release wrote, from a synthetic log. Every later release must open them."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from pipeline import Bandit, Race, Surrogate
from pipeline.io import storage
from pipeline.log.prepared import read_prepared
from pipeline.replays.load import load_experiments, load_pools
from pipeline.report.audit_summary import AuditSummary
from pipeline.settings.replay import Settings
from pipeline.surrogate.scoring import write_pools
from tests.logs import pool

V1 = Path(__file__).parent / "stored" / "v1"
SUMMARY = json.loads((V1 / "reports/stored/summary.json").read_text("utf-8"))


@pytest.fixture(autouse=True)
def project(cli, tmp_path):
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)


def test_a_bandit_goes_on_as_it_would_have():
    bandit = Bandit.from_json(Path("bandit.json").read_text("utf-8"))
    assert bandit.bounds() == pytest.approx({"a": 0.8679843339298497, 7: 1.3504470973649334})
    assert [bandit.select() for _ in range(12)] == [7] * 5 + ["a"] + [7] * 3 + ["a", "a", 7]


def test_results_give_a_report(cli):
    assert cli("report --dataset stored --json").json == SUMMARY
    assert SUMMARY["verdict"]["headline"] in Path("reports/stored/report.html").read_text("utf-8")


def test_pools_load():
    pools, facts = load_pools(Path("data/pools/stored"), minimize=False)
    assert facts.arms == ["a", "b", "c"]
    assert pools.truth.rho2 == pytest.approx([arm["rho2"] for arm in SUMMARY["arms"]])


def test_the_tables_the_split_and_the_model_give_the_same_scores():
    prepared = read_prepared(Path("data/prepared/stored"))
    with storage.publishing(Path("again"), "pools", "") as draft:
        write_pools(prepared, Path("data/models/stored"), Settings(kind="example"), draft)
    again, stored = pl.read_parquet("again/online.parquet"), pool("online", "stored")
    assert again["unit"].equals(stored["unit"])
    assert again["surrogate"].to_list() == pytest.approx(stored["surrogate"].to_list())


def test_params_replay_with_the_same_settings(cli):
    summary = cli(
        "replay --dataset stored --json --no-report --out again --offline-from holdout"
    ).json
    assert SUMMARY["settings"].items() <= summary["settings"].items()


def test_a_newer_format_is_refused_and_left_alone(cli):
    for name, command in ((".replay.json", "replay"), ("summary.json", "report")):
        path = Path("reports/stored") / name
        newer = path.read_text("utf-8").replace('"format_version": 1', '"format_version": 2')
        path.write_text(newer, "utf-8")
        assert "Upgrade" in cli(f"{command} --dataset stored").error
        assert path.read_text("utf-8") == newer


def test_a_bandit_of_periods_and_a_race_go_on_as_they_would_have():
    bandit = Bandit.from_json((V1.with_name("live-v1") / "bandit.json").read_text("utf-8"))
    assert bandit.shares() == pytest.approx({"a": 0.02, 7: 0.921289, "c": 0.058711}, abs=1e-6)
    assert bandit.bounds() == pytest.approx({"a": -0.243976, 7: -0.077004, "c": -0.12123}, abs=1e-6)
    race = Race.from_json((V1.with_name("live-v1") / "race.json").read_text("utf-8"))
    while race.winner is None:
        race.update({arm: (race.labels % 3 + (arm == "c"), 0.0) for arm in race.remaining})
    assert (race.winner, race.labels) == ("c", 91)


WAYS = V1.with_name("ways-v1")


def test_a_taught_a_sequential_and_a_contextual_bandit_go_on_as_they_would_have():
    taught, sequential, personal = (
        Bandit.from_json((WAYS / f"{name}.json").read_text("utf-8"))
        for name in ("taught", "sequential", "contextual")
    )
    assert taught.shares() == pytest.approx({"a": 0.111493, 7: 0.557455, "c": 0.331052}, abs=1e-6)
    assert sequential.shares() == {"a": 0.01, 7: 0.495, "c": 0.495}
    picks = [personal.select(scores={"a": step / 9, "b": 0.5}) for step in range(10)]
    assert "".join(picks) == "bbbbbaaaaa"


def test_a_finite_race_with_holes_goes_on_as_it_would_have():
    race = Race.from_json((WAYS / "race.json").read_text("utf-8"))
    for item in range(15, 60):
        answered = [arm for arm in race.remaining if arm != "b" or item % 5]
        race.update({arm: float(item % 4 > "abc".index(arm)) for arm in answered})
    assert (race.winner, race.labels) == ("a", 65)


def test_an_archive_and_a_contextual_run_open(cli):
    shutil.copytree(WAYS, ".", dirs_exist_ok=True)
    for name in ("tests", "people"):
        stored = json.loads(Path(f"reports/{name}/summary.json").read_text("utf-8"))
        assert cli(f"report --dataset {name} --json").json == stored
    assert len(load_experiments(Path("data/pools/tests"), minimize=False)[0]) == 6
    assert load_pools(Path("data/pools/people"), minimize=False)[0].contexts.is_full
    prior = json.loads(Path("reports/tests/summary.json").read_text("utf-8"))["archive"]["prior"]
    saved = json.loads(Bandit("gittins", arms=["a", "b"], horizon=9, prior=prior).to_json())
    assert saved["prior"].items() <= prior.items()


LOOP = V1.with_name("loop-v1")


def test_bandits_with_changed_arms_and_with_an_early_signal_go_on_as_they_would_have():
    changed, early = (
        Bandit.from_json((LOOP / f"{name}.json").read_text("utf-8"))
        for name in ("changed", "early")
    )
    changed.update_totals({"a": (99, 100), "b": (0, 100)}, period="2025-03-01")  # which it has seen
    assert changed.shares() == pytest.approx(
        {"a": 0.137566, "b": 0.529101, "d": 0.333333}, abs=1e-6
    )
    assert "".join(changed.assign(unit)[0] for unit in range(12)) == "bbdbbbbbdbdd"
    assert early.shares() == pytest.approx({"a": 0.132489, "b": 0.867511}, abs=1e-6)


def test_a_saved_surrogate_and_an_audit_open():
    scores = Surrogate.load(LOOP / "model").predict(pl.DataFrame({"x": [1.0], "kind": ["new"]}))
    assert scores.row(0) == pytest.approx((1.05348, 1.97348), abs=1e-5)
    stored = json.loads((LOOP / "audit.json").read_text("utf-8"))
    assert {"format_version": 1, **AuditSummary(**stored).model_dump(exclude_unset=True)} == stored


def test_a_bandit_of_a_named_experiment_assigns_as_it_did():
    bandit = Bandit.from_json((V1.with_name("named-v1") / "bandit.json").read_text("utf-8"))
    assert "".join(bandit.assign(f"user-{i}")[0] for i in range(24)) == "bbcaabcaabbacbbcaababbac"


def test_a_model_opens_with_its_table_of_units_or_without():
    whole, bare = (
        Surrogate.load(V1.with_name("units-v1") / name) for name in ("with-table", "without")
    )
    for scores in (whole.predict({"user": "synthetic-3"}), bare.predict({"age": 2.24})):
        assert scores.row(0) == pytest.approx((1.94939, 2.95827), abs=1e-5)
    with pytest.raises(ValueError, match="units=True"):
        bare.predict({"user": "synthetic-3"})


def test_a_bandit_with_no_seed_and_no_name_still_draws_anew_and_asks_for_one():
    state = (V1.with_name("unseeded-v1") / "bandit.json").read_text("utf-8")
    assert {Bandit.from_json(state).select() for _ in range(60)} == {"a", "b"}
    with pytest.raises(ValueError, match="experiment's name"):
        Bandit.from_json(state).assign("user-1")


def test_a_bandit_that_knows_how_skewed_its_rewards_are():
    bandit = Bandit.from_json((V1.with_name("skewed-v1") / "bandit.json").read_text("utf-8"))
    assert bandit.shares()["b"] == pytest.approx(0.075206, abs=1e-6)
