import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.logs import LONG, QUICK, by, long_log, make_project

GIVEN = f"{LONG} --surrogate predicted"


@pytest.fixture(autouse=True)
def log(cli):
    long_log().write_csv("log.csv")


def files(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("[!.]*.*")}


def test_json_is_summary_json_and_nothing_else(cli):
    summary = cli(f"replay {GIVEN} {QUICK} --json --out elsewhere").json
    assert summary == json.loads(Path("elsewhere/summary.json").read_text("utf-8"))
    assert (summary["format_version"], summary["dataset"]) == (1, "log")
    assert {"sources", "settings", "mean_rho2", "warnings"} <= summary.keys()
    assert {"arm", "mean", "rho2", "online_rows", "offline_rows"} <= summary["arms"][0].keys()
    policies = by("policy", summary["policies"])
    assert {"regret", "regret_se", "regret_p99", "best_arm_share"} <= policies["ucb"].keys()
    first = summary["comparisons"][0]
    assert (first["policy"], first["baseline"]) == ("mla-ucb", "ucb")
    assert first["reduction"] == pytest.approx(
        1 - policies["mla-ucb"]["regret"] / policies["ucb"]["regret"]
    )
    assert first["low"] < first["reduction"] < first["high"]
    assert not Path("reports").exists()


def test_jobs_change_nothing_and_the_seed_does(cli):
    sizes = "--repeats 200 --horizon 100 --resamples 20"
    command = f"replay {LONG} --features age {sizes} --json --no-report"
    one = cli(command, "--jobs 1").json
    Path("data").rename("data-1")
    assert cli(command, "--jobs 2 --out two").json == one
    assert cli(command, "--seed 1").json["policies"] != one["policies"]


def test_a_report_that_is_left_behind_is_pointed_out(cli):
    assert "earlier run's" not in cli(f"replay {GIVEN} {QUICK} --no-report").err
    cli("report --dataset log")
    assert "earlier run's" not in cli(f"replay {GIVEN} {QUICK} --no-report").err
    assert "earlier run's" in cli(f"replay {GIVEN} {QUICK} --no-report --minimize").err


def test_only_stale_stages_run_again(cli):
    cli(f"replay {GIVEN} {QUICK}")
    pools, reports = files("data/pools"), files("reports")
    assert "Replaying" not in cli(f"replay {GIVEN} {QUICK}").err
    assert files("reports") == reports
    shorter = QUICK.replace("200", "150")
    assert cli(f"replay {GIVEN} {shorter} --json").json["settings"]["horizon"] == 150
    assert files("data/pools") == pools
    Path("data/pools/log/online.parquet").write_text("damaged", "utf-8")
    assert "Writing the online" in cli(f"replay {GIVEN} {QUICK}").err
    long_log(seed=1).write_csv("log.csv")
    assert "Reading log.csv" in cli(f"replay {GIVEN} {QUICK}").err


def test_a_report_needs_only_the_replays_files_and_spares_others(cli):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine", "utf-8")
    cli(f"replay {GIVEN} {QUICK} --no-report --out out")
    assert not Path("out/report.html").exists()
    Path("log.csv").unlink()
    Path("data").rename("gone")
    assert cli("report --out out").status == 0
    assert Path("out/report.html").exists()
    assert Path("out/notes.txt").read_text("utf-8") == "mine"


def test_layers_of_settings(cli):
    Path("project").mkdir()
    Path("project/params.yaml").write_text(
        "datasets:\n  mine: {log: ../log.csv, arm: variant, reward: spend, seed: 4, repeats: 6}\n"
        "replay: {repeats: 5, horizon: 1e2, resamples: 0, batch_size: 2, mine: {batch_size: 3}}\n",
        "utf-8",
    )
    command = "replay --dataset mine --params project/params.yaml --json --no-report"
    settings = cli(command, "--set seed=5 --set replay.horizon=90").json["settings"]
    assert [settings[key] for key in ("repeats", "horizon", "batch_size", "seed")] == [6, 90, 3, 5]
    assert cli(command, "--set seed=5 --seed 6").json["settings"]["seed"] == 6
    assert Path("project/reports/mine/summary.json").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"{GIVEN} --set horizn=5", "Did you mean 'horizon'"),
        (f"{GIVEN} --set replay.horizn=5", "Did you mean 'horizon'"),
        (f"{GIVEN} --set horizon", "KEY=VALUE"),
        (f"{GIVEN} --horizon soon", "horizon = 'soon'"),
        (f"{GIVEN} --horizon 11", "Set --horizon to 12 or more"),
        (f"{GIVEN} --horizon 1e9", "the limit is 100,000,000,000"),
        (f"{GIVEN} --offline-size 9999 --offline-from holdout", "--offline-from population"),
        (f"{GIVEN} --arms a,d", "no arm 'd'"),
        (f"{GIVEN} --arms a", "must name 2"),
        (f"{GIVEN} --policy mla-ubc", "Did you mean 'mla-ucb'"),
        (f"{GIVEN} --policy nowhere:Policy", "Cannot load the policy"),
        (f"{GIVEN} --features age", "not both"),
        (f"{GIVEN} --propensity age", "no usable propensity"),
        (f"{GIVEN} --jobs 0", "--jobs must be"),
        (f"{GIVEN} --out log.csv", "Cannot write to"),
        (f"{LONG} --policy mla-ucb", "needs a surrogate"),
        (f"{LONG} --features age,spend", "is a reward"),
        (f"{LONG} --features agee", "Did you mean 'age'"),
        ("--log log.csv --arm user --reward spend", "looks like an id"),
        ("--log log.csv --arm variant", "--reward COL"),
        ("--log lag.csv --arm variant --reward spend", "Did you mean 'log.csv'"),
        ("--dataset kuairek", "Did you mean 'kuairec'"),
        ("--dataset kuairec --source log.csv", "not a whole zip"),
        ("--dataset kuairec --source . --arm x", "does not apply"),
        (f"{LONG} --dataset ../x", "cannot name a data set"),
        ("", "--log FILE or --dataset NAME"),
    ],
)
def test_bad_settings(cli, options, message):
    assert message in cli(f"replay {options}").error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("datasets: [", "not valid YAML"),
        ("format_version: 2", "Upgrade"),
        ("datasets: 3", "key: value"),
    ],
)
def test_a_bad_params_file(cli, text, message):
    Path("params.yaml").write_text(text, "utf-8")
    assert message in cli("check --dataset example").error


