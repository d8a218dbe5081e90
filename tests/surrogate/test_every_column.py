"""A file of units keeps all its columns."""

import polars as pl
import pytest

from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Wanted
from pipeline.surrogate.every_column import every_column

TYPED = pl.DataFrame({"id": [" 07", ""], "tags": [[1], []], "AGE": [1.5, None]})


def whole(path):
    return every_column(path, Wanted(["age"]), Reading())


@pytest.mark.filterwarnings("error")
def test_text_keeps_its_order_and_spelling_and_a_last_delimiter_makes_no_column(tmp_path):
    (tmp_path / "new.csv").write_text("id, AGE ,note,\n007,1,,\n8,2,x,\n", encoding="utf-8")
    found = whole(tmp_path / "new.csv")
    assert found.columns == ["id", "AGE", "note"]
    assert found.rows() == [("007", "1", None), ("8", "2", "x")]


def test_a_column_with_no_name_is_warned_of_by_its_number(tmp_path):
    (tmp_path / "new.csv").write_text("id,,age\n1,2,3\n", encoding="utf-8")
    with pytest.warns(UserWarning, match=r"Column 2 of new\.csv has no name"):
        assert whole(tmp_path / "new.csv").rows() == [("1", "3")]


@pytest.mark.parametrize(
    ("name", "write"), [("u.parquet", "write_parquet"), ("u.arrow", "write_ipc")]
)
def test_a_typed_file_is_kept_as_it_is(name, write, tmp_path):
    getattr(TYPED, write)(tmp_path / name)
    assert whole(tmp_path / name).equals(TYPED)


def test_a_folders_files_may_differ_in_their_columns(tmp_path):
    TYPED.write_parquet(tmp_path / "a.parquet")
    TYPED.drop("tags").write_parquet(tmp_path / "b.parquet")
    found = whole(tmp_path)
    assert (found.columns, found["tags"].to_list()) == (TYPED.columns, [[1], [], None, None])


def test_an_arrow_stream_is_kept_as_it_is(tmp_path):
    TYPED.write_ipc_stream(tmp_path / "u.arrows")
    assert whole(tmp_path / "u.arrows").equals(TYPED)


def test_a_partitions_key_is_a_column(tmp_path):
    (tmp_path / "age=7").mkdir()
    TYPED.select("id").write_parquet(tmp_path / "age=7" / "0.parquet")
    assert whole(tmp_path).rows() == [(" 07", "7"), ("", "7")]
