"""Frames are read as files are."""

import pandas as pd
import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.sources import saved, table_from
from pipeline.io.tables.table import Wanted
from tests.io.support import write


def columns_of(frame, folder):
    return pl.read_parquet(saved(frame, folder / "frame")).to_dict(as_series=False)


def test_no_column_of_pandas_fails_by_its_type(tmp_path):
    columns = {
        "coded": pd.Categorical(["p", None]),
        "sparse": pd.arrays.SparseArray([0, 2]),
        "mixed": [[1, 2], None],
        "whole": pd.Series([1, None], dtype=object).array,
        0: [1.5, None],
    }
    frame = pd.DataFrame(columns, pd.Index([7, 8], name="user"))
    assert columns_of(frame, tmp_path) == {
        **{"user": [7, 8], "coded": ["p", None], "sparse": [0, 2]},
        **{"mixed": ["[1, 2]", None], "whole": ["1", None], "0": [1.5, None]},
    }


def test_an_index_is_a_column_only_if_it_has_a_name_of_its_own(tmp_path):
    frame = pd.DataFrame({"a": [1]})
    for each in (frame, frame.set_index("a", drop=False)):
        assert columns_of(each, tmp_path) == {"a": [1]}


def test_no_column_of_polars_fails_by_its_type(tmp_path):
    columns = [
        pl.Series("wide", [2**70], pl.Int128),
        pl.Series("wides", [[1]], pl.List(pl.Int128)),
        pl.Series("object", [object()], pl.Object),
        pl.Series("list", [[1]]),
    ]
    assert columns_of(pl.DataFrame(columns), tmp_path) == {"wide": [str(2**70)], "list": [[1]]}


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        ({"a": [1]}, "not a dict"),
        (pd.Series([1]), "The Series gave no whole table"),
        (pd.DataFrame([[1, 2]], columns=[1, "1"]), "two columns named '1'"),
    ],
)
def test_what_is_no_table_is_refused(tmp_path, frame, words):
    with pytest.raises(InputError, match=words):
        saved(frame, tmp_path / "frame")


@pytest.mark.parametrize(
    ("wanted", "others"),
    [(Wanted(["a"]), []), (Wanted([], ["a"]), ["b"]), (Wanted([], everything=True), [])],
)
def test_other_columns_are_read_only_if_none_is_required(tmp_path, wanted, others):
    path = write(tmp_path / "log.csv", "a,b\n1,2\n")
    assert table_from(str(path), wanted, Reading(), tmp_path).others == others
