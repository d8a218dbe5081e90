"""Frames as files, so that Python and the command line read a log by the same rules."""

import os
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from pipeline.base.errors import InputError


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
