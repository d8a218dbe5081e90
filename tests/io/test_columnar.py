"""Parquet and Arrow."""

import errno
from datetime import UTC, date, datetime, time
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from pipeline.core.errors import InputError
from pipeline.io.tables import columnar
from pipeline.io.tables.columnar import as_text, read_arrow, read_parquet
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Wanted
from tests.io.support import rows_of, write


@pytest.fixture
def read(tmp_path):
    def part(columns, wanted, save=feather.write_feather, reader=read_arrow):
        path = tmp_path / "day=1" / str(len([*tmp_path.rglob("*")]))
        path.parent.mkdir(exist_ok=True)
        save(pa.table(columns), path)
        (found,) = reader(path, wanted, Reading(), tmp_path)
        return found

    return part


@pytest.mark.parametrize(
    ("cells", "due"),
    [
        (pa.array([Decimal("1.5")], pa.decimal256(38, 1)), [Decimal("1.5")]),
        (pa.array([Decimal("0.50")], pa.decimal128(2, 2)), [Decimal("0.5")]),
        (pa.array([Decimal("1.50"), None], pa.decimal256(39, 2)), ["1.5", None]),
        (pa.array([Decimal("100")], pa.decimal128(3, 0)), ["100"]),
        (pa.array([Decimal("1E+2")], pa.decimal128(3, -2)), ["100"]),
        (pa.array([1.5]).cast(pa.float16()), [1.5]),
        (pa.array([b"ok", b"\xff", b"\x01"]), ["ok", "ff", "01"]),
        (pa.array(["p", None, "p"]).dictionary_encode(), ["p", None, "p"]),
        (pa.array([[1.5, None], None, [], [2]]), ["[1.5, null]", None, "[]", "[2]"]),
        (pa.nulls(1), [None]),
    ],
)
def test_each_type_keeps_its_values(read, cells, due):
    assert rows_of(read({"x": cells}, Wanted(["x"]))) == [*enumerate(due, 1)]


def test_a_zone_is_noted_and_its_times_are_held_in_utc(read):
    part = read({"x": pa.array([0], pa.timestamp("ms", "+05:30")), "y": [1]}, Wanted(["x", "y"]))
    assert part.zones == {"x": "+05:30"}
    assert rows_of(part) == [(1, datetime(1970, 1, 1, tzinfo=UTC), 1)]
    assert (part.where, part.description) == ("day=1/0, row", "Arrow")


NESTED = {"s": [{"a": {"b": 1}}], "p": [[{"key": "k", "value": 2}]], "v": [[3]], "n": [4]}


@pytest.mark.parametrize(
    ("wanted", "due"),
    [
        (Wanted(["s.a.b", "p.k", "p.absent"]), {"s.a.b": 1, "p.k": "2", "p.absent": None}),
        (Wanted([], everything=True), {"s.a.b": 1, "v": "[3]", "n": 4}),
        (Wanted(["n"], others=True), {"n": 4, "s.a.b": "1"}),
    ],
)
def test_nested_columns_are_read_by_their_fields(read, wanted, due):
    part = read(NESTED, wanted, parquet.write_table, read_parquet)
    assert (part.names, rows_of(part)) == ([*due], [(1, *due.values())])


@pytest.mark.parametrize("name", ["s", "p"])
def test_a_nested_column_that_is_asked_for_whole_is_refused(read, name):
    with pytest.raises(InputError, match=f"day=1/0, column '{name}' holds .* with a dot"):
        read(NESTED, Wanted([name]))


def test_other_columns_are_text_and_end_after_their_first_rows(read, monkeypatch):
    monkeypatch.setattr(columnar, "BATCH_ROWS", 2)
    monkeypatch.setattr(columnar, "OTHERS_ROWS", 3)
    part = read({"a": range(7), "b": range(7)}, Wanted(["a"], others=True))
    assert rows_of(part) == [(i + 1, i, str(i) if i < 4 else None) for i in range(7)]


def test_whole_other_columns_keep_their_type_if_it_is_a_usual_one(read, monkeypatch):
    monkeypatch.setattr(columnar, "BATCH_ROWS", 1)
    monkeypatch.setattr(columnar, "OTHERS_ROWS", 1)
    cells = {"a": 1, "b": 1.5, "c": date(2024, 1, 1), "d": "x", "e": time(9), "f": True}
    wanted = Wanted(["a"], others=True, is_whole=lambda name: True)
    rows = rows_of(read({name: [cell] * 2 for name, cell in cells.items()}, wanted))
    assert rows[1] == (2, 1, 1.5, date(2024, 1, 1), "x", None, None)


def test_text_that_is_not_valid_fails_only_if_it_is_needed(read):
    columns = {"a": [1], "b": pa.array([b"\xff"]).view(pa.string())}
    assert read(columns, Wanted(["a"], others=True)).names == ["a"]
    with pytest.raises(InputError, match="is damaged"):
        read(columns, Wanted(["b"]))


def test_a_file_with_none_of_the_columns_has_no_rows(read):
    part = read({"a": [1]}, Wanted(["z"]))
    assert (rows_of(part), part.header) == ([], ["a"])


def test_a_full_disk_is_not_blamed_on_the_file(read, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(columnar, "write_batches", full)
    with pytest.raises(OSError, match="No space left"):
        read({"a": [1]}, Wanted(["a"]))


def test_a_stream_is_told_from_a_file(tmp_path):
    table, sink = pa.table({"a": [7]}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    path = write(tmp_path / "log", sink.getvalue().to_pybytes())
    assert rows_of(*read_arrow(path, Wanted(["a"]), Reading(), tmp_path)) == [(1, 7)]


def test_any_object_has_a_text():
    cells = [Decimal("10.00"), (1, None, [b"x"]), np.array([1.5]), None, 0]
    assert [*map(as_text, cells)] == ["10", "[1, null, [x]]", "[1.5]", None, "0"]


def test_streams_that_follow_each_other_are_all_read(read):
    def twice(table, path):
        with path.open("wb") as file:
            for _ in range(2):
                with pa.ipc.new_stream(file, table.schema) as stream:
                    stream.write_table(table)

    assert rows_of(read({"a": [7]}, Wanted(["a"]), save=twice)) == [(1, 7), (2, 7)]


def test_a_uuid_is_spelt_as_in_a_text_file(read):
    text = "41414141-4141-4141-4141-414141414141"
    part = read({"a": pa.array([UUID(text).bytes, None], pa.uuid())}, Wanted(["a"]))
    assert rows_of(part) == [(1, text), (2, None)]
