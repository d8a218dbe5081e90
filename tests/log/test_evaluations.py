"""Evaluations of models: logs that the real tools wrote, their own figures, and odd scores."""

import json
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pipeline.io.file_names import harmless_path
from pipeline.io.tables.runs import run_of
from tests.log.test_grave import codes
from tests.log.test_logs import ROW, check
from tests.log.test_shapes import means, put
from tests.logs import long_log, make_project, pool

TOOLS = Path(__file__).parents[1] / "tool_logs"  # see make.py there


def checked(cli, folder, options):
    return cli("check --unit item --json --log", TOOLS / folder, options)


def test_a_set_of_inspect_runs_without_its_invalidated_sample(cli):
    data = checked(cli, "inspect-set", "--arm model --reward match").json
    assert means(data) == pytest.approx({"mockllm/large": 9 / 11, "mockllm/small": 0.5})
    assert data["dropped"] == {"Inspect marks the sample as invalid": 1}
    assert not {"files-left-out", "other-order"} & set(codes(data))


def test_a_token_limit_makes_another_arm_and_more_connections_a_rerun(cli):
    assert "--arm run" in checked(cli, "inspect-settings", "--arm model --reward match").error
    data = checked(cli, "inspect-settings", "--arm run --reward match").json
    assert means(data) == {
        "mockllm/one (max_tokens=10)": 0.25,
        "mockllm/one (max_tokens=500)": 0.75,
    }


def test_pass_at_k_is_grave_until_it_is_read_as_the_tool_does(cli):
    data = checked(cli, "inspect-pass-at-k", "--arm model --reward match").json
    assert codes(data, grave=True) == ["other-order"] and "pass_at_2" in data["warnings"][0]
    data = checked(cli, "inspect-pass-at-k", "--arm model --reward match --per-unit any").json
    assert means(data) == {"mockllm/steady": 0.5, "mockllm/varied": 0.75}


def test_the_harnesss_flat_layout_and_its_shots(cli):
    stated = [
        json.loads(file.read_text("utf-8")) for file in (TOOLS / "harness-flat").glob("*.json")
    ]
    data = checked(cli, "harness-flat", "--arm model --reward acc").json
    assert means(data) == pytest.approx(
        {r["model_name"]: r["results"]["quiz"]["acc,none"] for r in stated}
    )
    assert not {"files-left-out"} & set(codes(data))
    assert "num_fewshot" in checked(cli, "harness-shots", "--arm model --reward acc").error
    data = checked(cli, "harness-shots", "--arm run --reward acc").json
    assert list(means(data)) == ["org__base (num_fewshot=0)", "org__base (num_fewshot=2)"]


def put_run(model, tasks, results, metric="acc"):
    for task, values in tasks.items():
        rows = (json.dumps({"doc_id": i, metric: value}) for i, value in enumerate(values))
        put(f"out/{model}/samples_{task}_2025-01-01T10-00-00.jsonl", "\n".join(rows))
    put(f"out/{model}/results_2025-01-01T10-00-00.json", json.dumps(results))


EVALUATION = "check --log out --arm model --unit item --json"


@pytest.mark.parametrize(("small", "key"), [(0.0, "warnings"), (0.9, "notes")])
def test_tasks_that_the_tool_weighs_equally(cli, small, key):
    for model, (big, own) in {"a": (0.9, small), "b": (0.5, 0.6)}.items():
        figures = {"big": big, "small": own, "suite": (big + own) / 2}
        results = {"results": {task: {"acc,none": value} for task, value in figures.items()}}
        tasks = {
            "big": [i < 100 * big for i in range(100)],
            "small": [i < 10 * own for i in range(10)],
        }
        put_run(model, tasks, results | {"group_subtasks": {"suite": ["big", "small"]}})
    data = cli(f"{EVALUATION} --reward acc").json
    assert "weighs its tasks equally" in " ".join(data[key])
    assert "weighs its" not in str(cli(f"{EVALUATION} --reward acc --where task=big").json)


def test_a_perplexity_is_no_mean_of_its_rows(cli):
    for model, level in (("good", -1.0), ("bad", -2.5)):
        stated = {"results": {"words": {"perplexity,none": np.exp(-level)}}}
        put_run(model, {"words": [level - 0.1, level + 0.1] * 20}, stated, "perplexity")
    assert codes(cli(f"{EVALUATION} --reward perplexity").json, grave=True) == ["other-order"]


def test_a_metric_with_an_entry_for_each_instruction_other_tasks_and_lfs_pointers(cli):
    put_run("a", {"follow": [[True], [False, False, True]] * 10}, {})
    put_run("b", {"follow": [[False], [True, True, True]] * 10}, {})
    assert means(cli(f"{EVALUATION} --reward acc").json) == {"a": 0.5, "b": 0.75}
    put_run("a", {"hard": [0] * 20}, {})
    put_run("b", {"easy": [1] * 20}, {})
    assert "unequal-items" in codes(cli(f"{EVALUATION} --reward acc").json, grave=True)
    put(
        "out/a/samples_hard_2025-01-01T10-00-00.jsonl", "version https://git-lfs.github.com/spec/v1"
    )
    assert "git lfs pull" in cli(f"{EVALUATION} --reward acc").error


