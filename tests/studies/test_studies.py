import hashlib
from pathlib import Path

import numpy as np
import pytest

from pipeline.core.facts import Column, Facts, Source
from pipeline.inference.estimates import Interval
from pipeline.studies import applied_claims
from pipeline.studies.instances import reference_pools
from pipeline.studies.judging import judged, over_draws
from pipeline.studies.sine import with_mean_gap
from pipeline.studies.sweeps import Bench, Played, Row
from tests.io.test_download import server  # noqa: F401 (a fixture)
from tests.kuairec_archive import tables, write_archive
from tests.sources.test_mmlu_pro import MODELS

TINY = """
format_version: 1
studies:
  quantile: {points: 9}
  gaussian:
    {repeats: 60, horizon: 400, sizes: [20, 1000], rho2s: [0, 0.5, 0.9], gaps: [0.5],
     grid_repeats: 4, grid_sizes: [20], grid_rho2s: [0]}
  ml: {repeats: 8, horizon: 50, draws: 2, train_rows: 40, pool_rows: 60, noises: [0.6]}
  batched:
    {repeats: 8, horizon: 30, draws: 2, train_rows: 40, pool_rows: 60, batch_size: 5,
     batch_sizes: [2, 5, 9], noises: [0.2], gaps: [0.15]}
  bounds: {repeats: 4, horizon: 300, batch_horizon: 100}
"""


def test_a_tiny_sweep_of_each_study_and_the_claims(cli):
    Path("params.yaml").write_text(TINY, "utf-8")
    for name in ("quantile", "gaussian", "ml", "batched", "bounds"):
        rows = cli(f"study {name} --json --jobs 1").json["rows"]
        assert all(row["low"] <= row["value"] <= row["high"] for row in rows)
        assert name == "quantile" or {"mla-ucb", "mla-thompson"} <= {row["policy"] for row in rows}
        assert list(Path(f"reports/studies/{name}/figures").glob("*.png"))
    ran = cli("study claims --json --out claims")
    assert "Running" not in ran.err
    verdicts = {claim["claim"]: claim["verdict"] for claim in ran.json["claims"]}
    assert verdicts["The quantile stays under Proposition 4's bound"] == "holds"
    assert verdicts["MLA-UCB improves on UCB"] == "holds"
    assert verdicts["Mean rho² is 0.1457"] == "undecided"

    Path("params.yaml").write_text(TINY.replace("horizon: 400", "horizon: 400, size: 5"), "utf-8")
    verdicts = {c["claim"]: c["verdict"] for c in cli("study claims --json").json["claims"]}
    assert verdicts["MLA-UCB improves on UCB"] == "does not hold"


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [((2, 1, 3), "holds"), ((1, -1, 3), "undecided"), ((-2, -3, -1), "does not hold")],
)
def test_a_claim_is_judged_by_its_whole_interval(figure, verdict):
    assert judged("", "", "", Interval(*figure)).verdict == verdict


def test_a_saving_that_differs_between_instances_has_a_wide_interval(tmp_path):
    bench, none = Bench(1, tmp_path, print), np.empty(0)
    regrets = {"ucb": np.full(3000, 10.0), "mla-ucb": np.repeat([8.0, 9.0, 10.0], 1000)}
    bench.record({name: Played(r, 3, none, none, none) for name, r in regrets.items()}, "", 0)
    margin = 4.3027 * 0.1 / 3**0.5
    assert bench.rows[1].reduction == pytest.approx((0.1, 0.1 - margin, 0.1 + margin), abs=1e-4)


def test_luck_that_cells_share_cancels_in_their_difference():
    rows = [
        Row(panel="", x=0, value=0, low=0, high=0, draws=[(luck - gain, 10) for luck in (3, 6, 9)])
        for gain in (0, 1, 2)
    ]
    assert over_draws(lambda savings: savings[2] - savings[0], rows) == pytest.approx([0.2] * 3)
    assert over_draws(lambda savings: savings[0], rows) == pytest.approx((0.4, 0.1, 0.7))


@pytest.mark.parametrize(
    ("models", "published", "label"),
    [
        (MODELS, True, "MMLU-Pro"),
        (MODELS, False, "MMLU-Pro, on an excerpt or stand-in files"),
        (["Yi-34B", *MODELS[1:]], True, "MMLU-Pro, with other models than the paper's"),
        ([*MODELS[:3], "Yi-34B"], True, "MMLU-Pro, with other models than the paper's"),
    ],
)
def test_pools_that_are_not_the_papers_say_so(models, published, label):
    sources = [Source(name="", sha256="", bytes=0, published=published)]
    columns = [Column(name=models[3], role="surrogate", read_as="")]
    facts = Facts(title="MMLU-Pro", reward="", arms=models[:3], sources=sources, columns=columns)
    assert applied_claims._label("mmlu-pro", facts) == label


def test_the_claims_draw_videos_from_the_one_download(server, cli, monkeypatch):  # noqa: F811
    members = tables(users=320, videos=12, all_users=330, all_videos=14, days=3)
    content = server.files["/k.zip"] = write_archive(Path("k.zip"), members).read_bytes()
    entry = f"url: '{server.url}/k.zip', sha256: '{hashlib.sha256(content).hexdigest()}'"
    Path("params.yaml").write_text(
        f"datasets: {{kuairec: {{{entry}, arm_count: 3, trees: 10, horizon: 40, repeats: 4}}}}",
        "utf-8",
    )
    monkeypatch.setattr("pipeline.studies.simulated_claims.BY_STUDY", {})
    monkeypatch.setattr(applied_claims, "DRAWS", 2)
    assert cli("pools --dataset kuairec").status == 0
    pools = Path("data/pools/kuairec/online.parquet").read_bytes()
    assert cli("study claims --json").json["claims"][-1]["source"] == "KuaiRec, 2 draws of videos"
    assert Path("data/pools/kuairec/online.parquet").read_bytes() == pools

    Path("data/raw/kuairec/KuaiRec.zip").unlink()
    monkeypatch.setattr(applied_claims, "_measured", lambda *_: {})
    ran = cli("study claims --json")
    assert ran.json["claims"][-1]["source"] == "KuaiRec" and "no further draws" in ran.err
    assert len(server.ranges) == 1


def test_instances_have_their_stated_moments():
    truth = with_mean_gap(reference_pools(0.5, 0.3), 0.2).truth
    assert truth.gap == pytest.approx([0, 0.2, 0.2, 0.2, 0.2])
    assert truth.rho2 == pytest.approx(0.3)
    assert truth.surrogate_mean == pytest.approx([0, 0.25, 0.5, 0.75, 1])


def test_unknown_names(cli):
    assert "Did you mean 'gaussian'" in cli("study gausian").error
    assert "Did you mean 'repeats'" in cli("study gaussian --set repeat=3").error
