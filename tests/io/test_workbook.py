"""Which sheets and rows of a workbook are read."""

import pytest
import xlsxwriter

from pipeline.core.errors import InputError
from pipeline.io.tables.header import ABOVE
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import ORIGINS, Wanted
from pipeline.io.tables.workbook import read_workbook
from tests.io.support import rows_of, write


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    sheets = {
        "blank": [],
        "old": [[], ["Title"], ["a", "b", "c"], ["x", 1.0], [], ["y", 2.5]],
        "new": [["a", "b"], ["z", True]],
        "bare": [[0, 1], [0, 1]],
    }
    path = tmp_path_factory.mktemp("book") / "log.xlsx"
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return lambda names, **more: read_workbook(path, Wanted(names), Reading(**more), path.parent)


def test_the_sheet_with_the_most_columns_is_read_by_its_own_row_numbers(read):
    (part,) = read(["a", "b", "c"])
    assert rows_of(part) == [(4, "x", "1", ""), (6, "y", "2.5", "")]
    assert part.description == "the sheet 'old', with its header in row 3"
    assert (part.where, part.skipped) == ("log.xlsx, sheet 'old', row", {ABOVE: 1})


def test_several_sheets_are_read_if_they_are_arms_or_none_has_the_columns(read):
    assert [part.sheet for part in read(["a", ORIGINS["sheet"]])] == ["old", "new"]
    assert [part.names for part in read(["absent"])] == [[]] * 3


def test_a_sheet_may_be_named_and_may_have_no_header(read):
    assert rows_of(*read(["b"], sheet="new")) == [(2, "true")]
    (part,) = read(["1"], sheet="bare", no_header=True)
    assert rows_of(part) == [(1, "1"), (2, "1")] and part.description.endswith("with no header")


@pytest.mark.parametrize(
    ("name", "sheet", "words"),
    [
        ("a", None, "the sheets 'old' and 'new' both have these columns"),
        ("a", "olde", "has no sheet 'olde'. Did you mean 'old'"),
        ("a", "blank", "log.xlsx is empty"),
        ("1", "bare", "sheet 'bare', row 1 would be the header"),
    ],
)
def test_a_sheet_in_doubt_is_refused(read, name, sheet, words):
    with pytest.raises(InputError, match=words):
        read([name], sheet=sheet)


def test_another_file_is_no_workbook(tmp_path):
    with pytest.raises(InputError, match="is not a workbook that can be read"):
        read_workbook(write(tmp_path / "log", "text"), Wanted([]), Reading(), tmp_path)


def test_a_sheet_that_goes_on_without_a_header_is_not_passed_over(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "log.xlsx") as book:
        for name, rows in {"one": [["a", "b"], ["x", 1]], "two": [["y", 2], ["z", 3]]}.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    with pytest.raises(InputError, match="'two' has as many columns as 'one', and no header"):
        read_workbook(path, Wanted(["a", "b"]), Reading(), tmp_path)
    (part,) = read_workbook(path, Wanted(["a", "b"]), Reading(sheet="one"), tmp_path)
    assert rows_of(part) == [(2, "x", "1")]
