"""The DVC projects: the repository's own, and the one that `pipeline init` writes."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import polars as pl
import pytest
from ruamel.yaml import YAML

from pipeline import staleness, studies
from pipeline.cli.scaffold import PLOT_TEMPLATES, TEMPLATES, plot_templates
from pipeline.core.jit import cache_folder
from pipeline.settings import layers
from pipeline.studies.running import STUDIES
from tests.kuairec_archive import tables, write_archive
from tests.logs import LONG, QUICK, REPOSITORY, long_log
from tests.studies.test_studies import TINY
from tests.test_real_data import MODELS

yaml = YAML(typ="safe")
IDENTITY = {
    f"GIT_{who}_{what}": "test" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")
}


def shell(command, folder, tools=Path(sys.executable).parent):
    path = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}", "DVC_NO_ANALYTICS": "1"}
    environment = os.environ | IDENTITY | path
    ran = subprocess.run(
        command, shell=True, cwd=folder, env=environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def on_loopback(folder):
    """Variables for a command that downloads: no proxy, and none of this user's downloads."""
    caches = f"XDG_CACHE_HOME='{folder}/cache' NUMBA_CACHE_DIR='{cache_folder().parent}'"
    return f"no_proxy=127.0.0.1 {caches}"


def stages_run(output):
    return set(re.findall(r"Running stage '(.+)'", output)) - {
        "watch",
        "index",
        "outside/dvc.yaml:look",
    }


def copy_of_repository(folder):
    names = ["pipeline", ".dvc/config", ".dvc/.gitignore", "data/logs/README.md", "params.yaml"]
    for name in [
        *names,
        ".dvc/plots",
        "Makefile",
        "dvc.yaml",
        ".dvcignore",
        ".gitignore",
        "pyproject.toml",
        "README.md",
        "LICENSE",
    ]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if (REPOSITORY / name).is_dir() else shutil.copy)(
            REPOSITORY / name, folder / name
        )
    return folder


def test_the_repositorys_stages_are_the_templates():
    ours = yaml.load((REPOSITORY / "dvc.yaml").read_text("utf-8").replace("python -m ", ""))[
        "stages"
    ]
    ours["index"]["deps"].remove("reports/studies")
    ours["watch"]["deps"].remove("pipeline")
    assert yaml.load(TEMPLATES / "stages.yaml")["stages"].items() <= ours.items()
    kept = {file.name: file.read_text("utf-8") for file in (REPOSITORY / PLOT_TEMPLATES).iterdir()}
    assert kept == plot_templates()
    for parts in (*staleness.CODE.values(), studies.CODE):
        assert all((REPOSITORY / "pipeline" / part).exists() for part in parts)


def test_params_yaml_repeats_the_packaged_defaults():
    params, bare = layers.read_params(REPOSITORY / "params.yaml"), layers.Params(REPOSITORY, {}, {})
    for name in layers.built_in():
        listed = layers.dataset_of(params, name, {}).settings
        assert listed == layers.dataset_of(bare, name, {}).settings
    for name in STUDIES:
        definition = import_module(f"pipeline.studies.{name}").Definition
        assert definition(**layers.study_of(params, name, STUDIES)) == definition()


def test_init_overwrites_nothing(cli):
    Path("mine").mkdir()
    Path("mine/params.yaml").write_text("precious", "utf-8")
    assert "already has params.yaml" in cli("init mine").error
    assert [path.read_text("utf-8") for path in Path("mine").iterdir()] == ["precious"]
    Path("mine/params.yaml").rename("mine/.gitignore")
    assert cli("init mine").status == 0
    assert Path("mine/.gitignore").read_text("utf-8") == "precious"
    assert cli("check --dataset shop --params mine/params.yaml --json").json["synthetic"]


