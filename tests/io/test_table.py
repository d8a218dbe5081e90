"""How columns are found, and how a cell is named."""

from dataclasses import replace

import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.io.tables.table import (
    FILE_STEP,
    PLACE,
    Cell,
    CutColumnsError,
    Wanted,
    cut_of,
    matches,
    others_of,
    positions,
    scan,
)
from tests.io.support import cells_of, table_of

HEADER = ["\ufeffUser_ID ", "Arm", "arm", "", "note", "tag", "TAG"]


@pytest.mark.parametrize(
    ("wanted", "due"),
    [
        (Wanted(["user id", "arm"], ["absent"]), {"user id": 0, "arm": 2}),
        (Wanted(["user id"], others=True), {"user id": 0, "note": 4}),
        (
            Wanted(["user id"], everything=True),
            {"user id": 0, "Arm": 1, "arm": 2, "note": 4, "tag": 5, "TAG": 6},
        ),
    ],
)
def test_a_name_is_found_in_any_case_and_an_exact_one_wins(wanted, due):
    assert positions(HEADER, wanted, "log.csv") == due


def test_a_name_that_fits_two_columns_is_refused():
    with pytest.raises(InputError, match=r"In log\.csv, columns 2 and 3 are each 'ARM'"):
        positions(HEADER, Wanted(["ARM"]), "log.csv")


def test_only_required_names_count_as_matches():
    assert matches(HEADER, Wanted(["ARM", "user id", "absent"], ["note"])) == 2


def test_sixty_other_columns_are_read():
    header = [f"c{number}" for number in range(70)]
    assert [*positions(header, Wanted(["c0"], others=True), "")] == header[:61]


def test_a_file_may_have_20_000_columns():
    assert positions(["a"] * 20_000, Wanted([]), "log.csv") == {}
    with pytest.raises(InputError, match="has 20,001 columns, and the limit is 20,000"):
        positions(["a"] * 20_001, Wanted([]), "log.csv")


def test_other_columns_are_cut_unless_they_are_to_be_whole():
    wanted = Wanted(["a"], ["b"], others=True)
    assert others_of("abcd", wanted) == cut_of("abcd", wanted) == {"c", "d"}
    assert cut_of("abcd", replace(wanted, is_whole=lambda name: name == "c")) == {"d"}
    assert others_of("abcd", Wanted(["a"])) == set()


def test_a_cell_shows_its_first_sixty_letters():
    assert str(Cell("line 1", "x" * 61)) == f"line 1: '{'x' * 60}'"
    assert str(Cell("line 1", 1.5)) == "line 1: 1.5"


def test_the_first_cell_that_meets_a_condition_is_named_by_file_and_line():
    table = table_of([5, 6, 7])
    assert table.first("x", table.column("x") > 5) == ("log.csv, line 2, column 'x'", 6)
    assert table.first("x", table.column("x") > 7) is None
    two = replace(table, parts=[*table.parts, replace(table.parts[0], where="b.xlsx, row")])
    assert two.line_at(FILE_STEP + 7) == "b.xlsx, row 7"
    assert not two.is_evaluation and table_of([1], is_evaluation=True).is_evaluation


def test_another_column_may_be_given_a_role_unless_it_was_cut():
    table = replace(table_of([1]), others=["a", "b"], cut=["b"])
    changed = table.with_role_for("a").with_role_for("x")
    assert (changed.names, changed.others) == (["x", "a"], ["b"])
    with pytest.raises(CutColumnsError) as raised:
        table.with_role_for("b")
    assert raised.value.names == {"b"}


def test_each_files_first_300_000_rows_have_all_their_cells():
    places = pl.LazyFrame({PLACE: [0, 300_000, 300_001, FILE_STEP + 1]})
    table = table_of([1]).with_frame(places)
    assert cells_of(table, table.is_uncut) == [True] * 4
    assert cells_of(table, replace(table, cut=["b"]).is_uncut) == [True, True, False, True]


def test_a_column_of_a_wide_table_is_examined_alone():
    table = table_of([5])
    table = table.with_frame(table.frame.with_columns(other=1))
    wide = replace(table, names=["x"] * 500)
    assert table.to_examine("x") is table
    assert wide.to_examine("x").frame.collect().rows() == [(1, 5)]


def test_a_file_is_scanned_by_its_literal_name(tmp_path):
    (folder := tmp_path / "arm=a").mkdir()
    pl.DataFrame({"x": [1]}).write_parquet(folder / "[1].parquet")
    assert scan(folder / "[1].parquet").collect().to_dicts() == [{"x": 1}]
