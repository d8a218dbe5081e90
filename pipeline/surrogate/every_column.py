"""A file of units with all its columns, to be written out again beside their predictions."""

import warnings
from dataclasses import replace
from pathlib import Path

import polars as pl

from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Part, Wanted, column_key, folded, scan
from pipeline.surrogate.new_units import opened


def every_column(units: Path, wanted: Wanted, reading: Reading) -> pl.DataFrame:
    """The rows that `wanted` finds, in their order."""
    with opened(units, replace(wanted, everything=True), reading) as table:
        for part in table.parts:
            _warn_of_unnamed(part)
        return pl.concat([_whole(part) for part in table.parts], how="diagonal_relaxed")


def _whole(part: Part) -> pl.DataFrame:
    read = part.frame.collect()
    spelt = {folded(name): name for name in part.header}
    names = {
        name: name if name in part.header else spelt.get(folded(name), name) for name in part.names
    }
    if part.description in ("parquet", "Arrow"):  # with their types, lists and records
        stored = _stored(part)
        own = {*map(folded, stored.columns)}
        of_folders = [n for n in part.names if not own & {folded(n), folded(n.partition(".")[0])}]
        return stored.hstack([read[column_key(name)].alias(name) for name in of_folders])
    order = {name: place for place, name in enumerate(cell.strip() for cell in part.header)}
    in_order = sorted(part.names, key=lambda name: order.get(names[name].strip(), len(order)))
    columns = (read[column_key(name)].alias(names[name].strip()) for name in in_order)
    return pl.DataFrame([c.replace("", None) if c.dtype == pl.String else c for c in columns])


def _stored(part: Part) -> pl.DataFrame:
    if part.description == "parquet":
        return scan(part.path).collect()
    with part.path.open("rb") as file:
        is_stream = file.read(4) == b"\xff" * 4
    with part.path.open("rb") as file:  # anew, since polars reads from the descriptor's place
        return pl.read_ipc_stream(file) if is_stream else pl.read_ipc(file)


def _warn_of_unnamed(part: Part) -> None:
    """A delimiter at the end of the header makes no column."""
    named = [bool(name.strip()) for name in part.header]
    if False in named and any(named[named.index(False) :]):
        warnings.warn(
            f"Column {named.index(False) + 1} of {part.path.name} has no name, and is left out. To "
            "keep it, name it in the header.",
            stacklevel=2,
        )
