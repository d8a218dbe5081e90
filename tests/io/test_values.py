"""Columns as labels, ids and features."""

from datetime import time
from decimal import Decimal

import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.numbers import NotNumbersError
from pipeline.io.tables.values import as_dates, as_trained, feature, ids, labels, respelt
from tests.io.support import DAY, at, cells_of, read_by, table_of


@pytest.mark.parametrize(
    ("cells", "due"),
    [
        (["007", "7.0", "NA"], ["007", "7.0", "NA"]),
        ([7.0, 7.5, None], ["7", "7.5", None]),
        ([Decimal("70.00"), Decimal("7.50")], ["70", "7.5"]),
    ],
)
def test_labels_are_as_written_but_for_the_zeros_that_a_type_adds(cells, due):
    assert read_by(labels, cells) == due


def test_what_a_tool_writes_for_no_value_is_no_id():
    assert read_by(ids, ["NULL", "(not set)", "NA", "u1"]) == [None, None, "NA", "u1"]
    assert read_by(ids, [0, 7]) == ["0", "7"]


def texts(count, words):
    return [f"n{number}" + " word" * (words - 1) for number in range(count)]


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["1", "NA"], "numbers"),
        (["NA", None], "empty"),
        (["2024-01-31"], "dates"),
        (["DE", "NA"], "categories"),
        ([time(9)], "categories"),
        (texts(50, 4), "free text"),
        (texts(49, 4) * 2, "categories"),
        (texts(50, 3), "categories"),
        (texts(26, 4) + texts(24, 1), "free text"),
        (texts(25, 4) + texts(25, 1), "categories"),
        ([f"{number}这是一个很长的句" for number in range(50)], "free text"),
    ],
)
def test_a_feature_is_of_the_kind_that_its_whole_column_shows(cells, kind):
    feature(table := table_of(cells), "x")
    assert table.read_as == {"x": kind}


def test_categories_are_text_without_the_missing_ones():
    assert read_by(feature, ["DE", "n/a"]) == ["DE", None]
    assert read_by(feature, [time(9)]) == ["09:00:00"]


@pytest.mark.parametrize(("count", "due"), [(9, ["log.csv, line 10, column 'x'"]), (8, [])])
def test_a_column_that_is_nine_tenths_numbers_is_noted(count, due):
    feature(table := table_of(["1.5"] * count + ["oops", "NA"]), "x")
    assert table.nearly_numbers == due


def test_new_rows_are_read_as_the_training_rows_were():
    assert read_by(as_trained, ["07"], False) == ["07"]
    assert read_by(as_trained, ["07"], True) == [7]
    assert read_by(as_trained, ["1970-01-02"], True) == [DAY]
    with pytest.raises(NotNumbersError, match="'DE' is not a number"):
        read_by(as_trained, ["DE"], True)


def test_a_feature_that_held_dates_takes_no_plain_number():
    assert read_by(as_dates, ["36526"]) == [at(2000, 1, 1)]
    assert read_by(as_dates, ["NA"]) == [None]
    with pytest.raises(InputError, match=r"line 2.*'7' is no date"):
        read_by(as_dates, [None, "7"])


def test_a_new_spelling_is_mended_only_if_it_fits_one_known_value():
    table = table_of(["GERMANY.", "us", "Us", "France", None])
    mended = respelt(table, table.column("x"), ["Germany", "US", "Us"])
    assert cells_of(table, mended) == ["Germany", "us", "Us", "France", None]
