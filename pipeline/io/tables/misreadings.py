"""Valid CSV that is not what its writer meant."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import compute

from pipeline.core.errors import InputError
from pipeline.io.tables.header import NUMBER
from pipeline.io.tables.layout import Layout

AROUND = " \ufeff"  # a name, where files were joined
Batch = list[pa.Array]  # the lines' numbers, and then the cells of each column that is read


def in_one_order(batches: Iterable[Batch], layout: Layout, columns: list[int]) -> Iterator[Batch]:
    """Stop at a later header in another order, as where two exports were joined by `cat`."""
    header = [name.strip().lower() for name in layout.header.names]
    words = [name for name in header if name and not NUMBER.fullmatch(name)]
    names = pl.Series(words, dtype=pl.String).to_arrow()
    for batch in batches:
        for line, *cells in _like_headers(batch, names) if len(columns) > 1 else ():
            pairs = zip(columns, (cell.strip(AROUND).lower() for cell in cells), strict=True)
            if any(cell in words and cell != header[i] for i, cell in pairs):
                raise InputError(
                    f"{layout.path.name}, line {line} is a header with its columns in another "
                    "order. If files were joined, give the folder that holds them apart."
                )
        yield batch


def _like_headers(batch: Batch, names: pa.Array) -> Iterator[list[Any]]:
    """The rows in which the first cell, and most of the others, are names of columns."""

    def is_name(cells: pa.Array) -> pa.Array:
        return compute.is_in(compute.utf8_lower(compute.utf8_trim(cells, AROUND)), names)

    if (is_first := is_name(batch[1])).true_count:
        lines, *columns = (each.filter(is_first) for each in batch)
        shares = np.mean([is_name(each).to_numpy(zero_copy_only=False) for each in columns], axis=0)
        for row in np.flatnonzero(shares > 0.5).tolist():
            yield [each[row].as_py() for each in (lines, *columns)]


def holds_other_rows(record: list[str], delimiter: str) -> bool:
    """Two stray quotes make valid CSV, in which all the rows between them are one value.

    Such rows have the record's width, and a number where its first line has one. A table that is
    quoted in a text has a header or prose around it, so the outer lines must fit too.
    """
    first, *others = (line.split(delimiter) for line in delimiter.join(record).split("\n"))
    shapes = {i: _shape_of(cell) for i, cell in enumerate(first) if NUMBER.search(cell)}

    def fits(cells: list[str]) -> bool:
        is_as_wide = len(cells) == len(first) == len(record)
        return is_as_wide and any(_shape_of(cells[i]) in (shapes[i], "") for i in shapes)

    return fits(others[0]) and fits(others[-1]) and sum(map(fits, others)) > len(others) / 2


def _shape_of(cell: str) -> str:
    return NUMBER.sub("0", cell.strip())
