"""A model of units is written, and read back as it was."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from pipeline import InputError, Surrogate
from pipeline.io.file_sets import Files
from pipeline.io.tables.reading import Reading
from pipeline.surrogate.design import Design
from pipeline.surrogate.history import MEAN
from pipeline.surrogate.members import Blend, LinearModel
from pipeline.surrogate.model import load_booster
from pipeline.surrogate.model_files import read_unit_model, write_unit_model
from pipeline.surrogate.own_model import Own
from tests.logs import REPOSITORY
from tests.surrogate.small import AS_IT_IS, LOGARITHM, X, draft_in, model_of, table

EARLIER = REPOSITORY / "tests/stored/v1/data/models/stored"
TREES = load_booster(Files(EARLIER), "model.txt")


def again(model, folder):
    return read_unit_model(Files(folder), write_unit_model(model, draft_in(folder)))


def test_each_of_many_folds_keeps_its_target_its_weight_and_its_slopes(tmp_path):
    lines = [LinearModel(np.full((2, 3), k) + np.arange(3)) if k % 5 else None for k in range(12)]
    members = [Blend(TREES, [AS_IT_IS, LOGARITHM][k % 2], k / 10, lines[k]) for k in range(12)]
    model = replace(model_of(levels=[1, 2]), design=Design(numbers={X: (0, 1)}), members=members)
    read = again(model, tmp_path)
    assert (read.encoding, read.design, read.serving) == (
        model.encoding,
        model.design,
        model.serving,
    )
    for ours, due in zip(read.members, members, strict=True):
        assert (ours.target, ours.tree_weight) == (due.target, due.tree_weight)
        np.testing.assert_equal(ours.linear, due.linear)
    assert (read.unit_features, read.newcomers) == (None, None)


def test_a_design_that_no_member_uses_is_not_kept(tmp_path):
    model = replace(model_of(), design=Design(), members=[Blend(TREES, AS_IT_IS)])
    model.newcomers = model_of(levels=[3, 4])
    read = again(model, tmp_path)
    assert (read.design, read.newcomers.members, read.newcomers.serving.levels) == (
        None,
        [],
        [3, 4],
    )


def test_an_own_model_is_not_written(tmp_path):
    with pytest.raises(InputError, match="Nothing is pickled"):
        again(replace(model_of(), members=[Own(None, True)]), tmp_path)


def test_the_table_of_units_is_saved_only_if_asked_for(tmp_path):
    model = replace(model_of(features=[MEAN]), unit_features=table(unit="u", **{MEAN: [1]}))
    Surrogate(model, Reading()).save(tmp_path / "with", units=True)
    assert Surrogate.load(tmp_path / "with").predict({"user": "u"}).rows() == [(0, 0)]
    assert "unit_features" in (tmp_path / "with/.gitignore").read_text(encoding="utf-8")
    with pytest.warns(UserWarning, match="Save it with units=True") as said:
        Surrogate(model, Reading()).save(tmp_path / "without")
    assert said[0].filename == __file__
    assert not {"unit_features.parquet", ".gitignore"} & {
        path.name for path in (tmp_path / "without").iterdir()
    }
    with pytest.raises(InputError, match="loaded without its table of units"):
        Surrogate.load(tmp_path / "without").save(tmp_path / "again", units=True)


def test_an_earlier_model_outside_its_project_has_whole_trees_and_no_levels(tmp_path):
    folder = shutil.copytree(EARLIER, tmp_path / "alone", ignore=shutil.ignore_patterns(".*"))
    model = Surrogate.load(folder)._model
    assert model.serving.levels == [0, 0, 0] and model.members[0].tree_weight == 1
    about = json.loads((folder / "model.json").read_text(encoding="utf-8"))
    about["target"]["within_arms"] = True
    (folder / "model.json").write_text(json.dumps(about), encoding="utf-8")
    with pytest.warns(UserWarning, match="lack the arms' levels") as said:
        Surrogate.load(folder)
    assert said[0].filename == __file__


def test_a_model_with_more_weights_than_trees_is_damaged(tmp_path):
    Surrogate(replace(model_of(), members=[Blend(TREES, AS_IT_IS)]), Reading()).save(tmp_path)
    (tmp_path / ".surrogate.json").unlink()
    about = json.loads((tmp_path / "model.json").read_text(encoding="utf-8"))
    about["tree_weights"].append(1)
    (tmp_path / "model.json").write_text(json.dumps(about), encoding="utf-8")
    with pytest.raises(InputError, match="damaged"):
        Surrogate.load(tmp_path)
