"""Numbers as people write them."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.numbers import NotNumbersError, numbers, present, with_decimal_marks
from tests.io.support import cells_of, part_of, read_by, table_of

SEMICOLONS = {"point_is_usual": False}


@pytest.mark.parametrize(
    ("cells", "due", "kind"),
    [
        ([1, None], [1, None], "numbers"),
        ([True, False], [1, 0], "numbers"),
        ([Decimal("0.30")], [0.3], "numbers"),
        ([timedelta(minutes=1, milliseconds=500)], [60.5], "seconds"),
        (["1.5", "NaN", "n/a"], [1.5, None, None], "numbers"),
        (["PASS", "nein", "2"], [1, 0, 2], "numbers or yes/no"),
        (["1,5 €", "2"], [1.5, 2], "numbers (decimal comma, €)"),
        (["$1.5", "(2)"], [1.5, -2], "numbers ($)"),
        (["2.5e1%", "0", "7%"], [0.25, 0, 0.07], "numbers (%)"),
        (["（１，５）"], [-1.5], "numbers (decimal comma)"),
    ],
)
def test_each_type_and_spelling_gives_floats_and_a_note(cells, due, kind):
    table = table_of(cells)
    assert (cells_of(table, numbers(table, "x")), table.read_as) == (due, {"x": kind})


def test_what_is_no_number_is_refused_with_its_place():
    with pytest.raises(NotNumbersError, match="'x' holds Date") as typed:
        read_by(numbers, [date(2024, 1, 1)])
    with pytest.raises(NotNumbersError, match="'oops' is not a number") as text:
        read_by(numbers, ["yes", "oops"])
    assert (typed.value.place, text.value.place) == ("", "log.csv, line 2, column 'x'")


def test_a_number_may_be_as_large_as_the_limit():
    assert read_by(numbers, [-1e60]) == [-1e60]
    with pytest.raises(InputError, match=r"line 2.*beyond 1e\+60"):
        read_by(numbers, [1e60, -1.1e60])


def test_every_spelling_of_no_value_is_null():
    assert read_by(present, ["NULL", "\\N", "?", "0", "no"]) == [None, None, None, "0", "no"]


def test_a_sample_proves_the_marks_that_some_cell_needs():
    samples = [[], ["1,234", "1.234"], [" 0,5 € "], ["1,234.5"], ["1.5", "2,5"]]
    parts = with_decimal_marks([part_of({"x": [1]}, sample=sample) for sample in samples])
    assert [part.decimal_marks for part in parts] == [set(), set(), {","}, {"."}, {".", ","}]
    assert not any(part.sample for part in parts)


@pytest.mark.parametrize(
    ("cell", "file", "proven", "due"),
    [
        ("1.234", {}, "", 1.234),
        ("1.234", {}, ".,", 1.234),
        ("1.234", {}, ",", None),
        ("1.234", SEMICOLONS, ",", 1234),
        ("1.234", SEMICOLONS, ".", None),
        ("1,234", {}, ".", 1234),
        ("1,234", {}, "", None),
        ("1,234", SEMICOLONS, ",", 1.234),
        ("$1.234", {}, "", 1.234),
        ("12", SEMICOLONS, "", 12),
        ("1.234", {"reading": {"decimal": ","}}, ".", 1234),
        ("1.234", SEMICOLONS | {"reading": {"decimal": "."}}, ",", 1.234),
    ],
)
def test_the_rest_of_the_file_settles_a_mark_only_if_the_delimiter_agrees(cell, file, proven, due):
    table = table_of([cell], decimal_marks=frozenset(proven), **file)
    if due is None:
        with pytest.raises(InputError, match="may have a decimal mark or a thousands separator"):
            numbers(table, "x")
    else:
        assert cells_of(table, numbers(table, "x")) == [due]


@pytest.mark.parametrize("sign", ["", "$"])
def test_twenty_cells_like_thousands_beside_a_whole_number_are_in_doubt(sign):
    assert read_by(numbers, [f"{sign}1.344"] * 19 + ["968"])[0] == 1.344
    with pytest.raises(InputError, match="--decimal"):
        read_by(numbers, [f"{sign}1.344"] * 20 + ["968"])
    assert read_by(numbers, [f"{sign}1,344"] * 20 + ["968"])[0] == 1344
    assert read_by(numbers, [f"{sign}1.344"] * 20 + ["968"], reading={"decimal": "."})[0] == 1.344


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["1.5", "2,5", "3,5"], "line 1.*does not fit the decimal mark ','"),
        (["1,5", "2.5", "3.5"], "line 1.*does not fit the decimal mark '.'"),
        (["$1", "$2", "€3", "£4"], r"line 3.*another unit than the \$ above"),
        (["$1", "5%"], r"line 2.*another unit than the \$ above"),
        (["5%", "0", "1"], "line 3.*has no percent sign"),
    ],
)
def test_the_cell_that_is_unlike_the_others_is_named(cells, words):
    with pytest.raises(InputError, match=words):
        read_by(numbers, cells)


def test_an_accountants_dash_beside_a_currency_is_zero():
    assert read_by(numbers, ["$1.50", "$-", "$ -", "-"]) == [1.5, 0, 0, None]
    assert read_by(numbers, ["1,50 €", "-   €"]) == [1.5, 0]
