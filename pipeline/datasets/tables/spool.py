"""Text cells set aside as parquet, so that a large file is parsed once and never held whole."""

import uuid
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import polars as pl
import pyarrow as pa
from pyarrow import parquet

from pipeline.datasets.tables.table import PLACE, column_key
from pipeline.storage import scan


def spool(batches: Iterable[list[pa.Array]], names: list[str], scratch: Path) -> pl.LazyFrame:
    """Each batch holds the line numbers, and then a column of text for each name."""
    schema = pa.schema([(PLACE, pa.int64()), *((column_key(name), pa.string()) for name in names)])
    path = scratch / f"{uuid.uuid4().hex}.parquet"
    with parquet.ParquetWriter(path, schema, compression="lz4", use_dictionary=False) as writer:
        for batch in batches:
            writer.write_batch(pa.record_batch(batch, schema=schema))
    return scan(path)


def batches_of(records: Iterator[tuple[int, list[str]]]) -> Iterator[list[pa.Array]]:
    while some := list(islice(records, 50_000)):
        lines, rows = zip(*some, strict=True)
        yield [pa.array(lines), *(pa.array(column) for column in zip(*rows, strict=True))]
