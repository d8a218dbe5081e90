"""Valid CSV that is not what its writer meant."""

from collections.abc import Iterable, Iterator

import polars as pl
import pyarrow as pa
from pyarrow import compute

from pipeline.core.errors import InputError
from pipeline.io.tables.header import NUMBER
from pipeline.io.tables.layout import Layout
from pipeline.io.tables.table import folded

Batch = list[pa.Array]  # the lines' numbers, and then the cells of each column that is read


def in_one_order(batches: Iterable[Batch], layout: Layout, columns: list[int]) -> Iterator[Batch]:
    """Stop at a later header in another order, as where two exports were joined by `cat`."""
    header = [name.strip().lower() for name in layout.header.names]
    words = [name for name in header if name and not NUMBER.fullmatch(name)]
    spellings, names = pl.Series(words, dtype=pl.String).to_arrow(), {*map(folded, words)}
    for batch in batches:
        if len(columns) > 1:
            first = compute.utf8_lower(compute.utf8_trim(batch[1], " \ufeff"))
            is_name = compute.is_in(first, spellings)
            suspects = (each.filter(is_name).to_pylist() for each in batch)
            for line, *cells in zip(*suspects, strict=True):
                pairs = zip(columns, map(folded, cells), strict=True)
                in_place = [cell == folded(header[i]) for i, cell in pairs if cell in names]
                if len(in_place) > len(columns) / 2 and not all(in_place):
                    raise InputError(
                        f"{layout.path.name}, line {line} is a header with its columns in another "
                        "order. If files were joined, give the folder that holds them apart."
                    )
        yield batch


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
