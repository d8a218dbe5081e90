"""Runs on the real data that PIPELINE_REAL_DATA points to."""

import re

import polars as pl
import pytest

import pipeline
from pipeline import replay
from pipeline.sources.wmt23 import read_scores
from tests.logs import QUICK, QUICKLY, by

MODELS = "gpt-4o-2024-08-06,claude-3-5-sonnet-20241022,gemini-1.5-pro-002"
OPEN_WEIGHTS = "(?i)deepseek|llama|mi[sx]tral|phi|qwen|yi-|c4ai|gemma|jamba|mathstral"
HILLSTROM = (
    "--arm segment --features recency,history_segment,history,mens,womens,zip_code,newbie,channel"
)
DECISIVE = (
    "--repeats 300 --resamples 0 --no-sweep --no-report --json --policy ucb --policy mla-thompson"
)


def saving(summary):
    return summary["comparisons"][0]["low"]


@pytest.mark.slow
def test_kuairec(cli, real_data):
    summary = cli(
        "replay --dataset kuairec", DECISIVE, "--source", real_data / "kuairec/KuaiRec-excerpt.zip"
    ).json
    assert len(summary["arms"]) == 20
    assert summary["mean_rho2"] >= 0.04
    assert saving(summary) > 0.1


def test_mmlu_pro_and_the_same_answers_as_a_wide_log(cli, real_data):
    folder = real_data / "mmlu-pro"
    built_in = cli(f"replay --dataset mmlu-pro --arms {MODELS}", DECISIVE, "--source", folder).json
    assert built_in["mean_rho2"] == pytest.approx(0.1467, abs=5e-5)
    means = [arm["mean"] for arm in built_in["arms"]]
    assert means == pytest.approx([0.7468, 0.7764, 0.7025], abs=5e-5)
    assert [source["published"] for source in built_in["sources"]] == [False, False, True, True]
    table = ["--log", folder / "correctness.csv", f"--arms {MODELS} --unit question_id"]
    batches = "--horizon 1000 --batch-size 20 --batch-rule means"
    wide = cli("replay", *table, "--surrogate Meta-Llama-3_1-70B", batches, DECISIVE).json
    assert (wide["arms"], wide["policies"]) == (built_in["arms"], built_in["policies"])

    header = (folder / "correctness.csv").read_text("utf-8").split()[0].split(",")
    features = ",".join(name for name in header if re.search(OPEN_WEIGHTS, name))
    assert cli("check", *table, f"--features {features} --json").json["mean_rho2"] >= 0.25


def test_wmt23_and_its_unrated_segments_as_a_shifted_pool(cli, real_data):
    folder, metric = real_data / "wmt23", "XCOMET-QE-Ensemble-src"
    built_in = cli("replay --dataset wmt23", DECISIVE, "--source", folder).json
    assert built_in["mean_rho2"] == pytest.approx(0.381, abs=5e-4)
    assert by("arm", built_in["arms"])["Lan-BridgeMT"]["mean"] == pytest.approx(-2.1003, abs=5e-5)
    assert built_in["warnings"] == []

    rows = read_scores(folder / "human-scores/zh-en.mqm.seg.score", "mqm").join(
        read_scores(folder / f"metric-scores/zh-en/{metric}.seg.score", "score"),
        ["system", "segment"],
    )
    rows.drop_nulls().write_csv("rated.csv")
    rows.filter(pl.col("mqm").is_null()).write_csv("unrated.csv")
    log = "--log rated.csv --arm system --reward mqm --unit segment --surrogate score"
    shifted = cli(f"replay {log} --offline unrated.csv", DECISIVE).json
    assert "differs from the online one" in " ".join(shifted["warnings"])
    alike = cli(f"replay {log} --offline-size 799", DECISIVE).json
    assert shifted["policies"][1]["regret"] > 1.1 * alike["policies"][1]["regret"]


def test_swe_benchs_earlier_models_predict_the_later_ones(cli, real_data):
    path = real_data / "swe-bench/bash-only.csv"
    latest = pl.read_csv(path).sort("run_date")["model"].unique(maintain_order=True)[-10:]
    options = {"arm": "model", "reward": "resolved", "unit": "instance", "arms": latest.to_list()}
    assert replay(path, history=True, **options, **QUICKLY).summary["mean_rho2"] >= 0.42


@pytest.mark.slow
def test_hillstrom(cli, real_data):
    command = ["check --json --log", real_data / "hillstrom/hillstrom.csv"]
    visits = cli(*command, f"--reward visit {HILLSTROM}").json
    arms = by("arm", visits["arms"])
    means = [arms[f"{name} E-Mail"]["mean"] for name in ("Mens", "Womens", "No")]
    assert means == pytest.approx([0.1828, 0.1514, 0.1062], abs=5e-5)
    assert visits["mean_rho2"] == pytest.approx(0.03, abs=0.01)
    assert visits["warnings"] == []
    leaky = cli(*command, f"--reward conversion {HILLSTROM},spend").json
    assert "'spend' looks like a leak" in leaky["warnings"][0]
    assert cli(*command, f"--reward spend {HILLSTROM}").json["dropped"] == {}


@pytest.mark.parametrize("name", ["random-men.csv", "bts-men.csv"])
def test_open_bandit(cli, real_data, name):
    options = f"--arm item_id --reward click --propensity propensity_score {QUICK} --json"
    summary = cli("replay --log", real_data / "open-bandit" / name, options).json
    assert "too few clicks to rank policies" in summary["verdict"]["headline"]


@pytest.mark.slow
def test_the_papers_holdout_stands_beside_the_default(real_data):
    options = {"dataset": "kuairec", "source": real_data / "kuairec/KuaiRec-excerpt.zip"}
    options |= {"policies": "ucb,mla-ucb", "repeats": 40, "resamples": 20, "horizon": 300}
    default = pipeline.replay(**options)
    held = pipeline.replay(**options, offline_from="holdout", sweep=False)
    assert default.summary["holdout"]["reduction"] == pytest.approx(
        held.comparisons["reduction"][0]
    )
    assert list(default.plots)[:2] == ["paper_regret", "paper_offline_size"]
    draws = pipeline.replay(**options, draws=3)
    assert list(draws.plots)[:2] == ["paper_regret", "paper_offline_size"]
    assert "Under the paper's holdout" in repr(draws)
