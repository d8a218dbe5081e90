"""JSON Lines, JSON arrays, and the fields nested in their objects."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.io.tables import encoding as encodings
from pipeline.io.tables.json_values import decoded, refuse_depth, too_deep
from pipeline.io.tables.key_values import as_fields
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.spool import batches_of, cell_text, spool
from pipeline.io.tables.table import Part, Wanted, others_of, positions

Record = dict[str, Any]
Records = Callable[[], Iterable[tuple[int, Record]]]  # each with its line, or its number
SURVEYED = 200  # records, for the names of nested fields
ABSENT = object()
DECODER = json.JSONDecoder()


def json_source(path: Path, encoding: str, wanted: Wanted) -> tuple[Records, str]:
    """A file's records, and whether a place in it is a "line" or a "record"."""

    def lines() -> Iterator[tuple[int, str]]:
        with encodings.open_text(path, encoding) as file:
            for line, text in enumerate(iter(lambda: _limited(file.readline, path), ""), 1):
                if text.strip():
                    yield line, text.removeprefix("\ufeff")  # where files were joined

    def by_line() -> Iterator[tuple[int, Record]]:
        for line, text in lines():
            if not isinstance(record := decoded(text, path), dict):
                raise InputError(
                    f"{path.name}, line {line}: this is not one whole JSON object. "
                    "Write JSON Lines, with an object on each line, or one array of objects."
                )
            yield line, record

    start = [text for (_, text), _ in zip(lines(), range(2), strict=False)]
    if len(start) != 1 and (not start or isinstance(decoded(start[0], path), dict)):
        return by_line, "line"
    with encodings.open_text(path, encoding) as file:
        values = _values(_limited(file.read, path), path)
    if len(values) == 1 and isinstance(values[0], dict) and "eval" not in values[0]:
        values = (
            _table_with(values[0], wanted, path)
            or _transposed(values[0])
            or _inner_table(values[0])
            or values
        )
    records = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    if records and not _is_table(records):
        raise InputError(f"{path.name} is JSON, but no array of objects. Write an object a row.")
    return lambda: enumerate(records, 1), "record"


def part_of(
    records: Records, where: str, description: str, wanted: Wanted, reading: Reading, scratch: Path
) -> Part:
    file, keys = where.rpartition(",")[0], dict[str, None]()
    sought = [name for name in wanted.names if "." in name]
    for number, (_, record) in enumerate(records()):
        keys |= dict.fromkeys(_names(record) if number < SURVEYED else record)
        keys |= {name: None for name in sought if _field(record, name) is not ABSENT}
    header = list(keys)
    columns = positions(header, wanted, file)
    others = others_of(columns, wanted)

    def cell(record: Record, name: str) -> str:
        value = _field(record, header[columns[name]])
        unusable = value is ABSENT or (name in others and isinstance(value, list | dict))
        return "" if unusable else cell_text(value, reading)

    rows = ((line, [cell(record, name) for name in columns]) for line, record in records())
    frame = spool(batches_of(rows), list(columns), wanted, scratch)
    return Part(frame, list(columns), header, where, description)


def _limited(read: Callable[[int], str], path: Path) -> str:
    if len(text := read(limits.MOST_JSON_BYTES + 1)) > limits.MOST_JSON_BYTES:
        raise InputError(
            f"{path.name} holds a JSON value of more than the limit of "
            f"{limits.MOST_JSON_BYTES >> 20} MiB. Write JSON Lines, with an object on each line."
        )
    return text


def _values(text: str, path: Path) -> list[Any]:
    """One JSON value, or several in a row."""
    values, position, start = [], 0, re.compile(r"\S")
    while match := start.search(text, position):
        try:
            value, position = DECODER.raw_decode(text, match.start())
        except ValueError as error:
            raise InputError(
                f"{path.name}, line {getattr(error, 'lineno', 1)}: this is not one whole JSON "
                f"value ({error}). Export it again."
            ) from error
        except RecursionError:
            raise too_deep(path) from None
        values.append(value)
    refuse_depth(values[0] if len(values) == 1 else values, path)
    return values


def _table_with(whole: Record, wanted: Wanted, path: Path) -> list[Any]:
    """The longest array of objects, at any depth, that has all the wanted fields."""
    level, found = [whole], list[tuple[str, list[Record]]]()
    while level and wanted.required:
        items = [item for each in level for item in each.items()]
        found += [(key, value) for key, value in items if _has_fields(value, wanted)]
        level = [value for _, value in items if isinstance(value, dict)]
    if not found:
        return []
    (key, longest), *others = sorted(found, key=lambda item: -len(item[1]))
    for other, rows in others:  # one with few of its fields is another table, such as its totals
        if len(rows[0].keys() & longest[0].keys()) > len(longest[0]) / 2:
            raise InputError(
                f"{path.name} has rows under both {key!r} and {other!r}. Write those that count "
                "as one array, or as JSON Lines."
            )
    return longest


def _has_fields(value: Any, wanted: Wanted) -> bool:
    return _is_table(value) and all(
        any(_field(row, name) is not ABSENT for row in value[:SURVEYED]) for name in wanted.required
    )


def _inner_table(whole: Record) -> list[Any]:
    """The array of objects that is by far the longest, at the shallowest level that has any."""
    level = [whole]
    while level:
        values = [value for each in level for value in each.values()]
        if tables := [value for value in values if _is_table(value) and len(value) > 1]:
            longest, *others = sorted(tables, key=len, reverse=True)
            return longest if all(4 * len(other) < len(longest) for other in others) else []
        level = [value for value in values if isinstance(value, dict)]
    return []


def _transposed(whole: Record) -> list[Record]:
    """A table as pandas writes it: by columns, or with its names apart from its rows."""
    names, rows = whole.get("columns"), whole.get("data")
    if isinstance(names, list) and isinstance(rows, list) and rows:
        is_whole = all(isinstance(row, list) and len(row) == len(names) for row in rows)
        return [dict(zip(map(str, names), row, strict=True)) for row in rows] if is_whole else []
    columns = [dict(enumerate(c)) if isinstance(c, list) else c for c in whole.values()]
    alike = len(columns) > 1 and all(isinstance(c, dict) for c in columns)
    if not alike or any(c.keys() != columns[0].keys() for c in columns):
        return []
    if not all(str(key).isdigit() for key in columns[0]):
        return []
    return [{name: c[key] for name, c in zip(whole, columns, strict=True)} for key in columns[0]]


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _names(record: Record, above: str = "") -> Iterator[str]:
    for key, value in record.items():
        if isinstance(value, dict) and 0 < len(value) <= 100:  # more keys are data, not names
            yield from _names(value, f"{above}{key}.")
        else:
            yield above + key
            yield from _names(as_fields(value), f"{above}{key}.")


def _field(value: Any, name: str) -> Any:
    """A key may itself hold a dot, and a number picks from a list, as does one of its keys."""
    if isinstance(value, list):
        value = as_fields(value) | {str(i): item for i, item in enumerate(value)}
    if not isinstance(value, dict):
        return ABSENT
    if name in value:
        return value[name]
    for dot in (i for i, letter in enumerate(name) if letter == "." and name[:i] in value):
        if (found := _field(value[name[:dot]], name[dot + 1 :])) is not ABSENT:
            return found
    return ABSENT
