"""CSV and the like. Every cell is kept as text, so no type is guessed from the first rows."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from pipeline.core.errors import InputError
from pipeline.io.tables import encoding as encodings
from pipeline.io.tables.header import ABOVE, refuse_data
from pipeline.io.tables.layout import DELIMITERS, DOUBLE_COLON, Layout, layout_of, unwrapped
from pipeline.io.tables.misreadings import Batch, holds_other_rows, in_one_order
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.spool import as_arrow, batches_of, spool
from pipeline.io.tables.table import Part, Wanted, matches, positions

FEW_SHORT = 0.05  # of the rows
SHORT = "the line has too few fields"


class NotPlainError(Exception):
    """Some line is not exactly one record."""


def read_delimited(path: Path, wanted: Wanted, reading: Reading, scratch: Path) -> list[Part]:
    layout = layout_of(path, wanted, reading)
    marks = "double colons" if layout.has_colons else DELIMITERS[layout.delimiter]
    header, where = layout.header, f"{path.name}, line"
    if reading.no_header is None:
        refuse_data(layout.rows, header, wanted, where)
    columns = positions(header.names, wanted, path.name)
    # Without its columns the file is refused or left out, whatever its lines hold.
    if wanted.required and not matches(header.names, wanted):
        frame, short = spool([], list(columns), wanted, scratch), 0
    else:
        frame, short = _spooled(layout, columns, wanted, scratch)
    heading = f"its header on line {layout.header_line}" if header.rows else "no header"
    part = Part(
        frame,
        list(columns),
        header.names,
        where,
        description=f"{layout.encoding} text separated by {marks}, with {heading}",
        sample=[c for row in layout.rows[header.rows :] for c in row if "." in c or "," in c],
        point_is_usual=layout.delimiter != ";",
        guessed_encoding=encodings.is_guessed(layout.encoding, reading.encoding),
        skipped={ABOVE: header.titles, SHORT: short},
        hint=header.hint,
    )
    return [part]


def _spooled(
    layout: Layout, columns: dict[str, int], wanted: Wanted, scratch: Path
) -> tuple[pl.LazyFrame, int]:
    """The rows, by the first parser that can read them, and how many were too short."""
    numbers, names = list(columns.values()), list(columns)
    vital = [name for name in wanted.names if name in columns and name not in wanted.may_be_empty]
    needed = 1 + max((columns[name] for name in vital), default=0)

    def frame_of(batches: Iterator[Batch]) -> pl.LazyFrame:
        return spool(in_one_order(batches, layout, numbers), names, wanted, scratch)

    with suppress(NotPlainError, pa.ArrowInvalid):
        return frame_of(_plain_batches(layout, numbers)), 0

    def parsed(escaped: bool) -> tuple[pl.LazyFrame, int]:
        short: list[int] = []
        records = _records(layout, numbers, needed, escaped, short)
        return frame_of(batches_of(records)), len(short)

    try:
        return parsed(escaped=False)
    except InputError:
        if any("\\" in chunk for chunk in encodings.chunks(layout.path, layout.encoding)):
            with suppress(InputError):
                return parsed(escaped=True)
        raise


def _plain_batches(layout: Layout, columns: list[int]) -> Iterator[Batch]:
    """Arrow's parser: many times faster than `_records`, but it cannot say where a fault is."""
    if layout.delimiter == " " or layout.has_colons or not columns:
        raise NotPlainError
    lines, empty_lines = _survey(layout)
    names = [str(i) for i in range(len(layout.header.names))]
    line = layout.header_end
    with encodings.open_bytes(layout.path) as file:
        reader = arrow_csv.open_csv(
            file,
            arrow_csv.ReadOptions(
                column_names=names, skip_rows=line, encoding=layout.encoding, block_size=1 << 22
            ),
            arrow_csv.ParseOptions(
                delimiter=layout.delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[i] for i in set(columns)],
            ),
        )
        for batch in reader:
            places = np.arange(line + 1, line + 1 + len(batch))
            filled = ~np.isin(places, empty_lines)
            kept = as_arrow(filled)
            yield [as_arrow(places[filled]), *(batch[names[i]].filter(kept) for i in columns)]
            line += len(batch)
    if line != lines:
        raise NotPlainError


