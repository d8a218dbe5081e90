"""Frames as files, so that Python and the command line read a log by the same rules."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import polars as pl
import pyarrow as pa
from pyarrow import parquet

from pipeline.core.errors import InputError
from pipeline.io.remote import local_path
from pipeline.io.tables.columnar import as_text
from pipeline.io.tables.files import read_table
from pipeline.io.tables.listing import listing_of
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Table, Wanted


class Frame(Protocol):
    """A polars or pandas frame."""

    @property
    def columns(self) -> Any: ...


class ArrowStream(Protocol):
    """Such as a pyarrow table, or a DuckDB relation."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source = str | os.PathLike[str] | Frame | ArrowStream


def saved(frame: Any, path: Path) -> Path:
    """No column may fail a frame by its type, since most are never used."""
    if type(frame).__module__.partition(".")[0] == "pandas" and hasattr(frame, "columns"):
        parquet.write_table(_from_pandas(frame), path)
        return path
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return _from_stream(frame, path)
    columns = []
    for place, dtype in enumerate(frame.collect_schema().dtypes()):
        is_too_wide = "Int128" in str(dtype)  # for Arrow
        if dtype != pl.Object and not (is_too_wide and dtype.is_nested()):
            columns.append(pl.nth(place).cast(pl.String) if is_too_wide else pl.nth(place))
    frame.lazy().select(columns).sink_parquet(path)
    return path


def _from_stream(rows: Any, path: Path) -> Path:
    """In Arrow's own format, which holds every type, and a batch at a time."""
    kind = type(rows).__name__
    if not hasattr(rows, "__arrow_c_stream__"):
        raise InputError(f"Pass a path, a URL, a frame or an Arrow stream, not a {kind}.")
    try:
        batches = pa.RecordBatchReader.from_stream(rows)
        with path.open("wb") as file, pa.ipc.new_stream(file, batches.schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The {kind} gave no whole table: {error}") from error
    return path


def _from_pandas(frame: Any) -> pa.Table:
    if named := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(level=named)
    columns = {}
    for name, column in frame.items():
        if str(name) in columns:
            raise InputError(f"The frame has two columns named {name!r}. Rename one.")
        columns[str(name)] = _as_array(column)
    return pa.table(columns)


def _as_array(column: Any) -> pa.Array:
    if column.dtype == "category":
        codes = column.cat.codes.to_numpy()
        return _as_array(column.cat.categories.to_series()).take(pa.array(codes, mask=codes < 0))
    if hasattr(column, "sparse"):
        column = column.sparse.to_dense()
    with suppress(pa.ArrowException, TypeError, ValueError):
        # An object may be of mixed types, an interval or the like.
        return pa.array(column, pa.string() if column.dtype.kind == "O" else None, from_pandas=True)
    cells = zip(column, column.isna(), strict=True)
    return pa.array(
        [None if is_missing else as_text(cell) for cell, is_missing in cells], pa.string()
    )


def table_from(source: Source, wanted: Wanted, reading: Reading, scratch: Path) -> Table:
    is_path = isinstance(source, str | os.PathLike)
    path = local_path(source, scratch / "copy") if is_path else saved(source, scratch / "frame")
    listing = listing_of(path)
    # Rows are read by their columns, so one that nobody needs keeps their number.
    return read_table(
        listing.files,
        replace(wanted, others=not (wanted.required or wanted.everything)),
        reading,
        scratch,
    )
