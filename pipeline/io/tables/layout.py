"""A text table's encoding, delimiter and header, found by the user's own column names."""

import csv
import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from pipeline.core.errors import EmptyFileError
from pipeline.io.tables import encoding as encodings
from pipeline.io.tables.header import Header, find_header
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Wanted, matches

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
DOUBLE_COLON = "::"  # as MovieLens has it. It is read as a tab, since parsers take one sign.
SAMPLE_LINES = 500
RULE = re.compile(r"[ :]*--[-: ]*")  # as sqlcmd and Markdown draw it


@dataclass(frozen=True)
class Layout:
    path: Path
    encoding: str
    delimiter: str
    rows: list[list[str]]  # the first ones
    header: Header
    header_line: int  # the number of its last line
    header_end: int  # the same, or that of a rule under it
    has_colons: bool = False


def layout_of(path: Path, wanted: Wanted, reading: Reading) -> Layout:
    csv.field_size_limit(2**31 - 1)
    encoding = encodings.encoding_of(path, reading.encoding)
    with encodings.open_text(path, encoding) as file:
        lines = list(islice(file, SAMPLE_LINES))
    if not any(line.strip() for line in lines):
        raise EmptyFileError(path.name)

    if has_colons := all(DOUBLE_COLON in line for line in lines if line.strip()) and not any(
        mark in lines[0] for mark in ",;\t"
    ):
        lines = [line.replace(DOUBLE_COLON, "\t") for line in lines]

    def merit(layout: Layout) -> tuple[int, bool, bool, int]:
        """Spaces are in many a value, so they win only if nothing else separates columns."""
        names = layout.header.names
        found = 0 if reading.no_header else matches(names, wanted)
        return found, len(names) > 1, layout.delimiter != " ", len(names)

    layouts = []
    for mark in DELIMITERS:
        layouts.append(_layout(path, encoding, mark, lines, wanted, reading))
        if 1 < len(wanted.required) == merit(layouts[-1])[0]:  # no other can do better
            break
    return replace(max(layouts, key=merit), has_colons=has_colons)


def _layout(
    path: Path, encoding: str, delimiter: str, lines: list[str], wanted: Wanted, reading: Reading
) -> Layout:
    # A record is tried from each line on, because a title may hold a stray quote.
    rows, ends = [], [0]
    if delimiter == " ":
        lines = [line.strip() + "\n" for line in lines]
    for start in range(len(lines)):
        reader = csv.reader(lines[start : start + 20], delimiter=delimiter, skipinitialspace=True)
        rows.append(unwrapped(next(reader), delimiter))
        ends.append(start + reader.line_num)
    header = find_header(rows, wanted, reading.no_header)
    end = header.rows
    if end and _has_row_names(lines[end - 1 :], rows[end - 1 :], delimiter):
        header = header._replace(names=["", *header.names])
    if end and any(RULE.fullmatch("".join(row)) for row in rows[end : end + 1]):
        end += 1
    return Layout(path, encoding, delimiter, rows, header, ends[header.rows], ends[end])


def _has_row_names(lines: list[str], rows: list[list[str]], delimiter: str) -> bool:
    """R numbers each row, and leaves that out of the header."""
    header, *under = rows
    is_wider = all(len(row) == len(header) + 1 for row in under) and any(row[-1] for row in under)
    # Without R's quotes, the further field may come from a comma or a space within a value.
    is_sure = delimiter == "\t" or all(line.startswith('"') for line in lines)
    return is_wider and is_sure and all(row[0].isdigit() for row in under)


def unwrapped(row: list[str], delimiter: str) -> list[str]:
    """A spreadsheet that took a whole line for one cell saves it in quotes."""
    if len(row) == 1 and delimiter in row[0] and delimiter != " ":
        return next(csv.reader([row[0].replace("\n", " ")], delimiter=delimiter))
    return row
