"""Columns of embeddings."""

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.vectors import length_of, spread, vectors
from tests.io.support import read_by, table_of


@pytest.mark.parametrize(
    ("cells", "due"),
    [
        (["[0.1, 0.2]", "{0.1,0.2}", "[0.1 nan]", None], 2),
        (["[np.float32(0.5)]"], 1),
        (["[1, 2]", "[]", "[]"], 2),
        (["[1, 2]", "[1, 2]", "[3]"], None),  # tags
        (["[1.5, 2]", "[1, 2]", "[3]"], 2),
        (["[1.5]", "[1, 2, 3]"], 3),
        (["[]"], None),
        (["[a, b]"], None),
        ([1.5], None),
        (["[0.5]"] * 10 + ["text"], 1),
        (["[0.5]"] * 9 + ["text"], None),
    ],
)
def test_a_column_has_a_length_if_over_nine_tenths_of_its_cells_are_vectors(cells, due):
    assert length_of(table_of(cells), "x") == due


def test_an_empty_vector_is_missing():
    cells = ["[1, null]", "(np.float64(-2e1) 3)", "[]", "NA"]
    assert read_by(vectors, cells, 2) == [[1, None], [-20, 3], None, None]
    assert read_by(vectors, ["[1]"], 1) == [[1]]


@pytest.mark.parametrize(
    ("cell", "words"),
    [("[1 ... 2]", "was cut short"), ("[1]", "is no list of 2 "), ("a b", "is no list of 2 ")],
)
def test_a_vector_that_is_not_whole_is_refused(cell, words):
    with pytest.raises(InputError, match=f"line 2.*{words}"):
        read_by(vectors, ["[100, 200]", cell], 2)


def test_arrays_are_spread_into_a_column_for_each_number():
    rows = pl.LazyFrame(
        {"v": pl.Series([[1, float("nan")]], dtype=pl.Array(pl.Float64, 2)), "n": 7}
    )
    assert spread(rows).collect().to_dicts() == [{"n": 7, "v.0": 1, "v.1": None}]
    assert spread(rows.drop("v")).collect().to_dicts() == [{"n": 7}]
