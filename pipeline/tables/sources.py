"""Frames as files, so that Python and the command line read a log by the same rules."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from pipeline.base.errors import InputError
from pipeline.tables.files import read_table
from pipeline.tables.listing import listing_of
from pipeline.tables.reading import Reading
from pipeline.tables.table import Table, Wanted


class Frame(Protocol):
    """A polars or pandas frame."""

    @property
    def columns(self) -> Any: ...


Source = str | os.PathLike[str] | Frame


def saved(frame: Any, path: Path) -> Path:
    if type(frame).__module__.partition(".")[0] == "pandas" and hasattr(frame, "columns"):
        frame = _from_pandas(frame)
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise InputError(f"Pass a path, or a polars or pandas frame, not a {type(frame).__name__}.")
    frame.lazy().select(pl.exclude(pl.Object)).sink_parquet(path)
    return path


def _from_pandas(frame: Any) -> pl.DataFrame:
    if named := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(level=named)
    columns = {}
    for name, column in frame.items():
        if str(name) in columns:
            raise InputError(f"The frame has two columns named {name!r}. Rename one.")
        if column.dtype == "category":
            column = column.astype(object).infer_objects()
        if column.dtype.kind == "O":  # mixed types, intervals and the like
            column = column.astype(str).where(column.notna(), None)
        columns[str(name)] = pl.from_pandas(column.rename(None))
    return pl.DataFrame(columns)


def table_from(source: Source, wanted: Wanted, reading: Reading, scratch: Path) -> Table:
    is_path = isinstance(source, str | os.PathLike)
    path = (
        Path(str(source)).expanduser().absolute() if is_path else saved(source, scratch / "frame")
    )
    listing = listing_of(path)
    # Rows are read by their columns, so one that nobody needs keeps their number.
    return read_table(
        listing.files,
        replace(wanted, others=not (wanted.required or wanted.everything)),
        reading,
        scratch,
    )
