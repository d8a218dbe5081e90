"""Which row of a text file or a sheet is the header. A row of data never is."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pipeline.core.errors import InputError
from pipeline.io.tables.table import Wanted, matches

Rows = Sequence[Sequence[str]]
TITLE_ROWS = 50
NUMBER = re.compile(r"[-+]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?")
NO_HEADER = "If the file has no header, add --no-header: its columns are then named 0, 1, 2 ..."
ABOVE = "the line stands above the header"


class Header(NamedTuple):
    names: list[str]
    rows: int  # that are no data: its own, and those above it
    titles: int  # the rows above it that are not empty
    hint: str = ""


def find_header(rows: Rows, wanted: Wanted, no_header: bool | None) -> Header:
    """The first row that holds the most wanted names. Failing any, the first of the fullest."""
    filled = [_filled(row) for row in rows[:TITLE_ROWS]]
    usual = sorted(filled)[len(filled) * 3 // 4]
    if no_header:
        width = max(len(row) for row, count in zip(rows, filled, strict=False) if count == usual)
        return Header([str(i) for i in range(width)], 0, 0)
    number = max(
        range(len(filled)), key=lambda i: (matches(rows[i], wanted), filled[i] >= usual - 1)
    )
    first = next((i for i, count in enumerate(filled) if count), 0)
    hint = NO_HEADER if _is_like_those_under(rows, first) else ""
    return Header(list(rows[number]), number + 1, sum(map(bool, filled[:number])), hint)


def refuse_data(rows: Rows, header: Header, wanted: Wanted, place: str) -> None:
    """The names were found in a row that is like any other."""
    number = header.rows - 1
    if not header.rows or not matches(header.names, wanted):
        return
    recurs = [
        any(row[i : i + 1] == [name] for row in map(list, rows[header.rows :]))
        for i, name in enumerate(header.names)
        if matches([name], wanted)
    ]
    is_repeated = any(list(row) == header.names for row in rows[header.rows :])
    named_by_text = not any(NUMBER.fullmatch(name.strip()) for name in header.names)
    if (
        number and _is_like_those_under(rows, number) and _is_like_those_under(rows, number - 1)
    ) or (all(recurs) and not (is_repeated and named_by_text)):
        raise InputError(
            f"{place} {header.rows} would be the header, but it looks like a row of data. "
            f"{NO_HEADER} If it is the header, add --header."
        )


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_like_those_under(rows: Rows, number: int) -> bool:
    """It has numbers, and in just the columns in which most of the next rows have them."""
    pattern, *under = (
        [bool(NUMBER.fullmatch(cell.strip())) for cell in row] for row in rows[number:][:20]
    )
    return any(pattern) and under.count(pattern) > len(under) / 2
