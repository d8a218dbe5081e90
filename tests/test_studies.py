from pathlib import Path

import pytest

from pipeline.engine.intervals import Interval
from pipeline.studies.instances import reference_pools
from pipeline.studies.judging import judged
from pipeline.studies.sine import with_mean_gap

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
    Path("params.yaml").write_text(TINY)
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

    Path("params.yaml").write_text(TINY.replace("horizon: 400", "horizon: 400, size: 5"))
    verdicts = {c["claim"]: c["verdict"] for c in cli("study claims --json").json["claims"]}
    assert verdicts["MLA-UCB improves on UCB"] == "does not hold"


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [((2, 1, 3), "holds"), ((1, -1, 3), "undecided"), ((-2, -3, -1), "does not hold")],
)
def test_a_claim_is_judged_by_its_whole_interval(figure, verdict):
    assert judged("", "", "", Interval(*figure)).verdict == verdict


def test_instances_have_their_stated_moments():
    truth = with_mean_gap(reference_pools(0.5, 0.3), 0.2).truth
    assert truth.gap == pytest.approx([0, 0.2, 0.2, 0.2, 0.2])
    assert truth.rho2 == pytest.approx(0.3)
    assert truth.surrogate_mean == pytest.approx([0, 0.25, 0.5, 0.75, 1])


def test_unknown_names(cli):
    assert "Did you mean 'gaussian'" in cli("study gausian").error
    assert "Did you mean 'repeats'" in cli("study gaussian --set repeat=3").error