def test_a_change_touches_only_the_stages_that_it_concerns(cli):
    Path("params.yaml").write_text(
        "datasets:\n"
        "  a: {log: 'logs/a*.csv', arm: variant, reward: spend, unit: user, unit_features: u.csv}\n"
        "  b: {log: logs/b.csv, arm: variant, reward: spend, policies: ['watched_policy:Own']}\n"
        "  broken: {log: nowhere.csv}\n"
        "  example:\n",
        "utf-8",
    )
    Path("logs").mkdir()
    for name in ("logs/a1.csv", "logs/b.csv", "u.csv", "watched_helper.py"):
        Path(name).write_text("1", "utf-8")
    Path("watched_policy.py").write_text(
        "import watched_helper\nclass Own: select = update = id", "utf-8"
    )

    def watched(*options):
        assert cli("watch", *options).status == 0
        return {
            (f"{p.stem}@{p.parent.name}", p.read_text("utf-8")) for p in Path().glob("data/w*/*/*")
        }

    def stale(file, *options):
        before = watched()
        Path(file).write_text("22", "utf-8")
        return {name for name, _ in watched(*options) - before}

    assert stale("logs/c.csv") == set()
    assert stale("logs/a2.csv") == stale("u.csv") == {"download@a", "prepare@a"}
    assert stale("watched_helper.py") == {"replay@b"}
    assert stale("other", "--set replay.a.horizon=9") == {"replay@a"}
    assert "prepare@a" in stale("other", "--set replay.a.offline_from=holdout")


@pytest.mark.parametrize("label", ["1.10", "TRUE", "007", "1e3", "2024-01-31"])
def test_a_label_that_dvc_would_change_is_refused_under_it(cli, monkeypatch, label):
    entry = "datasets:\n  '2024': {{log: log.csv, arms: [1.1, true, 7, {}], seed: 010}}"
    Path("params.yaml").write_text(entry.format(label), "utf-8")
    assert cli("watch").err == ""
    Path("dvc.yaml").touch()
    assert f"Warning: params.yaml, line 2: DVC does not read {label}" in cli("watch").err
    monkeypatch.setenv("DVC_STAGE", "watch")
    assert f"Put it in quotes: '{label}'" in cli("watch").error
    Path("params.yaml").write_text(entry.format(repr(label)), "utf-8")
    assert cli("watch").status == 0
    Path("params.yaml").write_text("datasets:\n  2024:", "utf-8")
    assert "Put it in quotes: '2024'" in cli("watch").error


def test_a_check_and_a_refused_run_leave_nothing_outside_a_project(cli):
    long_log().write_csv("log.csv")
    assert cli(f"check {LONG} --features age").status == 0
    for options in ("--arms a,d", "--horizon 3", "--horizon 3 --out deep/er"):
        assert cli(f"replay {LONG} {options}").error
    assert cli(f"pools {LONG} --unit nobody").error
    assert [path.name for path in Path().iterdir()] == ["log.csv"]
    cli(f"replay {LONG} {QUICK} --no-report")
    kept = sorted(Path().rglob("*"))
    assert cli(f"replay {LONG} --horizon 3").error
    assert sorted(Path().rglob("*")) == kept


def quick_project(folder, before="true"):
    shell(f"{before} && pipeline init project", folder)
    params = yaml.load(folder / "project/params.yaml")
    params["replay"] |= {"repeats": 20, "resamples": 0, "sweep": False}
    yaml.dump(params, folder / "project/params.yaml")
    return folder / "project", params


@pytest.mark.slow
def test_a_team_shares_a_project_and_its_experiments(tmp_path):
    project, _ = quick_project(tmp_path)
    shell("git init -q && dvc remote add -d store ../remote && dvc repro", project)
    shell("git add -A && git commit -qm first && dvc push && git clone -q . ../clone", project)
    assert stages_run(shell("dvc pull && dvc repro", tmp_path / "clone")) == set()
    shell("dvc exp run --temp -n short -S replay.shop.horizon=300 report@shop", tmp_path / "clone")
    shell("dvc exp apply short", tmp_path / "clone")
    assert "300 rounds" in (tmp_path / "clone/reports/shop/report.md").read_text("utf-8")


@pytest.mark.slow
def test_dvc_overlays_the_curves_of_two_runs(tmp_path):
    project, params = quick_project(tmp_path)
    params["replay"]["shop"] |= {"sweep": True, "policies": ["ucb", "mla-ucb"]}
    params["datasets"]["race"] = params["datasets"]["shop"] | {"goal": "choose"}
    yaml.dump(params, project / "params.yaml")
    shell("dvc repro && git add -A && git commit -qm first", project)
    shell("dvc exp run -S replay.shop.horizon=300 replay@shop", project)
    shown = json.loads(shell("dvc plots diff --json", project))
    assert not shown.get("errors")
    curves, sweep = (
        shown["data"][f"reports/shop/plots/{name}.csv"][0]["content"]
        for name in ("regret", "sweep")
    )
    ends = {(row["rev"], row["policy"]): row["round"] for row in curves["data"]["values"]}
    assert sorted(ends.values()) == ["2000", "2000", "300", "300"]
    assert {(row["rev"], row["policy"]) for row in sweep["data"]["values"]} == set(ends)
    assert sweep["encoding"]["x"]["field"] == "offline_size"
    assert "verdict.against" in shell("dvc metrics show", project)


