"""Cells set aside as parquet, so that a large file is parsed once and never held whole."""

import json
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import parquet

from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import OTHERS_ROWS, PLACE, Wanted, column_key, cut_of, scan

GROUP_ROWS, GROUP_BYTES = 50_000, 2**27
KEPT_BYTES = 2**15  # So few stay in memory. A folder may have thousands of such files.


def spool(
    batches: Iterable[list[pa.Array]], names: list[str], wanted: Wanted, scratch: Path
) -> pl.LazyFrame:
    """Each batch holds the line numbers, and then a column of text for each name."""
    schema = pa.schema([(PLACE, pa.int64()), *((column_key(name), pa.string()) for name in names)])
    others, rows = [column_key(name) for name in cut_of(names, wanted)], 0

    def thinned(arrays: list[pa.Array]) -> pa.RecordBatch:
        nonlocal rows
        cells = dict(zip(schema.names, arrays, strict=True))
        if rows >= OTHERS_ROWS:
            cells |= dict.fromkeys(others, pa.nulls(len(arrays[0]), pa.string()))
        rows += len(arrays[0])
        return pa.record_batch(cells, schema=schema)

    return write_batches(map(thinned, batches), schema, scratch)


def as_arrow(numbers: np.ndarray) -> pa.Array:
    """Arrow's own conversion imports pandas if that is installed, which takes half a second."""
    return pl.Series(numbers).to_arrow()


def write_batches(
    batches: Iterable[pa.RecordBatch], schema: pa.Schema, scratch: Path
) -> pl.LazyFrame:
    groups = _row_groups(batches)
    first = pa.Table.from_batches(next(groups, []), schema)
    is_plain = set(schema.types) <= {pa.string(), pa.int64(), pa.float64()}  # parquet changes none
    if is_plain and first.nbytes <= KEPT_BYTES:  # and so the only group
        return pl.DataFrame(first).lazy()
    path = scratch / f"{uuid.uuid4().hex}.parquet"
    quick = {"compression": "lz4", "use_dictionary": False, "write_statistics": False}
    with parquet.ParquetWriter(path, schema, **quick) as writer, ThreadPoolExecutor(1) as thread:
        written = thread.submit(writer.write_table, first)
        del first
        for group in groups:  # each is read while the one before it is written
            written.result()
            written = thread.submit(writer.write_table, pa.Table.from_batches(group, schema))
        written.result()
    return scan(path)


def set_aside(rows: pl.LazyFrame, path: Path) -> pl.LazyFrame:
    """For rows that are read several times and then thrown away, so that packing would not pay."""
    rows.sink_parquet(path, compression="uncompressed", statistics=False)
    return scan(path)


def _row_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[list[pa.RecordBatch]]:
    """Each query parses an entry per row group and column. A wide file's batches are too short."""
    group: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        group.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= GROUP_ROWS or size >= GROUP_BYTES:
            yield group
            group, rows, size = [], 0, 0
    if group:
        yield group


def cell_text(cell: Any, reading: Reading) -> str:
    """A typed cell as text that reads back as the same value, beside cells that were text."""
    if isinstance(cell, float):
        whole = cell.is_integer() and abs(cell) < 1e16
        return str(int(cell)) if whole else repr(cell).replace(".", reading.decimal or ".")
    if isinstance(cell, bool | list | dict):
        cell = json.dumps(cell, ensure_ascii=False)
    return "" if cell is None else str(cell).encode(errors="backslashreplace").decode()


def batches_of(records: Iterator[tuple[int, list[str]]]) -> Iterator[list[pa.Array]]:
    while some := list(islice(records, 50_000)):
        lines, rows = zip(*some, strict=True)
        yield [pa.array(lines), *(pa.array(column) for column in zip(*rows, strict=True))]
