"""Doubts about how a table was read."""

from dataclasses import replace

from pipeline.io.tables.listing import ROUTINE
from pipeline.log.checks.reading import check_join, check_sheet, check_table
from tests.log.checked import mild, part_of, table_of

TABLE = table_of({"y": [1]})


def said(**fields):
    found = mild(check_table, replace(TABLE, **fields))
    return found and found.text


def test_each_oddity_of_a_table_is_named():
    assert not said(read_as={"y": "numbers"}, left_out={"notes.txt": ROUTINE})
    assert "Windows-1252" in said(parts=[part_of(), part_of(guessed_encoding=True)])
    assert "'age' in log.csv is empty" in said(read_as={"age": "empty"})
    assert said(nearly_numbers=["log.csv, line 3"]).startswith("log.csv, line 3 is not a number")
    assert "9.csv (empty) and 1 more." in said(left_out={f"{n}.csv": "empty" for n in range(11)})
    assert "log.csv is no workbook" in mild(check_sheet, TABLE).text


def test_unmatched_ids_are_counted_with_any_arm_as_an_example():
    assert not mild(check_join, (TABLE, 0, None))
    assert (
        "1,200 rows have an id that log.csv lacks, so" in mild(check_join, (TABLE, 1200, None)).text
    )
    assert "lacks, such as 'b', so" in mild(check_join, (TABLE, 2, "b")).text