def test_the_array_with_the_wanted_fields_is_the_table(cli):
    rows = [{"provider": {"label": "ab"[i % 2]}, "success": i % 4 > 0} for i in range(40)]
    put(
        "log.json", json.dumps({"config": {"tests": [{"x": 1}] * 20}, "results": {"results": rows}})
    )
    data = cli("check --log log.json --arm provider.label --reward success --json").json
    assert means(data) == {"a": 0.5, "b": 1}


@pytest.mark.parametrize(("arm", "mark"), [("c", -1), ("a", -1), ("a", 999)])
def test_a_mark_for_a_failure(cli, arm, mark):
    log = long_log().with_columns((pl.col("spend") + 7).round().clip(1, 10))
    assert not any("off-scale" in each for each in codes(check(cli, log)))
    failed = (pl.col("variant") == arm) & (ROW % 10 == 0)
    assert "off-scale-decides" in codes(
        check(cli, log.with_columns(spend=pl.when(failed).then(mark).otherwise("spend")))
    )


def test_battles_are_grave(cli):
    log = long_log().with_columns(
        spend=pl.col("spend") > 0, rival=pl.col("variant").shuffle(seed=0)
    )
    assert "battles" not in codes(check(cli, log))
    assert "battles" in codes(
        check(cli, log.filter(pl.col("rival") != pl.col("variant"))), grave=True
    )


def test_runs_of_other_items_add_up_and_a_short_rerun_replaces_only_its_own(cli):
    data = checked(cli, "inspect-limits", "--arm model --reward match").json
    assert means(data) == pytest.approx({"mockllm/early": 8 / 12, "mockllm/late": 7 / 12})
    assert data["dropped"] == {"a later run has the item too": 4}
    assert not {"files-left-out", "other-order"} & set(codes(data))


def test_lightevals_details_have_its_own_figures(cli):
    with zipfile.ZipFile(TOOLS / "lighteval/out.zip") as files:
        stated = [
            json.loads(files.read(name)) for name in files.namelist() if name.endswith("json")
        ]
    whole = [each for each in stated if not each["config_general"]["max_samples"]]
    data = checked(cli, "lighteval/out.zip", "--arm model --reward acc --where task=second").json
    assert means(data) == pytest.approx(
        {each["config_general"]["model_name"]: each["results"]["second|0"]["acc"] for each in whole}
    )
    data = checked(cli, "lighteval/out.zip", "--arm model --reward acc").json
    assert [arm["online_rows"] for arm in data["arms"]] == [24, 24]
    assert "--arm model --unit item" in cli("replay --log", TOOLS / "lighteval/out.zip").error


def test_items_go_by_their_hashes_where_the_ids_differ(cli):
    for model, order in (("a", range(40)), ("b", reversed(range(40)))):
        rows = [{"doc_id": i, "doc_hash": f"h{n}", "acc": n < 20} for i, n in enumerate(order)]
        put(f"out/{model}/samples_quiz_2025-01-01T10-00-00.jsonl", "\n".join(map(json.dumps, rows)))
    assert "no noise hides" in cli(f"{EVALUATION} --reward acc").json["distinction"]["doubt"]


@pytest.mark.parametrize(
    ("key", "arms"), [("add_bos_token", 2), ("think_end_token", 2), ("hf_token", 1), ("api_key", 1)]
)
def test_a_setting_that_only_sounds_secret_makes_another_arm(key, arms, tmp_path):
    runs = []
    for value in "12":
        time = f"2025-01-0{value}T10-00-00"
        (tmp_path / f"results_{time}.json").write_text(
            json.dumps({"config": {"model_args": f"{key}={value}"}}), "utf-8"
        )
        runs.append(run_of(tmp_path / f"samples_quiz_{time}.jsonl"))
    assert len({run.subject for run in runs}) == arms


def test_prices_of_nothing_are_doubted(cli):
    log = long_log().with_columns(
        usd=0.01 * ((pl.col("variant") != "a") | (pl.int_range(pl.len()) % 9 == 0))
    )
    assert "'a' costs 0 in" in " ".join(check(cli, log, "--cost usd --goal choose")["warnings"])


@pytest.mark.parametrize("log", ["out", "out/*/samples_*"])
def test_a_local_checkpoints_folder_is_no_hidden_one(cli, log):
    models = ["..__up", ".__out", "__data__ckpt", "org__base"]
    rows = "\n".join(json.dumps({"doc_id": i, "acc": i % 2}) for i in range(20))
    for folder in [*models, ".trash", "_old"]:
        put(f"out/{folder}/samples_quiz_2025-01-01T10-00-00.jsonl", rows)
    data = cli(f"check --log {log} --arm model --unit item --reward acc --json").json
    assert sorted(means(data)) == models


def test_lightevals_ids_start_again_in_each_split(cli, tmp_path):
    """The last model ran on a few items, whose ids do not repeat."""
    time, items = "2025-01-01T10-00-00.0", [(split, n) for split in "xy" for n in range(20)]
    for model, own in (("a", items), ("b", items[::-1]), ("c", items[10:30])):
        (folder := tmp_path / "details" / "org" / model / time).mkdir(parents=True)
        rows = [
            {"doc": {"id": str(n), "query": f"{split}{n}"}, "metric": {"acc": n % 2}}
            for split, n in own
        ]
        pl.DataFrame(rows).write_parquet(harmless_path(folder, f"details_quiz|0_{time}.parquet"))
    make_project()
    assert cli("check --log details --arm model --unit item --reward acc").status == 0
    units = pool("online", "details")["unit"]
    assert (len(units), units.n_unique()) == (100, 40)
