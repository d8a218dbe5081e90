"""Doubts about how a table was read."""

from pipeline.core.checks import Checks, Texts
from pipeline.core.words import some_of
from pipeline.io.tables.listing import ROUTINE
from pipeline.io.tables.table import Table

check_table = Checks[Table]()


@check_table.add("guessed-encoding")
def _guessed_encoding(table: Table) -> Texts:
    if any(part.guessed_encoding for part in table.parts):
        yield f"{table.name} was read as Windows-1252. If accents look wrong, set --encoding."


@check_table.add("files-left-out")
def _files_left_out(table: Table) -> Texts:
    if files := [f"{name} ({why})" for name, why in table.left_out.items() if why != ROUTINE]:
        yield f"Left out: {some_of(files, 10)}. To choose other files, give a pattern."


@check_table.add("odd-feature")
def _empty_feature(table: Table) -> Texts:
    for name, kind in table.read_as.items():
        if kind == "empty":
            yield f"The feature {name!r} in {table.name} is empty in every row."


@check_table.add("odd-feature")
def _nearly_numbers(table: Table) -> Texts:
    for place in table.nearly_numbers:
        yield (
            f"{place} is not a number. Correct it, or leave the cell empty. For now the whole "
            "column is read as categories."
        )


check_sheet = Checks[Table]()  # of a log that has none, beside --sheet


@check_sheet.add("idle-condition")
def _idle_sheet(table: Table) -> Texts:
    yield f"--sheet has no effect, since {table.name} is no workbook. Drop it."


# A table of features, how many of the log's rows it has no row for, and one arm among those.
# A unit's id would reach the report.
check_join = Checks[tuple[Table, int, str | None]]()


@check_join.add("odd-feature")
def _unmatched_ids(join: tuple[Table, int, str | None]) -> Texts:
    table, missing, arm = join
    if missing:
        example = f", such as {arm!r}" if arm else ""
        yield (
            f"{missing:,} rows have an id that {table.name} lacks{example}, so those features "
            "count as missing."
        )
