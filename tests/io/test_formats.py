"""Every format reads the same rows back, and damage is refused in words."""

import bz2
import csv
import io
import json
import lzma
import uuid
import zipfile
from contextlib import suppress
from datetime import datetime

import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import feather, parquet

from pipeline.core.errors import InputError
from pipeline.io.tables.encoding import zstd
from pipeline.io.tables.files import read_table
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Wanted
from tests.io.test_tables import CENTS, read

LABELS = st.text(list('xy07 ,;"é中'), min_size=1, max_size=6).map(str.strip).filter(bool)
ROWS = st.lists(st.tuples(LABELS, CENTS), min_size=2, max_size=8)


def text(rows, **dialect):
    file = io.StringIO()
    csv.writer(file, lineterminator="\n", **dialect).writerows([("arm", "value"), *rows])
    return file.getvalue()


def records(rows):
    return [{"arm": arm, "value": value} for arm, value in rows]


def binary(write):
    def content(rows):
        write(pa.Table.from_pylist(records(rows)), file := io.BytesIO())
        return file.getvalue()

    return content


def stream(table, file):
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table)


def workbook(table, file):
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2025, 1, 1)})
        sheet = book.add_worksheet()
        for number, row in enumerate([table.column_names, *pl.DataFrame(table).rows()]):
            sheet.write_row(number, 0, row)


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def wrapped(rows):
    return "".join('"' + line.replace('"', '""') + '"\n' for line in text(rows).splitlines())


FORMATS = {
    "csv": text,
    "spaces": lambda rows: text(rows, delimiter=" "),
    "escapes": lambda rows: text(rows, doublequote=False, escapechar="\\", quoting=csv.QUOTE_ALL),
    "wrapped": wrapped,
    "lines": lambda rows: "\n".join(map(json.dumps, records(rows))),
    "array": lambda rows: json.dumps(records(rows)),
    "under a key": lambda rows: json.dumps({"took": 1, "results": records(rows)}, indent=1),
    "objects": lambda rows: "\n".join(json.dumps(row, indent=2) for row in records(rows)),
    "parquet": binary(parquet.write_table),
    "feather": binary(feather.write_feather),
    "stream": binary(stream),
    "xlsx": binary(workbook),
    "zip": lambda rows: zipped({"../x/log.csv": text(rows), "__MACOSX/._log.csv": "junk"}),
    "bz2": lambda rows: bz2.compress(text(rows).encode()),
    "xz": lambda rows: lzma.compress(text(rows).encode()),
    "zstd": lambda rows: zstd.compress(text(rows).encode()),
}


def saved(folder, content):
    (folder / "log").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "log"


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=12)
@given(rows=ROWS)
def test_every_format_reads_back(tmp_path_factory, form, rows):
    assert read(saved(tmp_path_factory.mktemp("form"), FORMATS[form](rows))) == rows


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=25)
@given(place=st.floats(0, 0.999), junk=st.binary(min_size=1, max_size=4), cut=st.booleans())
def test_damage_gives_no_traceback(tmp_path_factory, form, place, junk, cut):
    content = FORMATS[form]([(f"arm {i % 3}", i / 4) for i in range(30)])
    content = content.encode() if isinstance(content, str) else content
    start = int(place * len(content))
    damaged = content[:start] + junk + (b"" if cut else content[start + len(junk) :])
    with suppress(InputError):
        assert len(read(saved(tmp_path_factory.mktemp("damage"), damaged))) <= 32


ODD = {
    "zone": pa.array([0, 1], pa.timestamp("us", "+05:30")),
    "uuid": pa.array([uuid.UUID(int=i).bytes for i in (1, 255)], pa.uuid()),
    "bytes": pa.array([b"\xff", b"ok"]),
    "half": pa.array([1.0, 2.0]).cast(pa.float16()),
    "wide decimal": pa.array([1, 2], pa.decimal256(50, 0)),
    "clock": pa.array([1, 2], pa.time32("s")),
    "coded": pa.array(["p", "q"]).dictionary_encode(),
    "nested": pa.array([{"a": {"b": 1}}, {"a": {"b": 2}}]),
    "map": pa.array([[("k", 1)], []], pa.map_(pa.string(), pa.int8())),
}


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
def test_any_type_may_be_unused_and_any_plain_one_an_id(tmp_path, write):
    write(pa.table({"arm": ["a", "b"], "value": [1, 2], **ODD}), tmp_path / "log")
    for name in [*list(ODD)[:-2], "nested.a.b"]:
        table = read_table([tmp_path / "log"], Wanted([name], others=True), Reading(), tmp_path)
        assert table.frame.select(table.column(name).cast(str).n_unique()).collect().item() == 2
    with pytest.raises(InputError, match="with a dot"):
        read_table([tmp_path / "log"], Wanted(["map"]), Reading(), tmp_path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x72\x02\x01\x00\x02\x00\xff", "save it as CSV, JSON"),  # Stata
        (b"\0" * 12 + b"\xc2\xea\x81\x60", "save it as CSV, JSON"),  # SAS
        (lzma.compress(b"X\n\0\0\0\3\0\0\0\0"), "save it as CSV, JSON"),  # R
        (b"log.csv" + b"\0" * 250 + b"ustar" + b"\0" * 250, "or a zip of those"),
        ("\n\n<!DOCTYPE html><html>", "web page"),
        ("[1, 2]\n", "no column"),
        ('{"arm": ' + "[" * 70 + "]" * 70 + "}", "limit of 64 levels"),
        ('{"arm": ' + "[" * 99_999, "limit of 64 levels"),
        (zipped({"inner.zip": zipped({"log.csv": "arm"})}), "limit is one level"),
        ("3,0\n1,1\n2,0\n", "no column 'arm'.*--no-header"),
    ],
    ids=range(10),
)
def test_a_refusal_says_what_the_file_is(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(("limit", "form"), [("JSON", "array"), ("UNPACKED", "zip")])
def test_limits_of_size(tmp_path, monkeypatch, limit, form):
    monkeypatch.setattr(f"pipeline.core.limits.MOST_{limit}_BYTES", 20)
    with pytest.raises(InputError, match="more than the limit"):
        read(saved(tmp_path, FORMATS[form]([("a", 1)] * 9)))