def test_entries_may_share_keys_and_must_be_utf_8(cli):
    text = "datasets:\n  a: &a {log: log.csv, arm: variant, reward: spend}\n"
    text += "  b: {<<: *a, reward: age} # é"
    Path("params.yaml").write_bytes(text.encode("utf-8-sig"))
    assert cli("check --dataset b --json").json["reward"] == "age"
    Path("params.yaml").write_bytes(text.encode("cp1252") + b"\n")
    assert "Save it as UTF-8" in cli("check --dataset b").error


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "pipeline", "replay", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "polars", "scipy", "numba", "pyarrow", "lightgbm", "matplotlib"}


LENGTHY = (
    f"replay {GIVEN} --horizon 20000 --repeats 300 --resamples 0 --no-sweep --json --no-report"
)


def start(options):
    """It saves its blocks from the first on, however fast the machine is."""
    eager = "from pipeline import cli, stages; stages.UNSAVED_SECONDS = 0; cli.main()"
    command = [sys.executable, "-c", eager, *options.split()]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_leaves_earlier_outputs_whole_and_resumes(cli, stop):
    cli(f"replay {GIVEN} {QUICK}")
    earlier = files("reports")
    process = start(f"{LENGTHY} --jobs 1")
    while not list(Path("reports/log/.mla-replay-blocks").glob("*.npz")):
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(getattr(signal, stop))
    assert "Traceback" not in process.communicate()[1]
    assert earlier.items() <= files("reports").items()
    resumed = cli(LENGTHY)
    assert "Resuming" in resumed.err
    assert resumed.json == cli(f"{LENGTHY} --out fresh").json


@pytest.mark.slow
def test_two_runs_into_one_folder(cli):
    runs = [start(f"replay {GIVEN} {QUICK} --seed {seed} --json") for seed in (1, 2)]
    summaries = [json.loads(run.communicate()[0]) for run in runs]
    assert [summary["settings"]["seed"] for summary in summaries] == [1, 2]
    assert cli("report --dataset log --json").json in summaries


@pytest.mark.slow
def test_a_local_cluster_gives_the_same_summary(cli):
    on_cluster = start(f"replay {GIVEN} {QUICK} --json --no-report --scheduler local --out cluster")
    assert json.loads(on_cluster.communicate()[0]) == cli(f"replay {GIVEN} {QUICK} --json").json


def test_an_own_policy_sees_the_same_rows(cli):
    Path("mine.py").write_text(
        "import pipeline\n"
        "def Wrapped(offline): return None\n"
        "class Paper(pipeline.Bandit):\n"
        "    def __init__(self, offline):\n"
        "        print('hello'); super().__init__('mla-ucb', offline, 1, 0)\n"
        "class Broken:\n"
        "    def select(self): return 'z'\n"
        "    def update(self, *seen): pass\n",
        "utf-8",
    )
    options = f"replay {GIVEN} {QUICK} --offline-size 50 --json --policy"
    policies = by("policy", cli(f"{options} mine:Paper").json["policies"])
    assert policies["mine:Paper"]["regret"] == pytest.approx(policies["mla-ucb"]["regret"])
    assert "mine:Paper" in Path("reports/log/report.html").read_text("utf-8")
    assert "select() returned 'z'" in cli(f"{options} mine:Broken").error
    assert "needs select() and update" in cli(f"{options} mine:Wrapped").error


def test_a_control_in_another_unicode_form_reads_the_log_again(cli):
    make_project()
    composed, apart = "caf\u00e9", "cafe\u0301"
    long_log(300, means={"a": 0, composed: 1, apart: 1}).write_csv("log.csv")
    for control in (composed, apart):
        arms = cli("check", LONG, "--json --control", control).json["arms"]
        assert {row["arm"] for row in arms} == {"a", control}
