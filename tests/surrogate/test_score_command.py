"""`pipeline score` writes every row and column, whole or not at all, and never over an input."""

import shutil
from pathlib import Path

import polars as pl
import pytest

from tests.logs import LONG, QUICK, REPOSITORY, long_log

SCORE = "score --dataset stored --units"
RIDGE = "sklearn.linear_model:Ridge"
UNITS = pl.DataFrame({"id": [" 007", "8"], "country": ["DE", "FR"], "age": [-1.0, 1.0]})


@pytest.fixture
def stored(cli, tmp_path):
    shutil.copytree(REPOSITORY / "tests/stored/v1", tmp_path, dirs_exist_ok=True)
    UNITS.write_csv("new.csv")


def test_lists_and_records_are_kept(cli, stored):
    units = UNITS.with_columns(tags=pl.Series([["é"], []]), meta=pl.struct(k=pl.Series([1, 2])))
    units.write_parquet("new.parquet")
    for out in ("out.parquet", "out.csv"):
        assert cli(f"{SCORE} new.parquet --out {out}").status == 0
    assert pl.read_parquet("out.parquet").drop("^pred_.*$").equals(units)
    assert pl.read_csv("out.csv")["tags", "meta"].row(0) == ('["é"]', '{"k": 1}')


def test_columns_keep_their_order_and_their_spelling(cli, stored):
    Path("new.csv").write_text("id,AGE,,country\n007,1,x,DE\n", "utf-8")
    assert "Column 3 of new.csv has no name" in cli(f"{SCORE} new.csv --out out.csv").err
    assert (
        Path("out.csv")
        .read_text("utf-8")
        .startswith("id,AGE,country,pred_a,pred_b,pred_c\n007,1,DE,")
    )


def test_a_short_row_is_never_dropped(cli, stored):
    Path("new.csv").write_text("age,country,note\n" + "1,DE,x\n" * 50 + "1\n", "utf-8")
    assert "too few fields in 1 " in cli(f"{SCORE} new.csv --out out.csv").error
    assert not Path("out.csv").exists()
    Path("new.csv").write_text("age,country,note\n1,FR\n2,DE,x\n", "utf-8")
    assert cli(f"{SCORE} new.csv --out out.csv").status == 0
    assert pl.read_csv("out.csv")[:, :3].rows() == [(1, "FR", None), (2, "DE", "x")]


def test_a_failed_write_leaves_the_earlier_file(cli, stored, monkeypatch):
    def fail(frame, path):
        Path(path).write_text("half", "utf-8")
        raise OSError("No space left on device")

    Path("out.csv").write_text("pred_a", "utf-8")
    monkeypatch.setattr(pl.DataFrame, "write_csv", fail)
    assert cli(f"{SCORE} new.csv --out out.csv").status == 1
    assert Path("out.csv").read_text("utf-8") == "pred_a" and not list(Path().glob(".out*"))


@pytest.mark.parametrize("has_params", [True, False])
def test_no_input_is_overwritten(cli, stored, has_params):
    if not has_params:
        Path("params.yaml").unlink()
    Path("log.csv").write_text(Path("log.csv").read_text("utf-8") + "\n", "utf-8")
    for out in ("log.csv", "new.csv", "data/prepared/stored/observations.parquet"):
        assert "would overwrite" in cli(f"{SCORE} new.csv --out {out}").error
    assert [cli(f"{SCORE} new.csv --out out.csv").status for _ in range(2)] == [0, 0]


def test_a_feature_that_is_all_unseen_or_empty_is_warned_of(cli, stored):
    assert "Warning" not in cli(f"{SCORE} new.csv --out out.csv").err
    Path("new.csv").write_text("age,country\n,Germany\n,France\n", "utf-8")
    said = cli(f"{SCORE} new.csv --out out.csv").err
    assert "'age' is empty or unseen" in said and "'country' is empty or unseen" in said


def test_an_own_model_is_fitted_again_and_leaves_the_stored_one_alone(cli):
    long_log(600).write_csv("log.csv")
    UNITS.write_csv("new.csv")
    replay = f"replay {LONG} --features age,country {QUICK} --policy ucb --set trees=10 --no-report"
    score = "score --dataset log --units new.csv --out out.csv"

    def scores(more=""):
        assert cli(score, more).status == 0
        return pl.read_csv("out.csv")["pred_a"].to_list()

    assert cli(replay, f"--model {RIDGE}").status == 0
    assert f"--set model={RIDGE}" in cli(score).error
    own = scores(f"--set model={RIDGE}")
    assert own == pytest.approx([-1, 1], abs=0.3)
    assert cli(replay).status == 0
    default = scores()
    assert cli(replay, f"--model {RIDGE} --out trial").status == 0
    assert scores() == default != own == scores(f"--set model={RIDGE}")


def test_a_file_with_no_rows_is_warned_of(cli, stored):
    UNITS.clear().write_csv("new.csv")
    assert "new.csv has no rows" in cli(f"{SCORE} new.csv --out out.csv").err


@pytest.mark.parametrize("out", ["out.csv", "out.parquet"])
def test_only_earlier_predictions_are_replaced(cli, stored, out):
    Path("new.csv").write_text("age,country\n1,DE\n", "utf-8")
    assert [cli(f"{SCORE} new.csv --out {out}").status for _ in range(2)] == [0, 0]
    Path(out).write_text("month,budget", "utf-8")
    assert "holds no predictions" in cli(f"{SCORE} new.csv --out {out}").error
    assert Path(out).read_text("utf-8") == "month,budget"
