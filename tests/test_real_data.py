"""Runs on the real data that PIPELINE_REAL_DATA points to."""

import re

import pytest

from tests.logs import QUICK, by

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
    assert built_in["mean_rho2"] == pytest.approx(0.1457, abs=0.02)
    assert [source["published"] for source in built_in["sources"]] == [False, False, True, True]
    table = ["--log", folder / "correctness.csv", f"--arms {MODELS} --unit question_id"]
    batches = "--horizon 1000 --batch-size 20 --batch-rule means"
    wide = cli("replay", *table, "--surrogate Meta-Llama-3_1-70B", batches, DECISIVE).json
    assert (wide["arms"], wide["policies"]) == (built_in["arms"], built_in["policies"])

    header = (folder / "correctness.csv").read_text().split()[0].split(",")
    features = ",".join(name for name in header if re.search(OPEN_WEIGHTS, name))
    assert cli("check", *table, f"--features {features} --json").json["mean_rho2"] >= 0.25


def test_hillstrom(cli, real_data):
    command = ["check --json --log", real_data / "hillstrom/hillstrom.csv"]
    visits = cli(*command, f"--reward visit {HILLSTROM}").json
    arms = by("arm", visits["arms"])
    means = [arms[f"{name} E-Mail"]["mean"] for name in ("Mens", "Womens", "No")]
    assert means == pytest.approx([0.183, 0.151, 0.106], abs=0.008)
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