@pytest.mark.slow
def test_make_repro_writes_the_index_after_a_failed_download(tmp_path):
    project = copy_of_repository(tmp_path)
    make = f"make repro --assume-old=.venv/.installed BIN='{Path(sys.executable).parent}'"
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        entries = {"kuairec": {"url": f"http://127.0.0.1:{closed.getsockname()[1]}/k.zip"}}
        entries["example"] = {"repeats": 5, "resamples": 0, "sweep": False}
        studies = yaml.load(TINY)["studies"]
        yaml.dump({"datasets": entries, "studies": studies}, project / "params.yaml")
        shell(f"git init -q . && ! {on_loopback(tmp_path)} {make}", project)
    index = (project / "reports/index.html").read_text("utf-8")
    assert "kuairec has no report, since its download failed" in index
    assert 'href="example/report.html"' in index and "studies/ml/report.html" in index


@pytest.mark.slow
def test_a_failed_download_of_other_data_leaves_the_papers_results(tmp_path):
    """With a plain `dvc repro`, and MMLU-Pro's entry removed."""
    project = copy_of_repository(tmp_path)
    params = yaml.load(project / "params.yaml") | yaml.load(TINY)
    del params["datasets"]["example"], params["datasets"]["mmlu-pro"], params["datasets"]["wmt23"]
    write_archive(project / "k.zip", tables(320, 100, 400, 110, days=3))
    params["datasets"]["kuairec"] |= {"source": "k.zip", "arm_count": 2, "trees": 5}
    params["replay"] = {"repeats": 5, "resamples": 0, "sweep": False, "horizon": 100}
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        params["datasets"]["upworthy"]["url"] = f"http://127.0.0.1:{closed.getsockname()[1]}/u.csv"
        yaml.dump(params, project / "params.yaml")
        said = shell(f"git init -q . && ! {on_loopback(tmp_path)} dvc repro 2>&1", project)
    assert "failed to reproduce 'download@upworthy'" in said
    for name in ("kuairec", "studies/bounds", "studies/claims"):
        assert (project / "reports" / name / "report.html").is_file()
    assert "20 draws of videos" in (project / "reports/studies/claims/report.md").read_text("utf-8")


@pytest.mark.slow
def test_a_queued_experiment_runs_the_code_that_was_queued(tmp_path):
    project = copy_of_repository(tmp_path / "project")
    source = project / "pipeline/sources/example.py"
    original = source.read_text("utf-8")
    shell("git init -q && git add -A && git commit -qm first", project)
    source.write_text(original.replace("20_000, 30, 3", "1_000, 30, 3"), "utf-8")
    shell("dvc exp run --queue -n queued download@example", project)
    source.write_text(original, "utf-8")
    shell("dvc exp run --run-all", project)
    shell(
        "dvc exp branch queued b && git checkout b dvc.lock && dvc checkout download@example",
        project,
    )
    assert (project / "data/raw/example/synthetic_shop.csv").read_text("utf-8").count("\n") == 3001


@pytest.mark.slow
@pytest.mark.parametrize("before", ["true", "git init -q ."])
def test_a_new_project_reproduces_and_takes_one_more_entry(tmp_path, before):
    project, params = quick_project(tmp_path, before)
    assert len(stages_run(shell("dvc repro", project))) == 6
    long_log().write_csv(tmp_path / "mine.csv")
    long_log().write_csv(project / "data/logs/unrelated.csv")
    params["datasets"]["2024"] = {"log": "~/mine.csv", "arm": "variant", "reward": "spend"}
    yaml.dump(params, project / "params.yaml")
    again = shell(f"HOME={tmp_path} NUMBA_CACHE_DIR={cache_folder().parent} dvc repro", project)
    assert stages_run(again) == {f"{stage}@2024" for stage in staleness.CODE} | {"download@shop"}
    assert 'href="2024/report.html"' in (project / "reports/index.html").read_text("utf-8")


