"""Spreadsheets."""

from pathlib import Path

from python_calamine import CalamineWorkbook

from pipeline.core.errors import EmptyFileError, InputError, suggest
from pipeline.io.tables.header import ABOVE, find_header, refuse_data
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.spool import batches_of, cell_text, spool
from pipeline.io.tables.table import ORIGINS, Part, Wanted, matches, positions

LOOKED_AT = 500  # rows, to tell a header from data


def read_workbook(path: Path, wanted: Wanted, reading: Reading, scratch: Path) -> list[Part]:
    """The sheet with the wanted columns, or all that have them if sheets are arms."""
    sheets = _sheets(path, reading)
    headers = {name: find_header(rows, wanted, reading.no_header) for name, rows in sheets.items()}
    fits = {name: matches(header.names, wanted) for name, header in headers.items()}
    chosen = [name for name in fits if fits[name] == max(fits.values())]
    if len(chosen) > 1 and max(fits.values()) and ORIGINS["sheet"] not in wanted.names:
        raise InputError(
            f"In {path.name}, the sheets {chosen[0]!r} and {chosen[1]!r} both have these columns. "
            "Choose one with --sheet, or use --arm-from sheet if each is an arm."
        )
    for name, header in headers.items() if max(fits.values()) else ():
        if header.hint and not fits[name] and len(header.names) == len(headers[chosen[0]].names):
            raise InputError(
                f"In {path.name}, the sheet {name!r} has as many columns as {chosen[0]!r}, and no "
                "header, so it may be the rest of that. Join the two, or choose one with --sheet."
            )
    parts = []
    for sheet in chosen:
        rows, header, where = sheets[sheet], headers[sheet], f"{path.name}, sheet {sheet!r}, row"
        if reading.no_header is None:
            refuse_data(rows[:LOOKED_AT], header, wanted, where)
        columns = positions(header.names, wanted, path.name)
        body = enumerate(rows[header.rows :], header.rows + 1)
        records = ((line, [row[i] for i in columns.values()]) for line, row in body if any(row))
        heading = f"its header in row {header.rows}" if header.rows else "no header"
        part = Part(
            spool(batches_of(records), list(columns), wanted, scratch),
            list(columns),
            header.names,
            where,
            f"the sheet {sheet!r}, with {heading}",
            skipped={ABOVE: header.titles},
            sheet=sheet,
            hint=header.hint,
        )
        parts.append(part)
    return parts


def _sheets(path: Path, reading: Reading) -> dict[str, list[list[str]]]:
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = [name for name in book.sheet_names if reading.sheet in (None, name)]
        cells = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(
            f"{path.name} is not a workbook that can be read ({error}). Save it as xlsx or CSV."
        ) from error
    if reading.sheet and not names:
        hint = suggest(reading.sheet, book.sheet_names)
        raise InputError(f"{path.name} has no sheet {reading.sheet!r}. {hint}")
    if not any(cells.values()):
        raise EmptyFileError(path.name)
    return {
        name: [[cell_text(cell, reading) for cell in row] for row in rows]
        for name, rows in cells.items()
        if rows
    }
