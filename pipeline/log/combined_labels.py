"""Names that may stand for several columns, as in `--arm colour,size` and `--surrogate a,b`."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import polars as pl

from pipeline.io.tables.table import Table, column_key
from pipeline.io.tables.values import labels
from pipeline.settings.field_types import listed

Read = Callable[[list[str], list[str]], Table]  # the required columns, and further optional ones


def with_lists(read: Read, required: list[str], names: Iterable[str]) -> Table:
    """Read each of `names` whole if the table has such a column, and else its parts."""
    parts = {name: listed(name) for name in names if "," in name}
    plain = [name for name in required if name not in parts]
    table = read(plain, [*parts, *(part for each in parts.values() for part in each)])
    for name, each in parts.items():
        if name not in table.names and not set(each) <= set(table.names):
            table = read(plain + each, [])  # which names the one that is missing
    return table


def with_combined_labels(table: Table, names: list[str]) -> Table:
    for name in names:
        if "," in name and name not in table.names:
            joined = pl.concat_str([labels(table, part) for part in listed(name)], separator="/")
            frame = table.frame.with_columns(joined.alias(column_key(name)))
            table = replace(table, frame=frame, names=[*table.names, name])
    return table