@pytest.mark.slow
def test_a_whole_dvc_repro(tmp_path, real_data):
    project = copy_of_repository(tmp_path)
    params = yaml.load(project / "params.yaml") | yaml.load(TINY)
    params["datasets"]["kuairec"]["source"] = str(real_data / "kuairec/KuaiRec-excerpt.zip")
    params["datasets"]["mmlu-pro"] |= {
        "source": str(real_data / "mmlu-pro"),
        "arms": MODELS.split(","),
    }
    params["datasets"]["wmt23"]["source"] = str(real_data / "wmt23")
    tests = pl.read_csv(next((real_data / "upworthy").glob("upw*.csv")), infer_schema=False)
    some = tests["clickability_test_id"].unique(maintain_order=True)[:60].to_list()
    tests.filter(pl.col("clickability_test_id").is_in(some)).write_csv(tmp_path / "some.csv")
    params["datasets"]["upworthy"]["source"] = str(tmp_path / "some.csv")
    params["replay"] |= {"repeats": 50, "resamples": 20}
    yaml.dump(params, project / "params.yaml")
    shell("git init -q .", project)
    assert len(stages_run(shell("dvc repro", project))) == 5 * 6 + 6
    claims = (project / "reports/studies/claims/report.md").read_text("utf-8")
    assert "KuaiRec, on an excerpt or stand-in files, 20 draws of videos" in claims
    assert (
        len(json.loads((project / "reports/kuairec/summary.json").read_text("utf-8"))["arms"]) == 20
    )
    assert "What is missing" not in (project / "reports/index.html").read_text("utf-8")
    assert stages_run(shell("dvc repro", project)) == set()

    params["replay"]["kuairec"]["horizon"] = 500
    yaml.dump(params, project / "params.yaml")
    again = shell("dvc repro 2>&1", project)
    assert re.findall("Replaying ([a-z0-9-]+)\n", again) == ["kuairec"]
    assert {name for name in stages_run(again) if "replay@" not in name} == {"report@kuairec"}
    assert "regret.mla-ucb" in shell("dvc metrics show", project)
    shell("dvc plots show", project)
    assert "regret.png" in (project / "dvc_plots/index.html").read_text("utf-8")
    shell("git add -A && git commit -qm results", project)
    shell("dvc exp run -S replay.example.horizon=300 report@example", project)
    assert "300 rounds" in (project / "reports/example/report.md").read_text("utf-8")


@pytest.mark.slow
def test_the_wheel_in_a_clean_environment_with_the_lowest_versions(tmp_path):
    source, work, tools = (
        copy_of_repository(tmp_path / "source"),
        tmp_path / "work",
        tmp_path / "env/bin",
    )
    needed = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))["project"][
        "dependencies"
    ]
    lowest = [re.sub(r">=([^,]+),<[^;]+", r"==\1", requirement) for requirement in needed]
    assert not set(lowest) & set(needed)
    (source / "lowest.txt").write_text("\n".join(lowest), "utf-8")
    shell("python -m build --wheel && python -m venv ../env", source)
    shell("../env/bin/pip install -q --no-compile --constraint lowest.txt dist/*.whl", source)
    shutil.rmtree(source)
    work.mkdir()
    long_log().write_csv(work / "log.csv")
    assert "Run mla-" in shell("pipeline replay --dataset example --horizon 500", work, tools)
    assert "mla-ucb" in shell(f"pipeline replay {LONG} --features age {QUICK}", work, tools)
    shell("pipeline init project && cd project && dvc repro", work, tools)
    assert (work / "project/reports/shop/report.html").exists()


@pytest.mark.slow
def test_compiled_code_is_cached_outside_the_package_and_never_stale(tmp_path):
    shutil.copytree(
        REPOSITORY / "pipeline", tmp_path / "pipeline", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "probe.py").write_text(
        "import polars as pl\n"
        "from pipeline.core import units\n"
        "compiled = units._fill_keys.machine_code\n"
        "key = units.unit_keys(pl.Series(['a']))[0]\n"
        "print(key, sum(compiled.stats.cache_hits.values()))\n",
        "utf-8",
    )
    command = "NUMBA_CACHE_DIR=cache python -B probe.py"
    (key, first), (same_key, second) = (shell(command, tmp_path).split() for _ in range(2))
    assert (first, second, same_key) == ("0", "1", key)
    assert not list(tmp_path.glob("pipeline/**/__pycache__"))
    callee = tmp_path / "pipeline/core/randomness.py"
    callee.write_text(callee.read_text("utf-8").replace("np.uint64(31)", "np.uint64(29)"), "utf-8")
    edited_key = shell(command, tmp_path).split()[0]
    assert edited_key != key
    assert (
        shell("NUMBA_CACHE_DIR=probe.py/nowhere python -B probe.py", tmp_path).split()[0]
        == edited_key
    )
