"""DVC's own commands say what is stale, and do what they say."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.test_dvc import quick_project, shell, stages_run, yaml
from tests.logs import long_log

POLICY = """
class Own:
    def __init__(self, arms):
        self.arms = arms

    def select(self):
        from helpers import favourite

        return self.arms[favourite.PLACE]

    def update(self, arm, reward, surrogate):
        pass
"""


def small_project(folder, **entry):
    """With a folder of logs, and without the sections `train` and `replay`."""
    project, _ = quick_project(folder)
    (project / "data/logs/mine").mkdir()
    long_log(600).write_csv(project / "data/logs/mine/part.csv")
    entry |= {"log": "data/logs/mine", "arm": "variant", "reward": "spend"}
    entry |= {"repeats": 5, "resamples": 0, "sweep": False, "horizon": 50}
    params = {"datasets": {"mine": entry}}
    yaml.dump(params, project / "params.yaml")
    return project, params


def stale(project):
    return set(json.loads(shell("dvc status --json", project)))


def written(project):
    """When each stage last wrote."""
    manifests = [*project.glob("data/*/mine/.*.json"), *project.glob("reports/mine/.*.json")]
    return {file.stem[1:]: file.stat().st_mtime_ns for file in manifests}


def rewritten(project, command):
    before = written(project)
    shell(command, project)
    return {stage for stage, time in written(project).items() if time != before[stage]}


@pytest.mark.slow
def test_status_force_and_single_stages(tmp_path):
    project, params = small_project(tmp_path)
    shell("dvc repro", project)
    assert stale(project) == set()
    assert len(rewritten(project, "dvc repro -f")) == 6

    params["replay"] = {"mine": {"batch_size": 2}}
    yaml.dump(params, project / "params.yaml")
    assert stale(project) == {"watch", "replay@mine"}
    (project / "data/logs/mine/_SUCCESS").touch()
    assert "download@mine" in stale(project)
    assert rewritten(project, "dvc repro -s replay@mine") == {"replay"}
    assert (
        json.loads((project / "reports/mine/summary.json").read_text("utf-8"))["settings"][
            "batch_size"
        ]
        == 2
    )
    assert not rewritten(project, "dvc repro") & {"prepare", "train", "pools"}
    assert stale(project) == set()


@pytest.mark.slow
def test_a_clone_without_the_logs_and_a_removed_entry(tmp_path):
    project, params = small_project(tmp_path)
    long_log(600, seed=1).write_csv(project / "data/logs/other.csv")
    params["datasets"]["other"] = params["datasets"]["mine"] | {"log": "data/logs/oth*.csv"}
    yaml.dump(params, project / "params.yaml")
    shell("dvc add data/logs/mine data/logs/other.csv && dvc repro", project)
    shell("git add -A && git commit -qm first && git clone -q . ../clone", project)
    ran = stages_run(shell("dvc repro --allow-missing", tmp_path / "clone"))
    assert ran <= {"download@mine", "download@other"}

    del params["datasets"]["other"]
    yaml.dump(params, project / "params.yaml")
    shell("dvc repro", project)
    index = (project / "reports/index.html").read_text("utf-8")
    assert "mine/report.html" in index and "other" not in index.partition("<body>")[2]


@pytest.mark.slow
def test_a_helper_that_a_policy_imports_in_a_method_is_watched(tmp_path):
    project, _ = small_project(tmp_path, policies=["ucb", "own:Own"])
    (project / "own.py").write_text(POLICY, "utf-8")
    (project / "helpers").mkdir()
    shares = []
    for place in (0, -1, 1):
        (project / "helpers/favourite.py").write_text(f"PLACE = {place}", "utf-8")
        shell("dvc repro", project)
        summary = json.loads((project / "reports/mine/summary.json").read_text("utf-8"))
        shares.append(summary["policies"][1]["pull_shares"])
    assert shares == [[1, 0, 0], [0, 0, 1], [0, 1, 0]]
    assert stages_run(shell("dvc repro", project)) == set()


@pytest.mark.skipif(not shutil.which("git"), reason="git is not on the PATH")
def test_init_keeps_logs_out_of_git_beside_any_gitignore(cli):
    Path("mine/data").mkdir(parents=True)
    Path("mine/.gitignore").write_text("*.pyc", "utf-8")
    Path("mine/data/.gitignore").write_text("/theirs", "utf-8")
    assert cli("init mine").status == 0
    for name in ("logs/private.csv", "pools/x/online.parquet", "theirs", "notes.md"):
        Path("mine/data", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine/data", name).touch()
    staged = shell("git add -A && git ls-files data", "mine").split()
    kept = [".gitignore", "logs/README.md", "logs/synthetic_shop.csv.dvc", "notes.md"]
    assert staged == [f"data/{name}" for name in kept]


def test_a_local_cluster_in_a_script_without_a_guard_gets_one_clear_error(tmp_path):
    long_log(300).write_csv(tmp_path / "log.csv")
    call = "pipeline.replay('log.csv', arm='variant', reward='spend', scheduler='local')"
    (tmp_path / "script.py").write_text(f"import pipeline\n{call}", "utf-8")
    ran = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert ran.stderr.count("Traceback") == 1
    assert '__name__ == "__main__"' in ran.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("log", "is_seen"),
    [("data/logs/here", True), ("data/logs/linked/*.csv", False), ("data/logs", False)],
)
def test_a_linked_folder_is_watched_as_one_outside_is(cli, links, log, is_seen):
    for folder in (Path("data/logs/here"), Path("exports")):
        folder.mkdir(parents=True)
        (folder / "log.csv").write_text("arm,y", "utf-8")
    Path("data/logs/linked").symlink_to(Path("../../exports"))
    Path("params.yaml").write_text(
        f"datasets: {{mine: {{log: '{log}', arm: arm, reward: y}}}}", "utf-8"
    )
    Path("dvc.yaml").write_text("cmd: pipeline watch\n", "utf-8")
    assert cli("watch").status == 0
    assert Path("outside/dvc.yaml").exists() != is_seen


@pytest.mark.slow
def test_a_new_export_in_a_linked_folder_is_replayed(tmp_path):
    project, _ = small_project(tmp_path)
    (project / "data/logs/mine").rename(tmp_path / "exports")
    (project / "data/logs/mine").symlink_to(tmp_path / "exports")
    for rows in (600, 700):
        long_log(rows).write_csv(tmp_path / "exports/part.csv")
        shell("dvc repro", project)
        assert (
            json.loads((project / "reports/mine/summary.json").read_text("utf-8"))["rows_read"]
            == rows
        )
