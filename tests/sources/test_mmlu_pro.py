import json
import zipfile

import numpy as np
import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.zips import unpack
from pipeline.settings.layers import built_in
from pipeline.sources.mmlu_pro import FILE_NAME

DEFAULTS = built_in()["mmlu-pro"]
MODELS = [*DEFAULTS["arms"], DEFAULTS["surrogate"]]
FILES = {FILE_NAME.fullmatch(name)[1]: name for name in DEFAULTS["checksums"]}


def write_answers(folder):
    """Model i is right on the questions that i + 2 does not divide. The third lacks ten."""
    folder.mkdir()
    for i, model in enumerate(MODELS):
        questions = np.random.default_rng(i).permutation(390 if i == 2 else 400).tolist()
        wrong = [None, "Z"][i % 2]
        records = [
            {"question_id": q, "answer": "ABCD"[i], "pred": "ABCD"[i] if q % (i + 2) else wrong}
            for q in questions
        ]
        with zipfile.ZipFile(folder / FILES[model], "w") as file:
            file.writestr("../outputs.json", json.dumps([*records, "stray"]))
            file.writestr("__MACOSX/._outputs.json", "junk")
    return [folder / FILES[model] for model in MODELS]


def test_answers_are_joined_by_question(cli, tmp_path):
    write_answers(tmp_path / "zips")
    assert cli("download --dataset mmlu-pro --source zips").status == 0
    assert cli("prepare --dataset mmlu-pro").status == 0  # goes on with the same source
    rows = pl.read_parquet("data/prepared/mmlu-pro/observations.parquet").drop_nulls()
    assert len(rows) == 1190
    for unit, arm, reward, surrogate in rows.select("unit", "arm", "reward", "surrogate").rows():
        assert (reward, surrogate) == (int(unit) % (MODELS.index(arm) + 2) > 0, int(unit) % 5 > 0)
    notes = cli("check --dataset mmlu-pro --json").json["notes"]
    assert f"{MODELS[0]} gave no answer to 200 of 400 questions" in notes[0]
    assert not list(tmp_path.rglob("outputs.json"))


def test_every_published_file_has_its_own_model_name():
    assert len(FILES) == len(DEFAULTS["checksums"]) == 48


@pytest.mark.parametrize(
    ("arms", "message"),
    [
        ("gpt-4o-2024-08-6,opus", "Did you mean 'gpt-4o-2024-08-06'"),
        ("gpt-4o-2024-08-06,opus", "lacks model_outputs_opus"),
        ("gpt-4o-2024-08-06,Meta-Llama-3-70B-Instruct", "cannot be matched"),
    ],
)
def test_a_model_that_cannot_be_used(cli, tmp_path, arms, message):
    write_answers(tmp_path / "zips")
    assert message in cli(f"check --dataset mmlu-pro --source zips --arms {arms}").error


def test_an_archive_past_the_limit_or_cut_off_is_refused(tmp_path, monkeypatch):
    path = write_answers(tmp_path / "zips")[0]
    monkeypatch.setattr("pipeline.core.limits.MOST_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        unpack(path, ["*.json"], tmp_path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="not a whole zip"):
        unpack(path, ["*.json"], tmp_path)