def _survey(layout: Layout) -> tuple[int, np.ndarray]:
    """The count of lines, and the numbers of the empty ones."""
    spaced_quote = re.compile(f'" +[{layout.delimiter}\n]|[{layout.delimiter}\n] +"')
    empty_line = re.compile(f'\n(?=(?: *(?:"")?[{layout.delimiter}])* *(?:"")?\n)')
    lines, empty_lines = 0, []
    for chunk in encodings.chunks(layout.path, layout.encoding):
        if '"' in chunk and (chunk.count('"') % 2 or '\\"' in chunk or spaced_quote.search(chunk)):
            raise NotPlainError
        text, counted = "\n" + chunk.removesuffix("\n") + "\n", 0
        may_have_one = _starts_emptily(text, layout.delimiter)
        for match in empty_line.finditer(text) if may_have_one else ():
            lines += text.count("\n", counted, match.end())
            counted = match.end()
            empty_lines.append(lines)
        lines += text.count("\n", counted) - 1
    return lines, np.array(empty_lines, np.int64)


def _starts_emptily(text: str, delimiter: str) -> bool:
    """Whether some line might be empty. Far quicker to tell than whether one is."""
    signs = np.frombuffer(text.encode(errors="replace"), np.uint8)
    firsts = signs[1:][signs[:-1] == ord("\n")]
    return bool(np.isin(firsts, list(f'\n "{delimiter}'.encode())).any())


def _records(
    layout: Layout, columns: list[int], needed: int, escaped: bool, short: list[int]
) -> Iterator[tuple[int, list[str]]]:
    """A line that has the first `needed` fields is kept: many tools leave out empty last ones.

    `short` receives the numbers of the lines that are dropped for having fewer.
    """
    header, delimiter = layout.header.names, layout.delimiter
    width = len(header)
    while width > 1 and not header[width - 1].strip():  # a delimiter at the end of the header
        width -= 1
    line, kept, first_fault, is_ragged = layout.header_end + 1, 0, None, False

    def is_cut_off(row: list[str]) -> bool:
        """The file ends within a line, and perhaps within the last value that is needed."""
        is_odd = len(row) == needed < width and not is_ragged
        return is_odd and _unfinished_line(layout) == layout.header_end + reader.line_num

    def misfit(row: list[str]) -> InputError:
        return InputError(
            f"{layout.path.name}, line {line}: {len(row)} fields, where the header has {width}. "
            f"Quote any value that holds {delimiter!r}, or remove the line."
        )

    with encodings.open_text(layout.path, layout.encoding) as file:
        lines: Iterator[str] = islice(file, layout.header_end, None)
        if layout.has_colons:
            lines = (text.replace(DOUBLE_COLON, delimiter) for text in lines)
        reader = csv.reader(
            _tidied(lines, delimiter, escaped),
            delimiter=delimiter,
            escapechar="\\" if escaped else None,
            skipinitialspace=True,
            strict=True,
        )
        try:
            for read in reader:
                row = unwrapped(read, delimiter) if width > 1 else read
                if "".join(row[len(header) :]).strip():
                    raise misfit(row)
                last = layout.header_end + reader.line_num
                if last > line + 1 and holds_other_rows(read, delimiter):
                    raise InputError(
                        f"{layout.path.name}, line {line}: a quote is opened here and closed on "
                        f"line {last}, but the lines between look like rows of their own. Remove "
                        "the two quotes. If this is one value, export parquet or JSON Lines."
                    )
                if "".join(row).strip(" \t\x1a"):
                    if len(row) >= needed and not is_cut_off(row):
                        kept += 1
                        is_ragged |= len(row) < width
                        row += [""] * (len(header) - len(row))
                        yield line, [row[i] for i in columns]
                    else:
                        first_fault = first_fault or misfit(row)
                        short.append(line)
                line = last + 1
        except csv.Error as error:
            raise InputError(
                f"{layout.path.name}, line {line}: a quote is opened and not properly closed "
                f'({error}). Close it, and write a quote inside a value as "".'
            ) from error
    if first_fault and len(short) > FEW_SHORT * (kept + len(short)):
        raise first_fault


def _unfinished_line(layout: Layout) -> int | None:
    """The number of the file's last line, if no line ending follows it."""
    endings, chunk = 0, ""
    for chunk in encodings.chunks(layout.path, layout.encoding):
        endings += chunk.count("\n")
    return None if chunk.endswith("\n") else endings + 1


def _tidied(lines: Iterator[str], delimiter: str, escaped: bool) -> Iterator[str]:
    # Strict parsing finds unclosed quotes, but it also minds a space after a closing one.
    padding = re.compile(f'(?<=[^"{delimiter} ]") +(?=[{delimiter}\n]|$)')
    for line in lines:
        text = line.strip() + "\n" if delimiter == " " else padding.sub("", line)
        yield _escapes_for_csv(text, delimiter) if escaped else text


def _escapes_for_csv(line: str, delimiter: str) -> str:
    r"""The csv module drops every backslash, but \N and C:\Users escape nothing."""

    def kept(match: re.Match[str]) -> str:
        return match[0] if match[1] in ('"', "\\", "\n", delimiter) else "\\" + match[0]

    return re.sub(r"(?s)\\(.)", kept, line)
