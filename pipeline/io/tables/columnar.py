"""Parquet, Arrow and Feather. Only the wanted columns are decoded, so no other can fail a file."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute, feather, parquet

from pipeline.core.errors import InputError
from pipeline.io.tables.key_values import has_keys, values_of
from pipeline.io.tables.numbers import NEEDLESS_ZEROS
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.spool import as_arrow, write_batches
from pipeline.io.tables.table import (
    OTHERS_ROWS,
    PLACE,
    Part,
    Wanted,
    column_key,
    others_of,
    positions,
)

BATCH_ROWS, LIST_ROWS = 1 << 17, 1 << 12  # an embedding may have thousands of numbers
MOST_DIGITS = 38  # of polars' decimals
Route = tuple[str, ...]  # a column's name, and those of the fields down to a nested one
Batches = Callable[[list[str]], Iterable[pa.RecordBatch]]  # of the named columns


def read_parquet(path: Path, wanted: Wanted, reading: Reading, scratch: Path) -> list[Part]:
    def opened() -> tuple[pa.Schema, Batches]:
        file = parquet.ParquetFile(pa.OSFile(str(path)), pre_buffer=False)
        schema = file.schema_arrow
        return schema, lambda names: file.iter_batches(_rows_at_once(schema, names), columns=names)

    return [_read(path, "parquet", opened, wanted, scratch)]


def read_arrow(path: Path, wanted: Wanted, reading: Reading, scratch: Path) -> list[Part]:
    def opened() -> tuple[pa.Schema, Batches]:
        # Windows cannot delete a mapped file, and an error's traceback would keep it mapped.
        source = pa.BufferReader(path.read_bytes()) if os.name == "nt" else pa.memory_map(str(path))
        is_stream = source.read_at(4, 0) == b"\xff" * 4
        table = pa.concat_tables(_streams(source)) if is_stream else feather.read_table(source)
        return table.schema, lambda names: table.select(names).to_batches(
            _rows_at_once(table.schema, names)
        )

    return [_read(path, "Arrow", opened, wanted, scratch)]


def _streams(source: pa.NativeFile) -> Iterator[pa.Table]:
    """A pipe may bring several in a row."""
    while source.tell() < source.size():
        yield pa.ipc.open_stream(source).read_all()


def _rows_at_once(schema: pa.Schema, names: list[str]) -> int:
    has_lists = any(_is_list(field.type) for field in schema if field.name in names)
    return LIST_ROWS if has_lists else BATCH_ROWS


def _read(
    path: Path,
    kind: str,
    opened: Callable[[], tuple[pa.Schema, Batches]],
    wanted: Wanted,
    scratch: Path,
) -> Part:
    shown = "/".join([*(part for part in path.parent.parts if "=" in part), path.name])
    try:
        schema, batches = opened()
        fields = list(_fields(schema))
        fields += _keyed(fields, wanted)
        header = [".".join(route) for route, _ in fields]
        columns = {name: fields[i] for name, i in positions(header, wanted, path.name).items()}
        others = others_of(columns, wanted)
        for name, (_, dtype) in list(columns.items()):
            if _is_list(dtype) and name not in others:
                continue
            if pa.types.is_nested(dtype) and (name in others or wanted.everything):
                del columns[name]
            elif pa.types.is_nested(dtype):
                raise InputError(
                    f"{shown}, column {name!r} holds {dtype}. Name a field of it with a dot, as in "
                    "a.b, or flatten it first."
                )
        routes = {name: route for name, (route, _) in columns.items()}
        extra = _others(batches, {name: routes.pop(name) for name in columns if name in others})
        for name in [
            name for name in extra if wanted.is_whole(name) and _is_usual(columns[name][1])
        ]:
            routes[name] = columns[name][0]
            del extra[name]
        types = {name: _plain(pa.nulls(0, columns[name][1])).type for name in routes}
        types |= dict.fromkeys(extra, pa.string())
        keys = pa.schema([(PLACE, pa.int64()), *((column_key(n), t) for n, t in types.items())])
        frame = write_batches(_rows(batches, routes, extra, keys), keys, scratch)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        if getattr(error, "errno", None):  # the disk's fault, not the file's
            raise
        raise InputError(f"{path.name} is damaged ({error}). Export it again.") from error
    zones = {name: zone for name in routes if (zone := getattr(columns[name][1], "tz", None))}
    names = [name for name in columns if name in types]
    return Part(frame, names, header, f"{shown}, row", kind, zones=zones)


def _is_list(dtype: pa.DataType) -> bool:
    """Whether the type is a list of plain values."""
    return "list" in str(dtype).partition("<")[0] and not pa.types.is_nested(dtype.value_type)


def _is_usual(dtype: pa.DataType) -> bool:
    """Whether an id, a time or a trait may have the type. Others stay text, which cannot fail."""
    types = pa.types
    kinds = (types.is_integer, types.is_floating, types.is_timestamp, types.is_date)
    return any(is_kind(dtype) for is_kind in kinds) or "string" in str(
        _plain(pa.nulls(0, dtype)).type
    )


def _fields(fields: Iterable[pa.Field], above: Route = ()) -> Iterator[tuple[Route, pa.DataType]]:
    for field in fields:
        yield (*above, field.name), field.type
        if pa.types.is_struct(field.type):
            yield from _fields(field.type, (*above, field.name))


def _keyed(
    fields: list[tuple[Route, pa.DataType]], wanted: Wanted
) -> list[tuple[Route, pa.DataType]]:
    """The wanted keys of any lists of keys and values. No schema says which there are."""
    lists = {".".join(route) + ".": route for route, dtype in fields if has_keys(dtype)}
    return [
        ((*route, name.removeprefix(start)), pa.string())
        for name in dict.fromkeys(wanted.names)
        for start, route in lists.items()
        if name.startswith(start)
    ]


def _inner(array: pa.Array, names: list[str]) -> pa.Array:
    for name in names:
        array = (
            values_of(array, name) if has_keys(array.type) else compute.struct_field(array, name)
        )
    return array


def _columns(batches: Batches, routes: dict[str, Route]) -> Iterator[list[pa.Array]]:
    for batch in batches([*dict.fromkeys(route[0] for route in routes.values())]):
        batch.validate(full=True)
        yield [_plain(_inner(batch[top], inner)) for top, *inner in routes.values()]


def _others(batches: Batches, routes: dict[str, Route]) -> dict[str, pa.Array]:
    """The first rows of each column, as text. One that cannot be read is passed over."""
    found = {}
    for name, route in routes.items():
        try:
            pieces, rows = [pa.nulls(0, pa.string())], 0
            for (piece,) in _columns(batches, {name: route}):
                pieces.append(_as_strings(piece, pa.string()))
                if (rows := rows + len(piece)) >= OTHERS_ROWS:
                    break
            found[name] = pa.concat_arrays(pieces)
        except (pa.ArrowException, OSError, KeyError):
            continue
    return found


def _rows(
    batches: Batches, routes: dict[str, Route], others: dict[str, pa.Array], keys: pa.Schema
) -> Iterator[pa.RecordBatch]:
    if not routes:
        return
    done = 0
    for arrays in _columns(batches, routes):
        size = len(arrays[0])
        for whole in others.values():
            piece = whole[done : done + size]
            arrays.append(pa.concat_arrays([piece, pa.nulls(size - len(piece), pa.string())]))
        places = as_arrow(np.arange(done + 1, done + size + 1))
        yield pa.record_batch([places, *arrays], schema=keys)
        done += size


def _plain(array: pa.Array) -> pa.Array:
    """The same values in a type that polars takes."""
    dtype, types = array.type, pa.types
    if getattr(dtype, "extension_name", None) == "arrow.uuid":  # with dashes, as in a text file
        return _cell_by_cell(array)
    if isinstance(dtype, pa.BaseExtensionType):
        return _plain(array.storage)
    if types.is_dictionary(dtype):
        return _plain(array.dictionary).take(array.indices)
    if _is_list(dtype):
        return _as_written(array)
    if types.is_timestamp(dtype) and dtype.tz:
        return array.cast(pa.timestamp(dtype.unit, "UTC"))
    if types.is_decimal(dtype):  # never as a float, which would change ids and prices
        if 0 < dtype.scale <= dtype.precision <= MOST_DIGITS:
            return array.cast(pa.decimal128(dtype.precision, dtype.scale))
        if dtype.scale == 0:
            return array.cast(pa.string())
        return _cell_by_cell(array)
    if types.is_float16(dtype):
        return array.cast(pa.float32())
    if types.is_null(dtype) or "string" in str(dtype):
        return array.cast(pa.string())
    if "binary" in str(dtype) or types.is_interval(dtype):
        return _cell_by_cell(array)
    return array


def _cell_by_cell(array: pa.Array) -> pa.Array:
    """As text, for the types that Arrow cannot write as a text file has them."""
    return pa.array(map(as_text, array.to_pylist()), pa.string(), size=len(array))


def _as_strings(array: pa.Array, kind: pa.DataType) -> pa.Array:
    """To write even UTC, Arrow asks a database of zones, which Windows lacks."""
    if not getattr(array.type, "tz", None):
        return array.cast(kind)
    clock = array.cast(pa.timestamp(array.type.unit)).cast(kind)
    return compute.replace_substring_regex(clock, "$", "Z")


def _as_written(lists: pa.Array) -> pa.Array:
    """The lists as text files hold them, so that one reading serves all formats."""
    sizes = compute.list_value_length(lists).fill_null(0).to_numpy()
    items = _as_strings(_plain(lists.flatten()), pa.large_string()).fill_null("null")
    ends = as_arrow(np.concatenate([[0], sizes.cumsum()]))
    comma, opening, closing, nothing = pa.array([", ", "[", "]", ""], pa.large_string())
    joined = compute.binary_join(pa.LargeListArray.from_arrays(ends, items), comma)
    text = compute.binary_join_element_wise(opening, joined, closing, nothing)
    return compute.if_else(lists.is_valid(), text, None).cast(pa.string())


def as_text(value: object) -> str | None:
    if isinstance(value, Decimal):
        return re.sub(NEEDLESS_ZEROS, r"\1", f"{value:f}")
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(as_text(item) or 'null' for item in value)}]"
    if not isinstance(value, bytes):
        return None if value is None else str(value)
    text = value.decode(errors="replace")
    return value.hex() if re.search("[\ufffd\x00-\x08]", text) else text
