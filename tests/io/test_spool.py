"""Cells as text, and rows set aside."""

import pyarrow as pa
import pytest

from pipeline.io.tables import spool as module
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.spool import batches_of, cell_text, spool
from pipeline.io.tables.table import Wanted


@pytest.mark.parametrize(
    ("cell", "due"),
    [
        (7.0, "7"),
        (-1e16 + 2, "-9999999999999998"),
        (-1e16, "-1e+16"),
        (0.1, "0.1"),
        (True, "true"),
        (["é", None], '["é", null]'),
        (None, ""),
        (0, "0"),
        ("\ud800", "\\ud800"),
    ],
    ids=ascii,
)
def test_a_typed_cell_is_written_so_that_it_reads_back(cell, due):
    assert cell_text(cell, Reading()) == due


def test_a_float_takes_the_decimal_mark_of_the_text_beside_it():
    assert cell_text(1.234, Reading(decimal=",")) == "1,234"


def batches(count):
    return ([pa.array([line]), *[pa.array([str(line)])] * 3] for line in range(1, count + 1))


def test_columns_that_nobody_asked_for_end_after_their_first_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "OTHERS_ROWS", 2)
    wanted = Wanted(["a"], others=True, is_whole=lambda name: name == "c")
    rows = spool(batches(3), [*"abc"], wanted, tmp_path).collect().rows()
    assert rows == [(1, "1", "1", "1"), (2, "2", "2", "2"), (3, "3", None, "3")]
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(("limit", "value"), [("GROUP_ROWS", 2), ("GROUP_BYTES", 40)])
def test_many_rows_go_to_a_file_in_groups(limit, value, tmp_path, monkeypatch):
    """A row has 23 bytes."""
    monkeypatch.setattr(module, "KEPT_BYTES", 30)
    monkeypatch.setattr(module, limit, value)
    rows = spool(batches(5), [*"abc"], Wanted([]), tmp_path).collect().rows()
    assert rows == [(line, *str(line) * 3) for line in range(1, 6)]
    (path,) = tmp_path.iterdir()
    about = module.parquet.read_metadata(path)
    assert [about.row_group(i).num_rows for i in range(about.num_row_groups)] == [2, 2, 1]


def test_records_become_columns():
    (batch,) = batches_of(iter([(2, ["a", "b"]), (5, ["c", "d"])]))
    assert [column.to_pylist() for column in batch] == [[2, 5], ["a", "c"], ["b", "d"]]
