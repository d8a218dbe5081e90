"""Dicts and files of units, read for scoring and written out again."""

import warnings
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import ROW, Wanted, column_key
from pipeline.surrogate.new_units import opened, warn_of_blanks
from pipeline.surrogate.portable import Surrogate
from tests.surrogate.small import model_of


def read(units, wanted=None):
    with opened(units, wanted or Wanted(["x"]), Reading()) as table:
        return table.frame.collect()


@pytest.mark.parametrize(
    ("values", "cells", "dtype"),
    [
        ([1, np.int8(2), None], [1, 2, None], pl.Int64),
        ([True, np.bool_(False)], [True, False], pl.Boolean),
        ([1, 2.5, np.nan, np.float32("nan")], [1, 2.5, None, None], pl.Float64),
        ([" a ", " ", 1], ["a", None, "1"], pl.String),
        ([None], [None], pl.String),
        ([10**40], [str(10**40)], pl.String),
        ([Decimal("1.50"), date(2024, 7, 1), b"ab"], ["1.5", "2024-07-01", "ab"], pl.String),
    ],
)
def test_values_become_a_column_as_a_file_would_have_it(values, cells, dtype):
    found = read([{"x": value} for value in values])[column_key("x")]
    assert (found.to_list(), found.dtype) == (cells, dtype)


def test_dicts_are_numbered_from_1_and_may_have_different_keys():
    rows = read(({"z": 5}, {"x": 7}))
    assert rows[ROW, column_key("x")].rows() == [(1, None), (2, 7)]
    assert len(read({"x": 7})) == 1 and len(read([])) == 0


def test_only_a_vector_may_be_a_list():
    assert read({"x": [1, 2]}, Wanted(["x"], lists=["x"]))[column_key("x")].item() == "[1, 2]"
    with pytest.raises(InputError, match="'x' holds a list"):
        read({"x": [1, 2]})


def test_a_warning_of_blanks_points_at_the_caller_of_predict():
    with pytest.warns(UserWarning, match="'x' is empty or unseen in every row of the dict") as said:
        Surrogate(model_of(), Reading()).predict([{"x": None}] * 2)
    assert said[0].filename == __file__


def test_the_first_missing_key_is_named_with_its_like():
    with pytest.raises(InputError, match=r"no key 'country'\. Did you mean 'contry'"):
        read({"contry": 1}, Wanted(["country", "age"]))
    with pytest.raises(InputError, match="Pass a dict"):
        read([{"x": 1}, 2])


@pytest.mark.parametrize(("cells", "count"), [([None], 0), ([None] * 2, 1), ([None, None, 1], 0)])
def test_a_feature_is_warned_of_if_it_is_blank_in_all_of_several_rows(cells, count):
    with opened([], Wanted([]), Reading()) as table, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        warn_of_blanks(pl.DataFrame({"key": cells}), {"x": "key"}, table)
    assert len(said) == count
