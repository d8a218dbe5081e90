"""The reports on the paper's two experiments, and the index that gathers them."""

import json
import re
import shutil
import socket
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.settings.layers import built_in
from tests.kuairec_archive import tables, write_archive
from tests.logs import REPOSITORY, pool
from tests.sources.test_mmlu_pro import write_answers

SMALL = "--repeats 8 --resamples 0 --set trees=10"
PAIR = "--policy ucb --policy mla-ucb"


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """Synthetic files in the layout of each built-in data set, and the options that read them."""
    folder, random = tmp_path_factory.mktemp("sources"), np.random.default_rng(0)
    members = tables(users=320, videos=24, all_users=330, all_videos=26, days=3)
    write_archive(folder / "k.zip", members)
    write_answers(folder / "answers")
    human = random.normal(size=(3, 80))
    files = {"human-scores/zh-en.mqm": human}
    files["metric-scores/zh-en/XCOMET-QE-Ensemble-src"] = human + random.normal(size=(3, 80))
    for name, scores in files.items():
        (folder / name).parent.mkdir(parents=True)
        lines = [f"system{k}\t{score}\n" for k, own in enumerate(scores) for score in own]
        (folder / f"{name}.seg.score").write_text("".join(lines), "utf-8")
    pl.DataFrame(
        {
            "created_at": [f"2014-05-{n // 3 + 1:02} 10:00:00" for n in range(18)],
            "clickability_test_id": [f"test{n // 3}" for n in range(18)],
            "headline": [f"word{n % 5} and word{n % 7}" for n in range(18)],
            "impressions": 2800,  # which 14 periods divide
            "clicks": random.integers(20, 90, 18),
        }
    ).write_csv(folder / "tests.csv")
    return {
        "example": "--horizon 100",
        "kuairec": f"--source {folder}/k.zip --horizon 100",
        "mmlu-pro": f"--source {folder}/answers --horizon 30",
        "wmt23": f"--source {folder} --horizon 100",
        "upworthy": f"--source {folder}/tests.csv",
    }


def figures_in(header):
    """Each number of a report's header, by the words that follow it."""
    pattern = r"(?<![\w.])([\d,.]+) (?:to [\d,]+ )?(\w+)"
    found = re.findall(pattern, re.sub(r"rho² (\S+)", r"\1 rho2", header))
    return {word: float(number.replace(",", "")) for number, word in found}


@pytest.mark.parametrize(
    ("name", "options"), [*((name, "") for name in built_in()), ("kuairec", "--set draws=3")]
)
def test_a_headers_figures_are_those_of_the_pools(cli, sources, name, options):
    policies = "--set arm_count=4" if options else ""
    policies += "" if name == "upworthy" else f" {PAIR}"
    command = f"replay --dataset {name} {sources[name]} {SMALL} --no-sweep {options} {policies}"
    summary = cli(f"{command} --json").json
    header = Path(f"reports/{name}/report.md").read_text("utf-8").splitlines()[2]
    online = pool("online", name)
    if name == "upworthy":
        expected = {
            "arms": online.n_unique(["experiment", "arm"]),
            "experiments": online["experiment"].n_unique(),
            "units": online["count"].sum(),
        }
    else:
        rho2 = dict(online.group_by("arm").agg(pl.corr("reward", "surrogate") ** 2).rows())
        draws = [each["arms"] for each in summary["archive"]["draws"]] if options else [[*rho2]]
        expected = {
            "arms": len(rho2),
            "rho2": np.mean([rho2[arm] for draw in draws for arm in draw]),
            "rounds": pl.read_parquet(f"reports/{name}/curves.parquet")["round"].max(),
            "offline": pool("offline", name)["arm"].value_counts()["count"].min(),
        }
        expected |= {"draws": 3, "arms": 4, "in": len(rho2)} if options else {}
        expected |= {"units": 20} if name == "mmlu-pro" else {}
    assert figures_in(header) == pytest.approx(expected, abs=5e-4)


def test_the_repositorys_params_change_nothing_about_kuairec(cli, sources):
    command = f"replay --dataset kuairec {sources['kuairec']} {SMALL} {PAIR} --no-sweep --json"
    bare = cli(f"{command} --no-report").json
    Path("repository").mkdir()
    shutil.copy(REPOSITORY / "params.yaml", "repository")
    listed = cli(f"{command} --no-report --params repository/params.yaml").json
    assert len(bare["arms"]) == 20
    assert bare | {"fingerprint": ""} == listed | {"fingerprint": ""}


def test_a_report_reads_as_a_reproduction(cli, sources):
    ran = cli(f"replay --dataset mmlu-pro {sources['mmlu-pro']} {SMALL}")
    page = Path("reports/mmlu-pro/report.md").read_text("utf-8")
    order = [
        "How does the paper's MLA-UCB do",
        "paper_regret.png",
        "paper_offline_size.png",
        "## The paper against ours",
        "(../studies/claims/report.md)",
        "## What the paper leaves open",
        "rho2_by_arm.png",
        "bias_by_arm.png",
        "## A second question",
        "What should we run",
    ]
    assert [page.count(part) for part in order] == [1] * len(order)
    assert sorted(order, key=page.index) == order
    summary = json.loads(Path("reports/mmlu-pro/summary.json").read_text("utf-8"))
    assert f"| mean rho² | 0.1457 | {summary['mean_rho2']:.4f} |" in page
    assert "| repeats | 1,000 | 8 |" in page
    for text in (page, ran.out):
        for row in ("0.1457", "breaks even", "under its holdout", "not the published files"):
            assert row in text


def test_what_does_not_apply_is_left_out(sources):
    options = {"source": sources["mmlu-pro"].split()[1], "horizon": 30, "repeats": 70}
    options |= {"dataset": "mmlu-pro", "policies": ["ucb", "mla-ucb"], "resamples": 0}
    held = pipeline.replay(**options, offline_from="holdout", sweep=False)
    assert held.plots["regret"] is held.plots["paper_regret"]
    assert not re.search("breaks even|under its holdout", repr(held))


def test_the_papers_second_plot_has_all_the_repeats(sources):
    options = {"source": sources["mmlu-pro"].split()[1], "horizon": 30, "repeats": 100}
    options |= {"dataset": "mmlu-pro", "policies": ["ucb", "mla-ucb"], "resamples": 0}
    result = pipeline.replay(**options, offline_size=300)
    (swept,) = result.sweep.filter(offline_size=300)["regret"]
    assert swept == pytest.approx(result.policies["regret"][1])


def test_the_index_opens_with_the_paper_and_says_what_is_missing(cli, sources, monkeypatch):
    monkeypatch.setattr("pipeline.io.download.FIRST_WAIT", 0.001)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/k.zip"
        Path("params.yaml").write_text(
            f"datasets: {{example: , mmlu-pro: , kuairec: {{url: '{url}'}}}}\n"
            "studies: {quantile: {points: 9}}",
            "utf-8",
        )
        assert cli("download --dataset kuairec").status == 1
    for name in ("example", "mmlu-pro"):
        cli(f"replay --dataset {name} {sources[name]} {SMALL} {PAIR} --no-sweep")
    cli("study quantile")
    assert cli("index").status == 0
    page = Path("reports/index.html").read_text("utf-8").partition("<body>")[2]
    order = [
        "kuairec has no report, since its download failed",
        "The study claims has not run here",
        "0.1457",
        'href="mmlu-pro/report.html"',
        "data:image/png",
        'href="studies/quantile/report.html"',
        "Other data sets",
        'href="example/report.html"',
    ]
    assert sorted(order, key=page.index) == order
    assert "study quantile has not run" not in page
