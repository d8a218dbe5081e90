import json
import zipfile
from pathlib import Path

import polars as pl
import pytest
from ruamel.yaml import YAML

from pipeline.log.prepared import read_prepared
from pipeline.settings.layers import built_in
from pipeline.surrogate import fitting
from tests.kuairec_archive import tables, write_archive
from tests.logs import REPOSITORY, make_project, pool

OPTIONS = "--dataset kuairec --set arm_count=4 --set trees=40"
MODEL = Path("data/models/kuairec/model.txt")


@pytest.fixture(scope="module")
def members():
    return tables(users=320, videos=30, all_users=400, all_videos=40, days=6)


def test_the_generated_archive_has_the_published_headers(members, real_data):
    published = (real_data / "kuairec" / "headers.txt").read_text("utf-8")
    for name, table in members.items():
        assert f"{name}\n{','.join(table.columns)}\n" in published


def prepared():
    read = read_prepared(Path("data/prepared/kuairec"))
    return pl.collect_all(
        [read.observations, read.unit_features, read.arm_features]
    ), read.facts.arms


def test_from_archive_to_pools(cli, members):
    write_archive(Path("k.zip"), members)
    make_project()
    data = cli(f"check {OPTIONS} --source k.zip --json").json
    assert (len(data["arms"]), data["surrogate"]) == (4, "cold start")
    assert data["mean_rho2"] > 0.05
    assert "not the published file" in " ".join(data["warnings"])
    encoding = json.loads(MODEL.with_suffix(".json").read_text("utf-8"))["encoding"]
    assert len(encoding["columns"]) == 30 + 56
    assert len(encoding["categories"]) == 5 + 18 + 7
    assert "美食" in encoding["categories"]["feature:video_tag_name"]
    online, offline = pool("online", "kuairec"), pool("offline", "kuairec")
    assert online.columns == ["arm", "unit", "reward", "surrogate", "weight"]
    assert offline.columns == ["arm", "unit", "surrogate"]
    assert set(online["unit"]) <= set(offline["unit"])
    assert len(offline) == 4 * offline["unit"].n_unique()

    zipped, arms = prepared()
    zipfile.ZipFile("k.zip").extractall("unpacked")
    assert cli(f"prepare {OPTIONS} --source unpacked --set clip=2").status == 0
    clipped, their_arms = prepared()
    assert online["reward"].max() > 2 and their_arms == arms
    zipped[0] = zipped[0].with_columns(pl.col("reward").clip(upper_bound=2))
    assert all(map(pl.DataFrame.equals, zipped, clipped))


def test_capped_training_keeps_rows_of_every_user(cli, members, monkeypatch):
    write_archive(Path("k.zip"), members)
    chosen, fit = [], fitting._fit
    monkeypatch.setattr(fitting, "_fit", lambda *given: chosen.append(given[1]) or fit(*given))
    options = "--dataset kuairec --set arm_count=4 --set trees=1 --set max_train_rows=3000"
    assert cli(f"train {options} --source k.zip").status == 0
    assert 2800 < len(chosen[0]) <= 3000 and chosen[0]["unit"].n_unique() > 300


def test_params_yaml_trains_on_as_many_rows_as_the_command_alone():
    written = YAML(typ="base").load(REPOSITORY / "params.yaml")["train"]["kuairec"]
    assert int(written["max_train_rows"]) == int(built_in()["kuairec"]["max_train_rows"])


@pytest.mark.slow
def test_the_candidates_rewards_never_reach_the_model(cli, members, monkeypatch):
    monkeypatch.setattr("pipeline.surrogate.boosting.CELLS_PER_THREAD", 1)  # so --jobs counts

    def model_after_changing(videos, jobs):
        changed = pl.when(pl.col("video_id").is_in(videos)).then(99.0).otherwise("watch_ratio")
        matrix = members["small_matrix.csv"].with_columns(watch_ratio=changed)
        write_archive(Path("k.zip"), members | {"small_matrix.csv": matrix})
        assert cli(f"train {OPTIONS} --source k.zip --arms 3,4,5 --jobs {jobs}").status == 0
        return MODEL.read_text("utf-8")

    original = model_after_changing([-1], jobs=1)
    assert model_after_changing([3, 4], jobs=2) == original
    assert model_after_changing([6], jobs=1) != original


def test_too_few_videos_and_an_unknown_one(cli, members):
    write_archive(Path("k.zip"), members)
    assert (
        "Lower --arm-count"
        in cli("prepare --dataset kuairec --source k.zip --set arm_count=31").error
    )
    assert "no arm '77'" in cli("prepare --dataset kuairec --source k.zip --arms 3,77").error
