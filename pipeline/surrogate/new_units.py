"""The units to be scored, from a dict, a list of them, a frame or a file."""

import math
import tempfile
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pipeline.core.errors import InputError, suggest
from pipeline.io.tables.columnar import as_text
from pipeline.io.tables.delimited import SHORT
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.sources import Source, table_from
from pipeline.io.tables.table import PLACE, ROW, Part, Table, Wanted, column_key, positions

Record = Mapping[str, Any]
Units = Source | Record | Sequence[Record]


@contextmanager
def opened(units: Units, wanted: Wanted, reading: Reading) -> Iterator[Table]:
    """With every row, since predictions are matched to their units by position."""
    if isinstance(units, Mapping | list | tuple):
        yield _from_records([units] if isinstance(units, Mapping) else units, wanted, reading)
        return
    with tempfile.TemporaryDirectory(prefix="mla-replay-") as scratch:
        table = table_from(units, wanted, reading, Path(scratch))  # type: ignore[arg-type]
        for part in table.parts:
            if short := part.skipped.get(SHORT):
                raise InputError(
                    f"{part.path.name} has too few fields in {short:,} of its lines, and may be "
                    "cut off. Export it again, or give each line all its fields, even empty ones."
                )
        yield table


def _from_records(records: Sequence[Any], wanted: Wanted, reading: Reading) -> Table:
    """With no file in between, which would take longer than the prediction."""
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError("Pass a dict from each feature's name to its value, or a list of those.")
    keys = (
        [*dict.fromkeys(key for record in records for key in record)] if records else wanted.names
    )
    header = [str(key) for key in keys]
    places = positions(header, wanted, "the dict")
    if lacking := [name for name in wanted.required if name not in places]:
        raise InputError(f"The dict has no key {lacking[0]!r}. {suggest(lacking[0], header)}")
    columns = [
        _column(name, [record.get(keys[place]) for record in records], name in wanted.lists).alias(
            column_key(name)
        )
        for name, place in places.items()
    ]
    numbers = pl.Series(np.arange(1, len(records) + 1))
    frame = pl.DataFrame([numbers.alias(ROW), numbers.alias(PLACE), *columns]).lazy()
    part = Part(frame, list(places), header, "dict number", "dicts")
    return Table("the dict", frame, [part], reading, list(places), [], {})


def _column(name: str, values: list[Any], is_list: bool) -> pl.Series:
    """As a file's: text is trimmed, and an empty one or NaN is missing."""
    cells = []
    for value in values:
        cell = value.item() if isinstance(value, np.number | np.bool_) else value
        if isinstance(cell, Collection) and not (isinstance(cell, str | bytes) or is_list):
            raise InputError(
                f"{name!r} holds a {type(cell).__name__}. Give one value for each feature, and for "
                "several units a list of dicts."
            )
        is_nan = isinstance(cell, float) and math.isnan(cell)
        cells.append(None if is_nan else cell.strip() or None if isinstance(cell, str) else cell)
    kinds = {type(cell) for cell in cells if cell is not None}
    with suppress(OverflowError, TypeError):
        if kinds in ({int}, {bool}):
            return pl.Series(cells)
        if kinds and kinds <= {int, float}:
            return pl.Series(cells, dtype=pl.Float64)
    return pl.Series([as_text(cell) for cell in cells], dtype=pl.String)


def warn_of_blanks(encoded: pl.DataFrame, keys: Mapping[str, str], table: Table) -> None:
    """`keys` has a column of `encoded` for each of the table's. It is null for an unseen category,
    which in a single unit is nothing unusual.
    """
    for name, key in keys.items():
        if len(encoded) == encoded[key].null_count() > 1:
            warnings.warn(
                f"The feature {name!r} is empty or unseen in every "
                f"row of {table.name}, so the predictions go without it. Write it as the log did.",
                stacklevel=4,
            )
