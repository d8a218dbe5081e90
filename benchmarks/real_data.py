"""The real data sets as worlds. PIPELINE_REAL_DATA names their folder, as for the tests."""

import os
import tempfile
import zipfile
from pathlib import Path

import polars as pl

from benchmarks.third_arm import LLAMA, OTHERS, STAND_IN
from pipeline import stages
from pipeline.core.pools import Pools
from pipeline.inference.heterogeneity import evidence_of
from pipeline.inference.shrinkage.shrunk_means import Shrinkage
from pipeline.replays.load import load_pools
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds.likely_world import likely_world
from pipeline.settings import layers

CUSTOMER = "recency,history_segment,history,mens,womens,zip_code,newbie,channel"


def write_liked(folder: Path) -> None:
    """KuaiRec's whole matrix as 0 and 1, beside the excerpt's tables of features."""
    data = Path(os.environ["PIPELINE_REAL_DATA"], "kuairec")
    matrix = pl.read_parquet(data / "liked.parquet").rename({"liked": "watch_ratio"})
    with zipfile.ZipFile(data / "KuaiRec-excerpt.zip") as excerpt:
        excerpt.extractall(folder)
    matrix.write_csv(next(folder.rglob("small_matrix.csv")))


def settings_of(name: str) -> dict[str, object]:
    data = Path(os.environ["PIPELINE_REAL_DATA"])
    answers, patches = data / "mmlu-pro/correctness.csv", data / "swe-bench/bash-only.csv"
    models = [model for model in pl.read_csv(answers, n_rows=1).columns[2:] if model != LLAMA]
    latest = pl.read_csv(patches).sort("run_date")["model"].unique(maintain_order=True)[-10:]
    routed = data / "routerdc/scores.csv"
    emails = {"log": data / "hillstrom/hillstrom.csv", "arm": "segment", "features": CUSTOMER}
    return {
        "KuaiRec": {"dataset": "kuairec", "source": data / "kuairec/KuaiRec-excerpt.zip"},
        "MMLU-Pro": {"log": answers, "arms": [*OTHERS, STAND_IN], "surrogate": LLAMA}
        | {"unit": "question_id", "horizon": 1000, "batch_size": 20, "batch_rule": "means"},
        "MMLU-Pro, 45": {"log": answers, "arms": models, "surrogate": LLAMA, "unit": "question_id"},
        "GSM8K": {"log": next((data / "gsm8k").glob("*.csv")), "unit": "item"}
        | {"arms": [f"m{k:02}" for k in range(80)]},
        "WMT23": {"dataset": "wmt23", "source": data / "wmt23"},
        "persuasion": {"log": data / "persuasion/study_3.csv", "arm": "arm"}
        | {"reward": "post_average", "surrogate": "pre_average"},
        "SWE-bench": {"log": patches, "arm": "model", "reward": "resolved", "unit": "instance"}
        | {"arms": latest.to_list(), "history": True},
        "Warfarin": {"log": data / "warfarin/warfarin.csv", "arms": "low,medium,high"}
        | {"features": "age,gender,race,height,weight,amiodarone,cyp2c9,vkorc1"},
        "RouterDC": {"log": routed, "arms": pl.read_csv(routed, n_rows=1).columns[3:]}
        | {"unit": "question_id", "features": "task,length"},
        "RouterBench": {"log": data / "routerbench/calls.parquet", "arm": "model", "unit": "item"}
        | {"reward": "score", "features": "prompt"},
        "Starbucks": {"log": data / "starbucks/training.csv", "arm": "Promotion"}
        | {"reward": "purchase", "features": "V1,V2,V3,V4,V5,V6,V7"},
        "ACTG 175": {"log": data / "actg175/patients.csv", "arm": "arm", "reward": "no_event"}
        | {"features": "age,weight,karnofsky,cd4_before"},
        "Hillstrom, visit": emails | {"reward": "visit"},
        "Hillstrom, spend": emails | {"reward": "spend"},
    }[name]


def world(name: str, **more: object) -> Pools:
    return pools_from(settings_of(name) | more)


def fresh(name: str, **more: object) -> Pools:
    """The likely world, as rounds and periods replay it."""
    pools = world(name, **more)
    return likely_world(pools, Shrinkage(evidence_of(pools), 0), Rounds(1), resamples=0)


def pools_from(settings: dict[str, object]) -> Pools:
    options = dict(settings)
    with tempfile.TemporaryDirectory() as folder:
        params = layers.Params(Path(folder), {}, {})
        dataset = layers.dataset_of(params, options.pop("dataset", None), options)
        stages.build(dataset, "pools", stages.Compute())
        return load_pools(dataset.folder("pools"), minimize=False)[0]
