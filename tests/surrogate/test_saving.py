"""After any damage or kill, a load gives the old model, the new one, or a clear error."""

import shutil
from pathlib import Path

import pytest

from pipeline import InputError, Surrogate
from pipeline.io.file_sets import Files
from tests.logs import REPOSITORY

RELEASED = REPOSITORY / "tests/stored/loop-v1/model"
UNIT = {"x": 1.0, "kind": "new"}


@pytest.fixture(scope="module")
def models():
    """Two that differ in their trees and in their levels."""
    old, new = Surrogate.load(RELEASED), Surrogate.load(RELEASED)
    new._model.members = new._model.members[:0:-1]
    new._model.serving.levels[0] += 1
    return old, new


def said(model):
    return model.predict(UNIT).row(0)


@pytest.mark.parametrize("has_manifest", [True, False])
def test_a_cut_a_lost_or_a_foreign_file_is_named(models, tmp_path, has_manifest):
    for name, model in zip(("old", "new"), models, strict=True):
        model.save(tmp_path / name)
    if not has_manifest:
        (tmp_path / "new/.surrogate.json").unlink()
    for path in sorted((tmp_path / "new").glob("[a-z]*")):
        whole, foreign = path.read_bytes(), (tmp_path / "old" / path.name).read_bytes()
        for content in {b"", whole[: len(whole) // 2], foreign} - {whole}:
            path.write_bytes(content)
            with pytest.raises(InputError, match="damaged"):
                Surrogate.load(tmp_path / "new")
        path.unlink()
        with pytest.raises(InputError, match=r"missing|holds no model"):
            Surrogate.load(tmp_path / "new")
        path.write_bytes(whole)
    assert said(Surrogate.load(tmp_path / "new")) == said(models[1])


def test_a_released_model_may_lose_its_manifest_or_change_its_line_ends(models, tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "model")
    text = (folder / "model.txt").read_bytes()
    (folder / "model.txt").write_bytes(text.replace(b"\n", b"\r\n"))
    assert said(Surrogate.load(folder)) == said(models[0])
    (folder / ".surrogate.json").unlink()
    assert said(Surrogate.load(folder)) == said(models[0])
    (folder / "model.txt").write_bytes(text[: len(text) // 3])
    with pytest.raises(InputError, match=r"model\.txt is missing, damaged"):
        Surrogate.load(folder)


def test_a_save_that_is_killed_at_any_step_leaves_a_whole_model(models, tmp_path, monkeypatch):
    models[0].save(tmp_path / "model")
    move, found = Path.replace, []

    def load_and_move(source, target):
        found.append(said(Surrogate.load(tmp_path / "model")))
        return move(source, target)

    monkeypatch.setattr(Path, "replace", load_and_move)
    models[1].save(tmp_path / "model")
    assert len(found) > 5 and set(found) <= set(map(said, models))


def test_a_save_during_a_load_mixes_nothing(models, tmp_path, monkeypatch):
    models[0].save(tmp_path)
    read = Files.read

    def save_and_read(files, name):
        if name == "model-1.txt":
            monkeypatch.undo()
            models[1].save(tmp_path)
        return read(files, name)

    monkeypatch.setattr(Files, "read", save_and_read)
    assert said(Surrogate.load(tmp_path)) == said(models[1])
