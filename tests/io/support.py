"""Small tables and files for the tests of the readers."""

import io
import json
import zipfile
from datetime import UTC, datetime

import polars as pl

from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import PLACE, Part, Table, column_key

DAY, HOUR = 86_400, 3600


def part_of(columns, **more):
    """Its first row is line 1 of log.csv."""
    frame = pl.DataFrame({column_key(name): cells for name, cells in columns.items()})
    frame = frame.with_columns(pl.int_range(1, pl.len() + 1).alias(PLACE))
    return Part(frame.lazy(), [*columns], [*columns], "log.csv, line", "text", **more)


def table_of(cells, name="x", reading=None, **more):
    """A table of one column, with no file behind it."""
    part = part_of({name: cells}, **more)
    return Table("log.csv", part.frame, [part], Reading(**reading or {}), [name], [], {})


def cells_of(table, column):
    return table.frame.select(column).collect().to_series().to_list()


def read_by(reader, cells, *arguments, **more):
    table = table_of(cells, **more)
    return cells_of(table, reader(table, "x", *arguments))


def rows_of(part):
    """Of a part or a table: each row's place, and then its named cells."""
    return part.frame.select(PLACE, *map(column_key, part.names)).collect().rows()


def at(*moment):
    return datetime(*moment, tzinfo=UTC).timestamp()


def bytes_of(content):
    if isinstance(content, dict | list):
        content = json.dumps(content)
    return content.encode() if isinstance(content, str) else content


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes_of(content))
    return path


def write_all(folder, files):
    return [write(folder / name, content) for name, content in files.items()]


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), bytes_of(content), zipfile.ZIP_DEFLATED)
    return file.getvalue()
